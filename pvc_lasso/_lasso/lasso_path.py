"""One Lasso or elastic-net path, followed knot by knot and only as far as it is read.

Between knots the active set and its signs are fixed, so the optimality conditions give the next
knot exactly. A Lasso solver then solves the problem just below that knot, which settles the next
active set also where variables tie or leave. λ is the weight of the L1 norm throughout; the elastic
net adds ``ridge · λ · |β|² / 2``.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from pvc_lasso._runtime.arrays import Floats, Ints

#: A knot below this is rounding error.
NEGLIGIBLE = 1e-10
#: Knots closer than this share count as one.
_TIE = 1e-7
_ELASTIC_GRID = 0.98 ** np.arange(1200)

_warning_filters = threading.Lock()


@cache
def _solver() -> Callable[..., Any]:
    """celer's, or scikit-learn's where celer has no wheel. Either takes seconds to import."""
    try:
        from celer import celer_path
    except ImportError:
        from sklearn.linear_model import lasso_path

        # Without a seed it would draw one from NumPy's global generator.
        return partial(lasso_path, precompute=False, max_iter=40_000, random_state=0)
    return partial(celer_path, pb="lasso", max_epochs=2000)


def solve_design(design: Floats, response: Floats, penalty: float, tol: float, start: Floats | None = None) -> Floats:
    """Minimise ``|y - X β|² / 2 + λ |β|₁``."""
    from sklearn.exceptions import ConvergenceWarning

    solve, scale = _solver(), np.sqrt(len(design))  # it averages the loss over the rows
    # The tolerance is near the limit of the arithmetic; a solution that just misses it is as good.
    with _warning_filters, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        path = solve(np.asfortranarray(scale * design), scale * response, alphas=[penalty], coef_init=start, tol=tol)
    return np.asarray(path[1][:, 0])


def _solve_gram(gram: Floats, covariance: Floats, penalty: float, start: Floats) -> Floats:
    """celer takes no Gram matrix, so a factor of it serves as the design."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > 1e-13 * values[-1]
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return solve_design((vectors * roots).T, covariance @ vectors / roots, penalty, 1e-11, start)


def entries(columns: Callable[[Ints], Floats], covariance: Floats, ridge: float) -> Iterator[tuple[int, float]]:
    """Yield each regressor and its λ in the order of first entry. ``columns`` gives those of the Gram matrix."""
    newest = int(np.abs(covariance).argmax())
    level = float(abs(covariance[newest]))
    yield newest, level if level > NEGLIGIBLE else 0.0
    seen, active, signs = {newest}, np.array([newest]), np.sign(covariance[[newest]])
    for _ in range(10 * len(covariance)):
        if len(seen) == len(covariance) or level <= NEGLIGIBLE or not len(active):
            return
        segment = _Segment(columns(active), covariance, active, signs, ridge)
        knot, newest = segment.next_knot(level)
        if knot <= NEGLIGIBLE:
            return
        if newest not in seen:
            seen.add(newest)
            yield newest, knot
        level = knot * (1 - _TIE)
        active, coef = _active_below(segment, columns, newest, level)
        signs = np.sign(coef)
        for tied in active[np.argsort(-np.abs(coef), kind="stable")].tolist():
            if tied not in seen:
                seen.add(tied)
                yield tied, knot


class _Segment:
    """The path for as long as one active set holds."""

    def __init__(self, gram: Floats, covariance: Floats, active: Ints, signs: Floats, ridge: float) -> None:
        self.gram, self.covariance, self.active, self.signs, self.ridge = gram, covariance, active, signs, ridge
        values, self.vectors = np.linalg.eigh(gram[active])
        self.values = np.where(values > 1e-13, values, np.inf if ridge == 0 else 0.0)

    def solution(self, levels: Floats) -> tuple[Floats, Floats]:
        """The active coefficients and every covariance with the residual, one row for each λ."""
        levels = levels[:, None]
        target = (self.covariance[self.active] - levels * self.signs) @ self.vectors
        coef = target / (self.values + self.ridge * levels) @ self.vectors.T
        return coef, self.covariance - coef @ self.gram.T

    def next_knot(self, level: float) -> tuple[float, int]:
        """The largest λ up to ``level`` at which a variable enters or leaves, and that variable."""
        return self._elastic_knot(level) if self.ridge else self._linear_knot(level)

    def _linear_knot(self, level: float) -> tuple[float, int]:
        coef, residual = self.solution(np.array([0.0, 1.0]))
        closing = 1 - np.sign(residual[0]) * (residual[1] - residual[0])
        knots = np.abs(residual[0]) / np.where(closing > 1e-10, closing, np.inf)
        growth = (coef[1] - coef[0]) * self.signs
        knots[self.active] = -coef[0] * self.signs / np.where(growth > 0, growth, np.inf)
        first = int(knots.argmax())
        return min(float(knots[first]), level), first

    def _violations(self, levels: Floats) -> Floats:
        coef, residual = self.solution(levels)
        violations = np.abs(residual) - levels[:, None]
        violations[:, self.active] = -coef * self.signs
        return violations

    def _elastic_knot(self, level: float) -> tuple[float, int]:
        """The path is curved, so bracket the first violated condition on a grid and bisect."""
        for start in range(0, len(_ELASTIC_GRID), 60):
            levels = level * _ELASTIC_GRID[start : start + 61]
            broken = self._violations(levels).max(axis=1) > 0
            if broken.any():
                break
        else:
            return 0.0, 0
        for _ in range(6):
            index = int(broken.argmax())
            levels = np.linspace(levels[max(index - 1, 0)], levels[index], 33)
            violations = self._violations(levels)
            broken = violations.max(axis=1) > 0
            broken[-1] = True
        return float(levels[broken.argmax()]), int(violations[broken.argmax()].argmax())


def _active_below(
    segment: _Segment, columns: Callable[[Ints], Floats], newest: int, level: float
) -> tuple[Ints, Floats]:
    """The active set and its coefficients just below a knot, where only variables at the bound can join."""
    residual = segment.solution(np.array([level]))[1][0]
    signs = np.sign(residual)
    signs[segment.active] = segment.signs
    guess = np.setxor1d(segment.active, [newest])
    near = np.union1d(np.flatnonzero(np.abs(residual) >= level), np.append(segment.active, newest))
    gram = columns(near)[near] + segment.ridge * level * np.eye(len(near))
    start, inside = np.zeros(len(near)), np.isin(near, guess)
    start[inside] = np.linalg.lstsq(gram[np.ix_(inside, inside)], (segment.covariance - level * signs)[guess])[0]
    coef = _solve_gram(gram, segment.covariance[near], level, start)
    return near[coef != 0], coef[coef != 0]
