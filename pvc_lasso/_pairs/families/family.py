"""What a family of pair copulas provides, and the loops that make its kernels from formulas for one row.

A family's kernels see the unrotated copula, n rows, and inputs x and y on its own scale. Missing values reach only
``forward`` and ``inverse`` on the normal scale, whose results for those rows are ignored.

``forward(x, y, n, parameters, log_density, x_given_y, y_given_x)``
    evaluates the density and both h-functions.
``inverse(p, y, n, parameters, x, y_given_x, both)``
    solves ``h(x | y) = p``, and need fill ``y_given_x`` only if ``both`` is 1. These two kernels give scores on the
    normal scale, and else probabilities.
``cdf(x, y, n, parameters, out)``
    is the distribution function, for discrete variables.

These take the host's parameters. A `Basic` family also has a quicker way to fit continuous variables:

``likelihood(x, y, weights, n, state, work)``
    reads the searched parameters from ``state``, and writes the results of `report`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvc_lasso._pairs.families.scales import NORMAL, to_uniform
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import Kernel, Pointer, inline
from pvc_lasso._runtime.compiled.intrinsics import add
from pvc_lasso._runtime.lazy import cached_property

#: The places in ``state``. The search moves the last parameter. A family with two maximises the
#: first itself, between ``LOW`` and ``HIGH``. ``MASS`` is the sum of the weights.
FIRST, SECOND, LOW, HIGH, MASS, LOGLIK, SCORE, INFORMATION, HOST_FIRST, HOST_SECOND = range(STATE_SIZE := 10)
#: The runs of n floats in ``work``.
WORK_RUNS = 4
CURVE_POINTS = 4000
_REFINEMENTS = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Family(ABC):
    """``name`` is the host's. On the normal scale, ρ is searched as Fisher's z and ν as 1 / ν."""

    name: str
    scale: int
    forward: Kernel[..., None]
    inverse: Kernel[..., None]
    cdf: Kernel[..., None]
    #: 1 or -1 where the upper or the lower tail is dependent. The others do not rotate, but take a negative parameter.
    tail: int = 0
    #: Whether exchanging the variables exchanges the first two parameters. The host's quarter turns do that.
    asymmetric: bool = False
    #: On symmetric data the maximum lies near this share of the data's τ. A start at τ itself can make it give up.
    start_share: float = 1.0
    #: The host's limits: on τ in its search, on τ in its inversion, and on the tails' asymmetry in its preselection.
    tau_most: float = 0.99
    inverted_taus: tuple[float, float] = (0.0, 1.0)
    asymmetry_most: float = np.inf
    #: Beyond this first parameter the host's density or h-functions lose digits.
    host_exact_to: float = np.inf

    @property
    @abstractmethod
    def box(self) -> tuple[tuple[float, float], ...]:
        """The bounds of each parameter, as it is searched."""

    @cached_property
    @abstractmethod
    def curve(self) -> Floats:
        """A rising Kendall's τ and three parameters that have it, as they are searched, at `CURVE_POINTS` points."""

    @cached_property
    def further_curves(self) -> list[Floats]:
        """Other starts, for a fit that must be no worse than the host's."""
        return []

    @cached_property
    def npars(self) -> int:
        return len(self.box)


@dataclass(frozen=True, eq=False, kw_only=True)
class Basic(Family):
    """A family whose first parameter follows from τ. ``tau`` and ``bounds`` are for it as it is searched."""

    likelihood: Kernel[..., None]
    tau: Callable[[Floats], Floats]
    bounds: tuple[float, float]
    #: The start and the bounds of a second parameter, and its lower bound under the host's inversion of τ.
    second: tuple[float, float, float, float] | None = None

    @property
    def box(self) -> tuple[tuple[float, float], ...]:
        return (self.bounds, self.second[1:3]) if self.second else (self.bounds,)

    @cached_property
    def curve(self) -> Floats:
        low, high = np.arcsinh(self.bounds)
        theta = np.clip(np.sinh(np.linspace(low, high, CURVE_POINTS)), *self.bounds)
        return np.array(np.broadcast_arrays(self.tau(theta), theta, self.second[0] if self.second else 0.0, 0.0))

    def searched(self, first: Floats) -> Floats:
        """The host's first parameter as it is searched. Families on the normal scale search Fisher's z."""
        return np.arctanh(first) if self.scale == NORMAL else first

    def from_tau(self, tau: Floats) -> Floats:
        """The host's first parameter."""
        if self.scale == NORMAL:
            return np.sin(np.pi / 2 * tau).clip(*np.tanh(self.bounds))
        return np.interp(tau, *self.curve[:2])


