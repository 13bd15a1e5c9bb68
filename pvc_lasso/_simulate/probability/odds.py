"""Which conditions a draw meets, where only some must hold: a logistic regression decides for each in turn.

Its coefficients span plain sampling, which suits an event that one cause brings about, and a blind choice of just
enough conditions, which suits independent ones. Each component of the proposal adds offsets for its own conditions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from pvc_lasso._runtime.arrays import Bools, Floats, Ints

#: The coefficients of the blind choice, for the features in `features_of`.
BLIND = np.array([0.0, 0.0, 0.0, 1.0, 0.0, 0.0])
#: Those of a late start. The blind choice hardly ever skips many conditions in a row, so it misses an event that only
#: the later ones bring about. Here each is about as likely as any other to be the first that is met.
LATE = np.array([0.0, 0.0, 0.0, 1.0, -1.0, 0.0])
#: Each counted condition gets components of its own. Where they are more than this, neighbours share theirs.
MAX_GROUPS = 64
#: No decision is surer than these log-odds, so that none is ruled out.
_MAX_LOG_ODDS = 20.0
#: Each coefficient and offset is pulled towards the blind choice, with the force of this many draws.
_RIDGE = 0.5
#: A step that moved the typical log-odds further than this could overshoot.
_MAX_STEP = 1.5
_NEWTON_STEPS = 5


class Decisions(NamedTuple):
    """Shape (draws, conditions): the features, whether the condition was met, and whether there was a choice."""

    features: NDArray[np.float32]
    met: Bools
    was_open: Bools


def features_of(mass: Floats, widths: Floats, needed: Ints, started: Bools) -> Floats:
    """For a condition with this conditional probability. ``widths`` are the plain ones of it and all later ones."""
    later, own = max(len(widths) - 1, 1), logit(min(widths[0], 1 - 1e-10))
    needed = needed.clip(1, later)
    blind = needed / (later + 1 - needed) * widths[0] / (widths[-later:].mean() + 1e-300)
    surprise = (logit(mass.clip(1e-300, 1 - 1e-10)) - own).clip(-_MAX_LOG_ODDS)
    columns = 1.0, surprise, own, np.log(blind).clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS), np.log(needed), started
    return np.column_stack(np.broadcast_arrays(*columns))


class Odds(NamedTuple):
    """A few rows of ``coefficients`` for the features. Each component has its ``row``, and ``offsets`` by condition."""

    coefficients: Floats
    row: Ints
    offsets: Floats

    def of_meeting(self, condition: int, features: Floats, mass: Floats) -> NDArray[np.float32]:
        """Shape (draws, components). To meet it can only help the event, so they are never below those of its mass."""
        common = np.exp((features @ self.coefficients.T).clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS))
        factors = np.eye(len(self.coefficients))[:, self.row] * np.exp(self.offsets[:, condition])
        odds, least = common.astype(np.float32) @ factors.astype(np.float32), mass / np.maximum(1 - mass, 1e-16)
        return np.maximum(odds, least.clip(1e-30).astype(np.float32)[:, None], out=odds)


def regression(decisions: Decisions, weights: Floats, component: Ints, components: int) -> tuple[Floats, Floats]:
    """Common coefficients and each component's offsets, by Newton's method. ``weights`` count effective draws."""
    shape = components, decisions.met.shape[1]
    draw, condition = np.nonzero(decisions.was_open)
    features, met = decisions.features[draw, condition].astype(float), decisions.met[draw, condition]
    weights, cell = weights[draw], np.ravel_multi_index((component[draw], condition), shape)
    coefficients, offsets = BLIND, np.zeros(np.prod(shape))
    for _ in range(_NEWTON_STEPS):
        chance = expit(features @ coefficients + offsets[cell])
        gradient = (weights * (met - chance)) @ features - _RIDGE * (coefficients - BLIND)
        information = (features.T * (weights * chance * (1 - chance))) @ features + _RIDGE * np.eye(len(BLIND))
        step = np.linalg.solve(information, gradient)
        size = np.sqrt(weights @ (features @ step) ** 2 / (weights.sum() + 1e-300))
        coefficients = coefficients + step / max(size / _MAX_STEP, 1.0)

        chance = expit(features @ coefficients + offsets[cell])
        slopes = np.bincount(cell, weights * (met - chance), len(offsets)) - _RIDGE * offsets
        bends = np.bincount(cell, weights * chance * (1 - chance), len(offsets)) + _RIDGE
        offsets += (slopes / bends).clip(-_MAX_STEP, _MAX_STEP)
    return coefficients, offsets.reshape(shape)
