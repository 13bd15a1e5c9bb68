"""Information criteria: what a model is penalised for its parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from pvc_lasso._runtime.arrays import Floats

#: A penalty grows by the factor ``1 + (this / n)²``.
FEW_ROWS = 12.0
#: An edge helps prediction from the likelihood ratio ``min(first + second √(d / n), third)``.
PREDICTIVE_PENALTY = 3.5, 1.8, 6.5


def few_rows_factor(n: Any) -> Any:
    """By which a penalty grows. Few ranks agree by chance far more often than χ² says."""
    return 1 + (FEW_ROWS / n) ** 2


def predictive_penalty(n: float, d: int) -> float:
    """The likelihood ratio below which a selected edge harms prediction.

    It is above Akaike's 2 because the structure was chosen on the same rows, and the more so the
    more variables there were to choose from for each row.
    """
    least, slope, most = PREDICTIVE_PENALTY
    return float(min(least + slope * np.sqrt(d / n), most))


@dataclass(frozen=True)
class Criterion:
    """``-2 loglik + penalty(npars)`` for ``d`` variables and ``n`` (effective) rows."""

    name: str
    n: float
    d: int

    @property
    def _size(self) -> float:
        return self.n * max(self.d * (self.d - 1.0), 1.0) ** 2

    def total_penalties(self, most: int) -> Floats:
        """The penalty for 0, 1, ..., ``most`` parameters.

        The mBIC's is ``p log(n q²) - 2 log p! - Σ log log(n q² / j)`` with ``q = d (d - 1)``.
        """
        p = np.arange(most + 1.0)
        if self.name != "mbic":
            return p * (np.log(self.n) if self.name == "bic" else predictive_penalty(self.n, self.d))
        # Nonparametric pairs can have more parameters than the formula allows for.
        loglogs = np.log(np.log(np.maximum(self._size / p[1:], np.e)))
        return p * np.log(self._size) - 2 * gammaln(p + 1) - np.concatenate([[0.0], loglogs.cumsum()])

    def value(self, loglik: float, npars: float) -> float:
        if self.name == "bic":
            return float(-2 * loglik + npars * np.log(self.n))
        return float(-2 * loglik + self.total_penalties(round(npars))[-1])

    def penalty(self, npars: float) -> float:
        """What one further parameter costs a model that has ``npars``."""
        if self.name != "mbic":
            return float(self.total_penalties(1)[1])
        odds = self._size / (round(npars) + 1)
        return float(np.log(odds / (round(npars) + 1)) - np.log(np.log(max(odds, np.e))))

    @property
    def first_penalty(self) -> float:
        """The `penalty` to assume before anything is known of the model: that at three parameters a variable."""
        return self.penalty(3 * self.d)

    def best_prefix(self, gains: Floats) -> tuple[int, float]:
        """How many of these one-parameter likelihood ratios to keep, in order, and the criterion then."""
        values = self.total_penalties(len(gains)) - np.concatenate([[0.0], gains.cumsum()])
        return int(values.argmin()), float(values.min())