@inline
def report(state: Pointer, loglik: float, score: float, information: float, first: float, second: float) -> None:
    """The score and information are in the last parameter. ``first`` and ``second`` are in the host's form."""
    state[LOGLIK], state[SCORE], state[INFORMATION] = loglik, score, information
    state[HOST_FIRST], state[HOST_SECOND] = first, second


@inline
def _explicit(p: float, y: float, theta: float) -> tuple[float, float]:
    return p, p


@inline
def _settled(root: float, target: float, y: float, theta: float) -> float:
    return root


def from_formulas(
    name: str,
    scale: int,
    log_density: Callable[[float, float, float], tuple[float, float]],
    h: Callable[[float, float, float], tuple[float, float]],
    distribution: Callable[[float, float, float], float],
    h_inverse: Callable[[float, float, float], float],
    guess: Callable[[float, float, float], tuple[float, float]] = _explicit,
    refine: Callable[[float, float, float, float], float] = _settled,
    **facts: Any,
) -> Basic:
    """A family with one parameter θ. ``log_density`` also gives its derivative in θ, and ``h`` both directions.

    ``h_inverse`` takes p where the inverse is explicit. Otherwise it takes the root of some equation: ``guess`` gives
    a start and the equation's right-hand side, and ``refine`` takes a step. Each step is a loop of its own, because
    a long chain of dependent operations leaves the processor idle.
    """

    def likelihood(x: Pointer, y: Pointer, weights: Pointer, n: int, state: Pointer, work: Pointer) -> None:
        theta, loglik, score, squares = state[FIRST], 0.0, 0.0, 0.0
        for i in range(n):
            density, slope = log_density(x[i], y[i], theta)
            loglik, score = add(loglik, weights[i] * density), add(score, weights[i] * slope)
            squares = add(squares, weights[i] * slope * slope)
        report(state, loglik, score, squares - score * score / state[MASS], theta, 0.0)

    def forward(
        x: Pointer, y: Pointer, n: int, parameters: Pointer, density: Pointer, first: Pointer, second: Pointer
    ) -> None:
        theta = parameters[0]
        for i in range(n):
            a, b = x[i], y[i]  # the compiler shares the terms that the two formulas have in common
            density[i], (first[i], second[i]) = log_density(a, b, theta)[0], h(a, b, theta)

    def inverse(
        p: Pointer, y: Pointer, n: int, parameters: Pointer, first: Pointer, second: Pointer, both: int
    ) -> None:
        theta = parameters[0]
        for i in range(n):
            first[i], second[i] = guess(p[i], y[i], theta)
        for _ in range(_REFINEMENTS):
            for i in range(n):
                first[i] = refine(first[i], second[i], y[i], theta)
        for i in range(n):
            first[i] = h_inverse(first[i], y[i], theta)
        for i in range(n if both else 0):
            second[i] = h(first[i], y[i], theta)[1]
        for i in range(n):
            first[i] = to_uniform(first[i], scale)

    def cdf(x: Pointer, y: Pointer, n: int, parameters: Pointer, out: Pointer) -> None:
        theta = parameters[0]
        for i in range(n):
            out[i] = distribution(x[i], y[i], theta)

    facts |= {"forward": Kernel(forward), "inverse": Kernel(inverse), "cdf": Kernel(cdf)}
    return Basic(name=name, scale=scale, likelihood=Kernel(likelihood), **facts)
