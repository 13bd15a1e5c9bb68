"""The correlation matrix that the selection works on."""

from dataclasses import dataclass

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.compiled import normal
from pvc_lasso._runtime.compiled.compiler import IntMatrix, Kernel, Matrix, Vector
from pvc_lasso._runtime.compiled.intrinsics import at
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.limits import TOO_FEW_ROWS
from pvc_lasso._runtime.workers import Workers

#: A correlation from few rows gives up this many times the variance that the missing values added.
OVERLAP_SHRINKAGE = 2.0
#: Two columns were seen apart if they share less than this part of the rows that each shares with some other.
_APART_BELOW = 0.25
#: Their correlation is inferred from so many known ones, which keeps wide tables quick.
_REGRESSORS_MOST = 50
#: Cells that one task ranks.
_RANK_CELLS = 1_000_000, 20_000


@dataclass(frozen=True, eq=False)
class Moments:
    """A correlation matrix from about ``n`` rows, and the standardised scores (d, rows) if it is their Gram matrix."""

    corr: Floats
    n: float
    scores: Floats | None = None

    @cached_property
    def factor(self) -> Floats:
        """A matrix F with ``F F' = corr`` and at most d columns."""
        if self.scores is not None and self.scores.shape[1] <= len(self.corr):
            return self.scores
        try:
            return np.asarray(np.linalg.cholesky(self.corr + 1e-12 * np.eye(len(self.corr))), float)
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(self.corr)
            return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))


