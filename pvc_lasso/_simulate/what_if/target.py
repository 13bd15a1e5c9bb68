"""The conditional distribution that the chains sample, on a scale with no bounds.

A case confines each variable to an interval of the copula scale: a point for a value, the whole of it for a free
variable. Each variable that is not a point has one coordinate x: its innovation, or the normal score of its relative
place in the interval. The target's density is the standard normal one times the vine's weight.

The weight's mean under the standard normal distribution is the vine's mean density within the case's intervals.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.limits import Z_LIMIT
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.what_if.evaluator import Evaluation, Evaluator

#: A given score stays inside the host's margins, so that only what the vine makes of it counts as clipped.
_MAX_GIVEN_SCORE = Z_LIMIT - 1e-3
_NO_WEIGHT = -1e100


def score_within(x: Floats, low: Floats, high: Floats) -> Floats:
    """The normal score of the point that lies at the share Φ(x) of an interval."""
    return to_scores(low + (high - low) * ndtr(x)).clip(-_MAX_GIVEN_SCORE, _MAX_GIVEN_SCORE)


class Target(NamedTuple):
    """For several cases. Their states x have shape (cases, chains, coordinates).

    ``template`` has each case's inputs to the evaluator, with the given values filled in, and one spare entry.
    ``places`` says where each coordinate goes in it. A case with fewer coordinates than the others is padded with
    dummies, which go to the spare entry. ``low`` and ``high`` are the coordinates' intervals.
    """

    evaluator: Evaluator
    template: Floats
    places: Ints
    low: Floats
    high: Floats

    @classmethod
    def of(cls, evaluator: Evaluator, low: Floats, high: Floats) -> "Target":
        """From intervals of shape (cases, variables of the evaluator)."""
        is_point = high <= low
        coordinates = (~is_point).sum(axis=1).max()
        places = np.argsort(is_point, axis=1, kind="stable")[:, :coordinates]
        places[np.take_along_axis(is_point, places, 1)] = evaluator.dim
        low = np.column_stack([low, np.zeros(len(low))])
        high = np.column_stack([high, np.ones(len(high))])
        template = score_within(np.zeros(1), low, high)
        return cls(evaluator, template, places, np.take_along_axis(low, places, 1), np.take_along_axis(high, places, 1))

    @property
    def is_real(self) -> Bools:
        """Which coordinates are no dummies."""
        return self.places < self.evaluator.dim

    def only(self, cases: Bools) -> "Target":
        return Target(self.evaluator, self.template[cases], self.places[cases], self.low[cases], self.high[cases])

    def inputs_at(self, x: Floats) -> Floats:
        """Shape (cases, chains, variables of the evaluator)."""
        entries, _ = self._entries(x)
        return self._inputs(entries)

    def evaluate(self, x: Floats, workers: Workers) -> Evaluation:
        """The log-weights, with their gradient in x. A state that cannot be evaluated has no weight."""
        cases, chains, _ = x.shape
        entries, derivatives = self._entries(x)
        flat = self.evaluator.evaluate(self._inputs(entries).reshape(cases * chains, -1), workers)
        log_weight = flat.log_weight.reshape(cases, chains)
        gradient = flat.gradient.reshape(cases, chains, -1)[np.arange(cases)[:, None], :, self._real_places].mT
        gradient = np.multiply(gradient, derivatives * self.is_real[:, None], order="C")
        failed = ~np.isfinite(log_weight + gradient.sum(axis=2))
        log_weight[failed] = _NO_WEIGHT
        gradient[failed] = 0.0
        return Evaluation(log_weight, flat.clipped.reshape(cases, chains), gradient)

    def log_weight(self, x: Floats, workers: Workers) -> Floats:
        """As in `evaluate`, which takes longer."""
        log_weight = self.evaluator.log_weight(self.inputs_at(x).reshape(-1, self.evaluator.dim), workers)
        return np.where(np.isfinite(log_weight), log_weight, _NO_WEIGHT).reshape(x.shape[:2])

    def gaussian_approximation(self, curvature: Floats) -> tuple[Floats, Floats]:
        """Each case's mean, and a root of its covariance, if the pairs were Gaussian and the intervals linear in x.

        ``curvature`` is from `Evaluator.gaussian_curvature`.
        """
        cases, coordinates = self.places.shape
        places = self._real_places
        # Each entry is taken as the line through its values at x = -1 and x = 1.
        ends, _ = self._entries(np.tile([[-1.0], [1.0]], (cases, 1, coordinates)))
        middle = (ends[:, 1] + ends[:, 0]) / 2
        slope = (ends[:, 1] - ends[:, 0]) / 2 * self.is_real

        gradient = -np.take_along_axis(self._inputs(middle[:, None])[:, 0] @ curvature, places, 1) * slope
        own_curvature = curvature[places[:, :, None], places[:, None]]
        precision = own_curvature * slope[:, :, None] * slope[:, None] + np.eye(coordinates)
        values, vectors = np.linalg.eigh(precision)
        root = vectors / np.sqrt(values.clip(1e-2))[:, None]  # a line can make a flat direction look improper
        mean = (gradient[:, None] @ root @ root.mT)[:, 0]
        return mean, root

    @property
    def _real_places(self) -> Ints:
        """With any valid place for a dummy."""
        return np.minimum(self.places, self.evaluator.dim - 1)

    def _entries(self, x: Floats) -> tuple[Floats, Floats | float]:
        """What each coordinate puts into the inputs, and the derivative of that in x."""
        case, coordinate = np.nonzero((self.low > 0) | (self.high < 1))
        if not len(case):
            return x, 1.0
        low, high = self.low[case, coordinate, None], self.high[case, coordinate, None]
        confined = x[case, :, coordinate]
        scores = score_within(confined, low, high)
        entries, derivatives = x.copy(), np.ones(x.shape)
        entries[case, :, coordinate] = scores
        derivatives[case, :, coordinate] = (high - low) * np.exp((scores**2 - confined**2) / 2)
        return entries, derivatives

    def _inputs(self, entries: Floats) -> Floats:
        """The variables are the slowest axis in memory, as in the evaluator's slots."""
        inputs = np.repeat(self.template.T[..., None], entries.shape[1], axis=2)
        inputs[self.places, np.arange(len(entries))[:, None]] = entries.mT
        return inputs[:-1].transpose(1, 2, 0)
