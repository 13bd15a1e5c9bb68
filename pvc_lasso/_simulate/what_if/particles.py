"""Scenarios that are drawn one variable at a time, so that each can be kept within an interval.

Given the variables before it, an interval of a variable is an interval of its innovation, which is standard normal.
A particle draws the innovation there, and is weighted by the interval's probability. For Gaussian pairs, this is the
simulator of Geweke, Hajivassiliou and Keane.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pvc_lasso._pairs.applying import slopes
from pvc_lasso._pairs.model import Model
from pvc_lasso._runtime.arrays import Bools, Floats, Ints, Records
from pvc_lasso._simulate.what_if.evaluator import Evaluator
from pvc_lasso._simulate.what_if.order import DrawingOrder

#: No float holds the normal probability beyond this score.
MAX_SCORE = 37.0
#: Where a pair copula has clipped, a conditional probability beyond this score is taken to have suffered from it.
_FAR_SCORE = 5.0


class Span(NamedTuple):
    """An interval of innovations, its probability, and where that suffers from a pair copula's clipping."""

    lower: Floats
    upper: Floats
    log_mass: Floats
    unresolved: Bools


class Stepper:
    """An `Evaluator` that can stop before each variable. A variable's *rank* is its place in the order."""

    def __init__(self, model: Model, order: DrawingOrder, dim: int, free: Bools) -> None:
        self.evaluator = evaluator = Evaluator(model, order, dim, free)
        self.variables = order.variables[:dim]
        self.slots = len(evaluator.program.left) + 1
        self._is_free = free[self.variables]
        self._opposite_calls = evaluator.opposite_calls()
        # These edges work in the last slot, and leave all others as they are.
        self._trial_edges = evaluator.program.edges.copy()
        self._trial_edges["first"] = self._trial_edges["first_out"] = self.slots - 1
        self._trial_edges["second_out"] = -1

    def trial(self, rank: int, *, inverse: bool) -> tuple[Records, Records]:
        """The edges and calls that turn a score in the last slot into its innovation, or the inverse."""
        own = slice(*self.evaluator.first_edge[rank : rank + 2])
        if inverse == self._is_free[rank]:
            return self._trial_edges[own], self.evaluator.calls[own]
        return self._trial_edges[own][::-1].copy(), self._opposite_calls[own][::-1].copy()


class Particles:
    """``count`` scenarios, of which the first ``drawn`` variables are known. ``clipped`` is as in `Evaluation`."""

    def __init__(self, stepper: Stepper, count: int) -> None:
        self._stepper, self._program = stepper, stepper.evaluator.program
        self._values, self._work = np.empty((stepper.slots, count)), np.empty(slopes.WORK * count)
        self.drawn = 0
        self.clipped = np.zeros(count, bool)

    def put(self, ranks: int | Ints, inputs: Floats | float) -> None:
        """Set the innovations of free variables, or the scores of others, before they are drawn."""
        self._values[self._program.starts[ranks]] = inputs

    def advance(self, rank: int) -> Floats:
        """Draw the variables before this rank. Return the conditional log-density of those that are not free."""
        evaluator = self._stepper.evaluator
        own = slice(evaluator.first_edge[self.drawn], evaluator.first_edge[rank])
        log_density, clipped = self._sweep(self._program.edges[own], evaluator.calls[own])
        self.drawn = rank
        self.clipped |= clipped > 0
        return log_density

    def scores(self, ranks: Ints) -> Floats:
        """Of variables that have been drawn."""
        return self._values[self._program.ends[ranks]]

    def resample(self, parents: Ints) -> None:
        self._values, self.clipped = self._values.take(parents, axis=1), self.clipped[parents]

    def score_at(self, rank: int, innovation: Floats) -> Floats:
        """The score that the next variable would have."""
        self._values[-1] = innovation
        self._sweep(*self._stepper.trial(rank, inverse=True))
        return self._values[-1].copy()

    def span(self, rank: int, low: Floats | float, high: Floats | float) -> Span:
        """For an interval of the next variable on the copula scale."""
        lower, lower_density, lower_clipped = self._end(rank, ndtri(low))
        upper, upper_density, upper_clipped = self._end(rank, ndtri(high))
        mass = ndtr(np.minimum(upper, -lower)) - ndtr(np.minimum(lower, -upper))  # floats resolve the lower tail
        with np.errstate(divide="ignore", invalid="ignore"):
            log_mass = np.log(np.fmax(mass, 0.0))
            # Pair copulas return no probability below 1e-10. The density at the nearer end gives a better bound.
            below, above = upper_clipped & (upper < -_FAR_SCORE), lower_clipped & (lower > _FAR_SCORE)
            if (is_cut_off := below | above).any():
                by_density = np.where(below, upper_density, lower_density) + np.log(high - low)
                bound = np.fmin(np.log(ndtr(np.minimum(upper, -lower))), by_density)
                log_mass = np.where(is_cut_off, bound, log_mass)
        # Clipping does no harm only at an end that leaves out next to nothing.
        unresolved = (upper_clipped & (upper < _FAR_SCORE)) | (lower_clipped & (lower > -_FAR_SCORE))
        return Span(lower, upper, log_mass, unresolved)

    def _end(self, rank: int, score: Any) -> tuple[Floats, Floats, Bools]:
        """The innovation and the log-density at a score, and where a pair copula had to clip."""
        count, is_open = len(self.clipped), np.isinf(score)
        if is_open.all():
            return np.broadcast_to(score, count), np.zeros(count), np.zeros(count, bool)
        self._values[-1] = np.where(is_open, 0.0, score)
        edges, calls = self._stepper.trial(rank, inverse=False)
        log_density, clipped = self._sweep(edges, calls)
        if len(calls):  # the last edge's result is no other's input
            clipped += np.abs(self._values[-1]) > calls["limit"][-1] - 1e-4
        return np.where(is_open, score, self._values[-1]), log_density, clipped > 0

    def _sweep(self, edges: Records, calls: Records) -> Floats:
        count = len(self.clipped)
        sums = np.zeros((2, count))
        slopes.sweep(self._values, edges, calls, self._work, sums, np.empty((0, count), np.float32))
        self._stepper.evaluator.hosted.check()
        return sums


def truncated_normal(lower: Floats, upper: Floats, x: Floats) -> Floats:
    """The points that have the share Φ(x) of the standard normal probability between the ends below them."""
    # Floats resolve only small probabilities, so each point is found from the tail that it is in.
    lower_tail, upper_tail, x_tail = (ndtr(-np.abs(score)) for score in (lower, upper, x))
    mass = np.where((lower < 0) & (upper > 0), 1 - lower_tail - upper_tail, np.abs(upper_tail - lower_tail))
    below = np.where(lower < 0, lower_tail, 1 - lower_tail) + mass * np.where(x < 0, x_tail, 1 - x_tail)
    above = np.where(upper > 0, upper_tail, 1 - upper_tail) + mass * np.where(x < 0, 1 - x_tail, x_tail)
    return np.copysign(ndtri(np.minimum(below, above)), below - above).clip(-MAX_SCORE, MAX_SCORE)
