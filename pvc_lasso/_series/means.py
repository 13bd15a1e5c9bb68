"""Each column's mean: one filter that all columns share, and a Lasso for what a column needs beyond it.

The shared filter reads a column's own memories and the table's. The Lasso may change those slopes, and add the last two
values of other columns. Where columns nearly add up to others, separate Lassos would break that. So a ridge regression
of all columns on the same values can take their place.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.compiled.compiler import Kernel, Matrix, Vector
from pvc_lasso._runtime.compiled.intrinsics import at, clip
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._series import held_out
from pvc_lasso._series.recursion import MEAN_RATES, MEMORIES, Dynamics, averages, cycle_averages

#: The Lasso's penalties, in standard errors of a slope, and the ridge's, as shares of a regressor's sum of squares.
_PENALTIES = 12.0, 6.0, 4.0, 2.8, 2.0, 1.4, 1.0, 0.6, 0.3
_RIDGES = 3.0, 0.5, 0.1, 0.01
#: The choices are no filter, the shared one, and then those. A fit starts from the pilot.
NONE, SHARED, PILOT, RIDGE = 0, 1, 3, 2 + len(_PENALTIES)
NAMES = "constant", "shared", *["lasso"] * len(_PENALTIES), *["ridge"] * len(_RIDGES)
#: A column's own memories and the table's are few and likely to matter, so they bear this share of the penalty.
_OWN_PENALTY = 0.25
#: The Lasso sees so many of the other columns' values: those that go best with what the shared filter leaves.
_SCREENED = 100
#: The descent ends after so many sweeps, or one that moves the fit by less than this, in squared standard errors.
_SWEEPS, _TOLERANCE = 500, 1e-4


class Regressions:
    """Of ``targets`` on the past of ``anomalies``. A cell's ``precision`` is its weight, and 0 leaves it out."""

    def __init__(self, anomalies: Floats, targets: Floats, precisions: Floats, cycle: int, workers: Workers) -> None:
        self._targets, self._precisions, self._workers = np.where(precisions > 0, targets, 0.0), precisions, workers
        n, self._d = anomalies.shape
        self._pattern = _first_component(anomalies)
        self._loadings = self._pattern / self._d
        series = np.column_stack([anomalies, anomalies @ self._loadings])
        lagged = np.vstack([np.zeros((2, self._d + 1)), series])
        memories = [lagged[1 : n + 1], lagged[:n], *(averages(series, rate, 0.0) for rate in MEAN_RATES)]
        usual = cycle_averages(series, cycle)
        self._states = np.ascontiguousarray(np.hstack([*memories, usual, np.vstack([lagged[:1], usual[:-1]])]).T)

    def choose(self) -> int:
        counted, choices, by_fold = self._precisions > 0, range(len(NAMES)), []
        scales = np.where(counted, self._precisions, 1.0) ** -0.5
        for cut, end in held_out.folds(counted):
            states = np.ascontiguousarray(self._states[:, :end])
            residuals = (self._targets[:end] - (slopes @ states).T for slopes in self._slopes(cut, choices))
            by_fold.append(held_out.scores(((own, scales[:end]) for own in residuals), counted, cut))
        return held_out.simplest(by_fold)

    def fit(self, choice: int, dynamics: Dynamics) -> tuple[Dynamics, Floats]:
        """The dynamics with this mean, and what it predicts."""
        slopes = self._slopes(len(self._targets), [choice])[0]
        starts, sources = slopes.indptr.astype(np.intp), slopes.indices.astype(np.intp)
        dynamics = dynamics._replace(starts=starts, sources=sources, slopes=slopes.data, loadings=self._loadings)
        return dynamics, (slopes @ self._states).T

    def _own(self, j: int) -> Ints:
        """The places of a column's memories, and then of the table's."""
        return np.add.outer([j, self._d], (self._d + 1) * np.arange(MEMORIES)).ravel()

    def _slopes(self, n: int, choices: Sequence[int]) -> list[sparse.csr_array]:
        """For each choice, from the first n rows. The shape is (columns, places in the state)."""
        d, shape = self._d, (self._d, len(self._states))
        states, targets, weights = self._states[:, :n], self._targets[:n].T, self._precisions[:n].T
        units = np.repeat(np.column_stack([np.ones(d), self._pattern]), MEMORIES, axis=1)
        gram, products = np.eye(2 * MEMORIES), np.zeros(2 * MEMORIES)
        for j in range(d):
            design = states[self._own(j)] * units[j, :, None]
            gram += (design * weights[j]) @ design.T
            products += design @ (weights[j] * targets[j])
        places = np.concatenate([self._own(j) for j in range(d)])
        shared = _matrix((units * np.linalg.solve(gram, products)).ravel(), places, [2 * MEMORIES] * d, shape)
        found = {NONE: sparse.csr_array(shape), SHARED: shared}
        left, lags = (targets - shared @ states) * (weights > 0), states[: 2 * (d + 1)]
        promise = np.abs((left * weights) @ lags.T) / np.sqrt(np.vecdot(lags, lags) + 1e-9)
        if lassos := [choice for choice in choices if SHARED < choice < RIDGE]:
            tasks = []
            for j in range(d):
                others = np.argsort(-promise[j], kind="stable")
                others = others[(others % (d + 1) != j) & (others % (d + 1) != d)][:_SCREENED]
                tasks.append((np.concatenate([self._own(j), others]), left[j], weights[j]))
            paths = self._workers.map(partial(_lasso, states, _PENALTIES[: max(lassos) - SHARED]), tasks)
            places, counts = np.concatenate([task[0] for task in tasks]), [len(task[0]) for task in tasks]
            for choice, own in enumerate(np.vstack(paths).T, SHARED + 1):
                found[choice] = shared + _matrix(own, places, counts, shape)
        if max(choices) >= RIDGE:
            places = np.argsort(-(promise**2).sum(axis=0), kind="stable")[:_SCREENED]
            for choice, own in enumerate(_ridges(states[places], left, weights), RIDGE):
                found[choice] = shared + _matrix(own.ravel(), np.tile(places, d), [len(places)] * d, shape)
        return [found[choice] for choice in choices]


