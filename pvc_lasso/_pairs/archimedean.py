"""Clayton, Gumbel, Joe and Frank: log-density, score, h-functions and Kendall's τ.

Each density takes data of shape (edges, 2, n) and θ of shape (edges, 1), and returns the
log-density and its derivative in θ for every row. Each h-function returns both conditional
distributions, shape (edges, 2, n): first given second, and second given first.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import digamma, spence

from pvc_lasso._types import Floats


def _clayton(logs: Floats, theta: Floats) -> tuple[Floats, Floats]:
    """``logs`` is ``-log u``."""
    powers = np.expm1(logs * theta[:, None])
    inner = powers[:, 0] + powers[:, 1]
    log_inner = np.log1p(inner)
    both = logs[:, 0] + logs[:, 1]
    powers *= logs
    slope = (powers[:, 0] + powers[:, 1] + both) / (1 + inner)
    density = np.log1p(theta) + (1 + theta) * both - (2 + 1 / theta) * log_inner
    return density, 1 / (1 + theta) + both + log_inner / theta**2 - (2 + 1 / theta) * slope


def _clayton_h(u: Floats, theta: Floats) -> Floats:
    logs, theta = -np.log(u), theta[:, None]
    log_inner = np.log1p(np.expm1(logs * theta).sum(axis=1, keepdims=True))
    return np.exp((1 + theta) * logs[:, ::-1] - (1 + 1 / theta) * log_inner)


def _gumbel_terms(logs: Floats, theta: Floats) -> tuple[Floats, Floats, Floats]:
    """The larger of ``logs``, the log of the smaller over it, and that ratio to the power θ."""
    larger = np.maximum(logs[:, 0], logs[:, 1])
    log_ratio = np.log(np.minimum(logs[:, 0], logs[:, 1]) / larger)
    return larger, log_ratio, np.exp(theta * log_ratio)


def _gumbel(logs: Floats, theta: Floats) -> tuple[Floats, Floats]:
    """``logs`` is ``-log u``."""
    larger, log_ratio, power = _gumbel_terms(logs, theta)
    log_inner = np.log1p(power) / theta
    norm = larger * np.exp(log_inner)
    inner_slope = log_ratio * power / (1 + power)
    growth = (inner_slope - log_inner) / theta
    shifted = norm + (theta - 1)
    density = logs[:, 0] + logs[:, 1] - norm + (theta - 1) * log_ratio + (1 - 2 * theta) * log_inner
    density += np.log(shifted / larger)
    norm *= growth
    return density, log_ratio - norm + growth - 2 * inner_slope + (norm + 1) / shifted


def _gumbel_h(u: Floats, theta: Floats) -> Floats:
    logs = -np.log(u)
    larger, _, power = _gumbel_terms(logs, theta)
    norm = (larger * np.exp(np.log1p(power) / theta))[:, None]
    given = logs[:, ::-1]
    return np.asarray(np.exp(given - norm + (theta[:, None] - 1) * np.log(given / norm)))


def _joe(logs: Floats, theta: Floats) -> tuple[Floats, Floats]:
    """``logs`` is ``-log(1 - u)``."""
    powers = np.exp(logs * -theta[:, None])
    alone = powers * (1 - powers[:, ::-1])
    inner = alone[:, 0] + powers[:, 1]
    alone *= logs
    decline = alone[:, 0] + alone[:, 1]
    log_inner, both, shifted = np.log(inner), logs[:, 0] + logs[:, 1], inner + (theta - 1)
    density = (1 / theta - 2) * log_inner - (theta - 1) * both + np.log(shifted)
    return density, (2 - 1 / theta) * (decline / inner) - log_inner / theta**2 - both + (1 - decline) / shifted


def _joe_h(u: Floats, theta: Floats) -> Floats:
    logs, theta = np.log1p(-u), theta[:, None]
    rest = -np.expm1(theta * logs)
    powers = np.exp(theta * logs)
    log_inner = np.log(powers[:, :1] * rest[:, 1:] + powers[:, 1:])
    return np.asarray(rest * np.exp((1 / theta - 1) * log_inner + (theta - 1) * logs[:, ::-1]))


def _off_zero(theta: Floats) -> Floats:
    """Frank's formulas are 0/0 at θ = 0."""
    return np.where(np.abs(theta) < 1e-4, 1e-4, theta)


def _frank(u: Floats, theta: Floats) -> tuple[Floats, Floats]:
    theta = _off_zero(theta)
    powers = np.exp(u * -theta[:, None])
    alone = powers * (1 - powers[:, ::-1])
    inner = alone[:, 0] + powers[:, 1] - np.exp(-theta)
    alone *= u
    slope = (alone[:, 0] + alone[:, 1] - np.exp(-theta)) / inner
    both = u[:, 0] + u[:, 1]
    density = np.log(-theta * np.expm1(-theta)) - theta * both - np.log(inner * inner)
    return density, (1 / theta + 1 / np.expm1(theta)) - both + 2 * slope


def _frank_h(u: Floats, theta: Floats) -> Floats:
    theta = _off_zero(theta)[:, None]
    powers = np.exp(-theta * u)
    alone = powers[:, ::-1] * -np.expm1(-theta * u)
    return np.asarray(alone / (alone + (powers - np.exp(-theta))))


def _frank_tau(theta: Floats) -> Floats:
    size = np.maximum(np.abs(theta), 1e-2)
    debye = np.pi**2 / 6 + size * np.log(-np.expm1(-size)) - spence(-np.expm1(-size))
    return np.asarray((1 - 4 / size + 4 * debye / size**2) * theta / size)


def _joe_tau(theta: Floats) -> Floats:
    theta = np.where(np.abs(theta - 2) < 1e-6, 2 + 1e-6, theta)
    return np.asarray(1 + 2 * (digamma(2) - digamma(2 / theta + 1)) / (2 - theta))


@dataclass(frozen=True)
class Archimedean:
    """One family. ``lower`` and ``upper`` are the host's bounds for θ."""

    density: Callable[[Floats, Floats], tuple[Floats, Floats]]
    hfuncs: Callable[[Floats, Floats], Floats]
    tau: Callable[[Floats], Floats]
    lower: float
    upper: float
    #: On symmetric data the maximum lies near this share of the data's τ.
    start_share: float

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        theta = np.sinh(np.linspace(np.arcsinh(self.lower), np.arcsinh(self.upper), 4000))
        theta = np.clip(theta, self.lower, self.upper)
        return self.tau(theta), theta

    def from_tau(self, tau: Floats) -> Floats:
        return np.asarray(np.interp(tau, *self._table))


ARCHIMEDEAN = {
    "frank": Archimedean(_frank, _frank_h, _frank_tau, -35.0, 35.0, 1.0),
    "gumbel": Archimedean(_gumbel, _gumbel_h, lambda theta: 1 - 1 / theta, 1.0, 50.0, 0.93),
    "clayton": Archimedean(_clayton, _clayton_h, lambda theta: theta / (theta + 2), 1e-9, 28.0, 0.8),
    "joe": Archimedean(_joe, _joe_h, _joe_tau, 1.0, 30.0, 0.75),
}
