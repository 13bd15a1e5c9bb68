"""Families that contain simpler ones and have no explicit inverse. Their kernels are made from formulas for one row."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._pairs.families.family import CURVE_POINTS, Family
from pvc_lasso._pairs.families.scales import MINUS_LOG
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import Kernel, Pointer, inline
from pvc_lasso._runtime.compiled.elementary import exp, expm1, log, log1p
from pvc_lasso._runtime.compiled.intrinsics import SCRATCH, at, clip, scratch
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.limits import U_MARGIN

Parameters = tuple[float, float, float]
Line = tuple[tuple[float, ...], ...]

_LOGIT_LIMIT = -math.log(U_MARGIN) + 1e-6
_STEPS_MOST, _SETTLED = 70, 1e-8


@dataclass(frozen=True, eq=False, kw_only=True)
class Compound(Family):
    """``bounds`` are those of the host's fit. Fits start on a line through the ``waypoints``, at the edge's τ.

    That line runs from weak to strong dependence, between the families that this one contains. Where the
    likelihood can have several maxima, the ``borders`` are further such lines.
    """

    bounds: tuple[tuple[float, float], ...]
    waypoints: Line
    borders: tuple[Line, ...] = ()

    @property
    def box(self) -> tuple[tuple[float, float], ...]:
        return self.bounds

    @cached_property
    def curve(self) -> Floats:
        return self._along(self.waypoints)

    @cached_property
    def further_curves(self) -> list[Floats]:
        return [self._along(waypoints) for waypoints in self.borders]

    def _along(self, waypoints: Line) -> Floats:
        places = np.linspace(0, len(waypoints) - 1, CURVE_POINTS)
        curve, known = np.zeros((4, CURVE_POINTS)), np.linspace(0, CURVE_POINTS - 1, 40).astype(int)
        for row, values in enumerate(zip(*waypoints, strict=True), 1):
            curve[row] = np.interp(places, np.arange(len(values)), values)
        family = getattr(pv.families, self.name)
        taus = [pv.Bicop(family, 0, curve[1 : 1 + self.npars, [point]]).tau for point in known]
        curve[0] = np.interp(places, places[known], taus)
        return curve


@inline
def power_mean(log_a: float, log_b: float, power: float) -> tuple[float, float, float]:
    """The logs of ``N = (a^power + b^power)^(1 / power)``, of ``a / N`` and of ``b / N``."""
    larger = clip(log_a, log_b, math.inf)
    excess = log1p(exp(-power * abs(log_a - log_b))) * (1.0 / power)
    return larger + excess, (log_a - larger) - excess, (log_b - larger) - excess


@inline
def _softplus(s: float) -> float:
    return clip(s, 0.0, math.inf) + log1p(exp(-abs(s)))


def from_formula(
    name: str,
    scale: int,
    formula: Callable[[float, float, Parameters], tuple[float, float, float, float]],
    **facts: Any,
) -> Compound:
    """``formula`` gives the log-density, the logs of both h-functions, and the distribution function.

    Each kernel drops the terms that it does not use. The scale is one of the two logarithmic ones.
    """
    turn = -1.0 if scale == MINUS_LOG else 1.0  # x is the softplus of u's logit times this

    def forward(
        x: Pointer, y: Pointer, n: int, parameters: Pointer, density: Pointer, first: Pointer, second: Pointer
    ) -> None:
        theta = parameters[0], parameters[1], parameters[2]
        for i in range(n):
            density[i], first[i], second[i], _ = formula(x[i], y[i], theta)
        for i in range(n):
            first[i], second[i] = exp(first[i]), exp(second[i])

    def cdf(x: Pointer, y: Pointer, n: int, parameters: Pointer, out: Pointer) -> None:
        theta = parameters[0], parameters[1], parameters[2]
        for i in range(n):
            out[i] = formula(x[i], y[i], theta)[3]

    def inverse(
        p: Pointer, y: Pointer, n: int, parameters: Pointer, first: Pointer, second: Pointer, both: int
    ) -> None:
        """The logit of h is nearly linear in that of u. So take Newton steps there, within a shrinking bracket."""
        theta = parameters[0], parameters[1], parameters[2]
        target, x, density, log_h = scratch(), scratch(), scratch(), scratch()
        low, high, radius = scratch(), scratch(), scratch()  # the bracket, and the longest next step
        for start in range(0, n, SCRATCH):
            count, given, logit, other = min(SCRATCH, n - start), at(y, start), at(first, start), at(second, start)
            for i in range(count):
                target[i] = turn * log(expm1(p[start + i]))
                logit[i], low[i], high[i] = (target[i] + turn * log(expm1(given[i]))) / 2.0, -_LOGIT_LIMIT, _LOGIT_LIMIT
                radius[i] = math.inf
            for _ in range(_STEPS_MOST):
                for i in range(count):
                    x[i] = _softplus(turn * logit[i])
                for i in range(count):
                    density[i], log_h[i], other[i], _ = formula(x[i], given[i], theta)
                moving = 0
                for i in range(count):
                    now, log_rest = logit[i], log(clip(-expm1(log_h[i]), 1e-17, 1.0))
                    error = log_h[i] - log_rest - target[i]
                    step = -error * exp(log_h[i] + log_rest - density[i] + 2.0 * x[i] - turn * now)
                    low[i], high[i] = (low[i], now) if error > 0.0 else (now, high[i])
                    inside = (low[i] <= now + step) & (now + step <= high[i]) & (abs(step) <= radius[i])
                    step = step if inside else (low[i] + high[i]) / 2.0 - now
                    step = step if (radius[i] > 0.0) & (abs(step) > _SETTLED) else 0.0  # a settled row stays
                    logit[i], radius[i] = now + step, 0.8 * abs(step) if inside else 2.0 * abs(step)
                    moving += 1 if step != 0.0 else 0
                if moving == 0:
                    break
            for i in range(count):
                logit[i], other[i] = 1.0 / (1.0 + exp(-logit[i])), exp(other[i])

    facts |= {"forward": Kernel(forward), "inverse": Kernel(inverse), "cdf": Kernel(cdf)}
    return Compound(name=name, scale=scale, tail=1, **facts)