def _ridges(design: Floats, targets: Floats, weights: Floats) -> list[Floats]:
    """For each of `_RIDGES`, shape (columns, regressors). They are linear in the targets, so sums stay sums."""
    weighted = design * (weights / weights.mean(axis=1, keepdims=True).clip(1e-300)).mean(axis=0)
    gram, products = weighted @ design.T, weighted @ targets.T
    return [np.linalg.solve(gram + np.diag(ridge * np.diag(gram) + 1e-9), products).T for ridge in _RIDGES]


def _matrix(slopes: Floats, places: Ints, counts: list[int], shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((slopes, (np.repeat(np.arange(shape[0]), counts), places)), shape)


def _lasso(states: Floats, penalties: Sequence[float], places: Ints, target: Floats, weights: Floats) -> Floats:
    """Shape (places, penalties)."""
    roots, rows = np.sqrt(weights), np.count_nonzero(weights)
    design, target = states[places] * roots, target * roots
    if rows < 2 * MEMORIES or not (noise := np.sqrt(target @ target / rows)):
        return np.zeros((len(places), len(penalties)))
    lengths = np.sqrt(np.vecdot(design, design) + 1.0)
    lengths[: 2 * MEMORIES] *= _OWN_PENALTY
    design /= lengths[:, None]
    gram, products, slopes, path = design @ design.T, design @ target / noise, np.zeros(len(places)), []
    for penalty in penalties:
        _descend(gram, products, slopes, penalty)
        path.append(slopes * noise / lengths)
    return np.transpose(path)


@Kernel
def _descend(gram: Matrix, products: Vector, slopes: Vector, penalty: float) -> None:
    """Coordinate descent in place, where ``products`` are those with the residuals.

    A fit solves thousands of these. scikit-learn's checks take longer than the solution, and its warning of a missed
    tolerance cannot be silenced in one thread alone.
    """
    size, left = len(slopes), at(products, 0)
    for _ in range(_SWEEPS):
        moved = 0.0
        for k in range(size):
            free = left[k] + gram[k, k] * slopes[k]
            change = (free - clip(free, -penalty, penalty)) / (gram[k, k] + 1e-12) - slopes[k]
            if change != 0.0:
                slopes[k] += change
                moved += gram[k, k] * change * change
                row = at(gram, k * size)
                for other in range(size):
                    left[other] -= change * row[other]
        if moved < _TOLERANCE:
            break


def _first_component(anomalies: Floats) -> Floats:
    """How strongly each column follows the table as a whole, with a mean square of 1."""
    pattern = np.random.default_rng(0).random(anomalies.shape[1:])
    for _ in range(20):
        pattern = anomalies @ pattern @ anomalies + 1e-12
        pattern /= np.sqrt(np.mean(pattern**2))
    return pattern
