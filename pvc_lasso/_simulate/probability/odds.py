"""Which conditions a draw meets, where only some must hold: a logistic regression decides for each in turn.

Its coefficients span plain sampling, which suits an event that one cause brings about, and a blind choice of just
enough conditions, which suits independent ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pvc_lasso._runtime.arrays import Bools, Floats, Ints

#: This share of the decisions follows the model's own probability, which bounds their weights.
_DEFENSIVE_SHARE = 0.05
#: The coefficients of the blind choice, for the features in `features_of`.
_BLIND = np.array([0.0, 0.0, 0.0, 1.0, 0.0, 0.0])
#: The pull towards the former coefficients, which counts like this share of one draw's decisions.
_RIDGE = 1e-3
_NEWTON_STEPS = 6


class Decisions(NamedTuple):
    """Shape (draws, conditions): the features, whether the condition was met, and whether there was a choice."""

    features: Floats
    met: Bools
    was_open: Bools


def features_of(mass: Floats, widths: Floats, needed: Ints, started: Bools) -> Floats:
    """For a condition with this conditional probability. ``widths`` are the plain ones of it and all later ones."""
    later, own = len(widths) - 1, logit(min(widths[0], 1 - 1e-10))
    needed = needed.clip(1, max(later, 1))
    blind = np.log(
        needed * widths[0] * max(later, 1) / (max(widths[1:].sum(), 1e-300) * np.maximum(later + 1 - needed, 1))
    )
    columns = 1.0, logit(mass.clip(1e-30, 1 - 1e-10)) - own, own, blind.clip(-30, 30), np.log(needed), started
    return np.column_stack(np.broadcast_arrays(*columns))


class Odds(NamedTuple):
    coefficients: Floats = _BLIND

    def chance(self, features: Floats, mass: Floats) -> Floats:
        """With which a draw is made to meet the condition."""
        return (1 - _DEFENSIVE_SHARE) * expit(features @ self.coefficients) + _DEFENSIVE_SHARE * mass

    def refitted(self, decisions: Decisions, weights: Floats) -> "Odds":
        """By Newton's method, for weights that sum to 1."""
        draw, _ = np.nonzero(decisions.was_open)
        features, met = decisions.features[decisions.was_open], decisions.met[decisions.was_open]
        coefficients, weights = self.coefficients, weights[draw]
        for _ in range(_NEWTON_STEPS):
            chance = expit(features @ coefficients)
            gradient = (weights * (met - chance)) @ features - _RIDGE * (coefficients - self.coefficients)
            information = (features.T * (weights * chance * (1 - chance))) @ features + _RIDGE * np.eye(len(_BLIND))
            step = np.linalg.solve(information, gradient)
            # A step that moves the typical log-odds by more than 1 can overshoot.
            size = np.sqrt(weights @ (features @ step) ** 2 / max(weights.sum(), 1e-300))
            coefficients = coefficients + step / max(size, 1.0)
        return Odds(coefficients)
