"""Which conditions a draw meets, where only some must hold: a logistic regression decides for each in turn.

Its coefficients span plain sampling, which suits an event that one cause brings about, and a blind choice of just
enough conditions, which suits independent ones. Each component of the proposal adds offsets for its own conditions.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pvc_lasso._runtime.arrays import Bools, Floats, Ints

#: The coefficients of the blind choice, for the features in `features_of`.
BLIND = np.array([0.0, 0.0, 0.0, 1.0, 0.0, 0.0])
#: No decision is surer than these log-odds, so that none is ruled out.
_MAX_LOG_ODDS = 20.0
#: Each coefficient and offset is pulled towards the blind choice, with the force of this many draws.
_RIDGE = 0.5
#: A step that moved the typical log-odds further than this could overshoot.
_MAX_STEP = 1.5
_NEWTON_STEPS = 5


class Decisions(NamedTuple):
    """Shape (draws, conditions): the features, whether the condition was met, and whether there was a choice."""

    features: Floats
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
    """For each component: ``coefficients`` for the features, and ``offsets`` for the conditions."""

    coefficients: Floats
    offsets: Floats

    def chances(self, condition: int, features: Floats, mass: Floats) -> Floats:
        """Of meeting it, shape (components, draws). That can only help the event, so it is never below its ``mass``."""
        log_odds = self.coefficients @ features.T + self.offsets[:, condition, None]
        return np.maximum(1 / (1 + np.exp(-log_odds.clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS))), mass)


def regression(decisions: Decisions, weights: Floats, component: Ints, components: int) -> tuple[Floats, Floats]:
    """Common coefficients and each component's offsets, by Newton's method. ``weights`` count effective draws."""
    shape = components, decisions.met.shape[1]
    draw, condition = np.nonzero(decisions.was_open)
    features, met = decisions.features[draw, condition], decisions.met[draw, condition]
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