def normal_scores(table: Table, workers: Workers) -> Floats:
    """The z-scale, shape (d, n): ``Φ⁻¹`` of each column's (weighted) mid-ranks, with NaN for missing values."""
    scores, weights = np.empty(table.u.shape), table.row_weights

    def rank(part: slice) -> None:
        _score_ranks(table.u[part], table.u[part].argsort(), weights, scores[part])

    workers.map(rank, [(part,) for part in workers.split(table.dim, *(cells // table.rows for cells in _RANK_CELLS))])
    return scores


@Kernel
def _score_ranks(u: Matrix, orders: IntMatrix, weights: Vector, scores: Matrix) -> None:
    """``orders`` sort each variable, with its missing values last."""
    d, n = u.shape
    for variable in range(d):
        values, out = at(u, variable * n), at(scores, variable * n)
        start, total = 0, 0.0
        while start < n and values[orders[variable, start]] == values[orders[variable, start]]:
            stop, mass = start, 0.0
            while stop < n and values[orders[variable, stop]] == values[orders[variable, start]]:
                stop, mass = stop + 1, mass + weights[orders[variable, stop]]
            for place in range(start, stop):
                out[orders[variable, place]] = total + mass / 2.0
            start, total = stop, total + mass
        for row in range(n):
            rank = out[row] * (start / total) + 0.5 if values[row] == values[row] else values[row]
            out[row] = normal.score(rank / (start + 1))


def moments(scores: Floats, weights: Floats | None, *, centre: bool = True) -> Moments:
    """Pearson correlations of the rows of ``scores``. A constant is uncorrelated with everything."""
    weights = np.ones(scores.shape[1]) if weights is None else weights
    present = ~np.isnan(scores)
    n = float(weights.sum() ** 2 / (weights @ weights))
    if not present.all():
        return _pairwise(np.where(present, scores, 0.0), present.astype(float), weights, n)
    centred = (scores - centre * (scores @ weights / weights.sum())[:, None]) * np.sqrt(weights)
    lengths = np.sqrt(np.vecdot(centred, centred))
    centred /= np.where(np.ptp(scores, axis=1) > 0, lengths, np.inf)[:, None]
    return Moments(tidy(centred @ centred.T), n, centred)


def tidy(corr: Floats) -> Floats:
    np.fill_diagonal(corr, 1.0)
    return np.clip(corr, -1, 1, out=corr)


def _pairwise(scores: Floats, present: Floats, weights: Floats, n: float) -> Moments:
    """Each correlation from the rows that its pair has."""
    corr, usable = _on_shared_rows(scores, present, scores, present, weights)
    counts, varies = present @ present.T, np.diag(usable)
    share = float(np.median(counts[usable])) / len(weights) if usable.any() else 1.0
    # Otherwise chance correlations of short overlaps would win the first tree.
    added_noise = np.maximum(len(weights) / np.maximum(counts, 1) - 1 / share, 0) / n
    corr = tidy(_shrunk(corr, added_noise))

    np.fill_diagonal(counts, 0)
    longest = counts.max(axis=1)
    apart = (~usable | (counts < _APART_BELOW * np.minimum.outer(longest, longest))) & varies & varies[:, None]
    np.fill_diagonal(apart, False)
    if apart.any():
        _relate_through_others(corr, apart, scores, present, weights)
    return Moments(repaired(corr), max(n * share, 2.0))


def _on_shared_rows(a: Floats, a_seen: Floats, b: Floats, b_seen: Floats, weights: Floats) -> tuple[Floats, Bools]:
    """The correlations of two sets of variables that are 0 where they were not seen, and which of them are known."""
    a_weights, b_weights = a_seen * weights, b_seen * weights
    mass = np.maximum(a_weights @ b_seen.T, 1e-300)
    a_means, a_squares = a @ b_weights.T / mass, a**2 @ b_weights.T / mass
    b_means, b_squares = (a_means.T, a_squares.T) if a is b else (a_weights @ b.T / mass, a_weights @ b.T**2 / mass)
    scale = np.sqrt(np.maximum(a_squares - a_means**2, 0) * np.maximum(b_squares - b_means**2, 0))
    usable = (a_seen @ b_seen.T > TOO_FEW_ROWS) & (scale > 1e-7)
    return (usable * ((a * weights) @ b.T / mass - a_means * b_means) / np.maximum(scale, 1e-7)).clip(-1, 1), usable


def _shrunk(corr: Floats, noise: Floats) -> Floats:
    """``noise`` is the variance of a correlation near 0."""
    return np.sign(corr) * np.sqrt(np.maximum(corr**2 - OVERLAP_SHRINKAGE * noise * (1 - corr**2) ** 2, 0))


def _relate_through_others(corr: Floats, apart: Bools, scores: Floats, present: Floats, weights: Floats) -> None:
    """In place: two columns that were rarely or never seen together are related through those seen with both.

    A 0, or a few rows' own correlation, would contradict the known ones. So the variables are added one at a time,
    those with the most known correlations first, and each is regressed on the earlier ones that it was seen with. The
    few shared rows only give the partial correlation that is left, as far as it is beyond chance.
    """
    added, links = np.zeros(len(corr), bool), np.zeros(len(corr))
    for _ in range(len(corr)):
        variable = int(np.where(added, -1.0, links).argmax())
        seen, unseen = np.flatnonzero(added & ~apart[variable]), np.flatnonzero(added & apart[variable])
        if len(seen) and len(unseen):
            seen = seen[np.argsort(-np.abs(corr[variable, seen]), kind="stable")[:_REGRESSORS_MOST]]
            group, explained = np.append(seen, variable), np.append(variable, unseen)
            block = repaired(corr[np.ix_(group, group)])
            known = np.column_stack([block[:-1, -1], corr[np.ix_(seen, unseen)]])
            slopes = np.linalg.lstsq(block[:-1, :-1], known, rcond=1e-6)[0]
            spreads = np.sqrt(np.maximum(1 - (slopes * known).sum(axis=0), 0))

            rows = np.flatnonzero(present[variable] * present[unseen].any(axis=0))
            shared = present[np.ix_(explained, rows)]
            rest = shared * (scores[np.ix_(explained, rows)] - slopes.T @ scores[np.ix_(seen, rows)])
            partial = _on_shared_rows(rest[:1], shared[:1], rest[1:], shared[1:], weights[rows])[0][0]
            noise = shared[1:] @ weights[rows] ** 2 / np.maximum(shared[1:] @ weights[rows], 1e-150) ** 2
            partial = _shrunk(partial, noise * np.log(apart.sum() + 1))  # the largest of many is larger by chance
            through = slopes[:, 0] @ known[:, 1:] + partial * spreads[0] * spreads[1:]
            corr[variable, unseen] = corr[unseen, variable] = through.clip(-1, 1)
        added[variable] = True
        links += ~apart[variable]


def repaired(corr: Floats) -> Floats:
    """A valid correlation matrix near a symmetric one.

    Negative eigenvalues show how large the error is. Small ones are raised to that size and not
    to 0, which would pass the error off as exact linear dependence.
    """
    linked = np.flatnonzero(np.count_nonzero(corr, axis=1) > 1)
    values, vectors = np.linalg.eigh(corr[np.ix_(linked, linked)])
    if not len(linked) or values[0] > -1e-10:
        return corr
    factor = vectors * np.sqrt(np.maximum(values, -values[values < -1e-10].mean()))
    factor /= np.sqrt(np.vecdot(factor, factor))[:, None]
    corr[np.ix_(linked, linked)] = factor @ factor.T
    return tidy(corr)
