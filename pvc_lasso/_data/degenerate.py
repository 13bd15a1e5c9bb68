"""Warnings about duplicate and linearly dependent columns."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from pvc_lasso._data.columns import Names, describe
from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.errors import listing
from pvc_lasso._runtime.limits import TOO_FEW_ROWS
from pvc_lasso._runtime.workers import Workers

#: Ranking a sum of normal variables leaves it a residual variance of a few times 1 / n. Other
#: margins leave more, so the test of monotonicity decides among those below these bounds.
_RANK_NOISE, _RANK_NOISE_MOST, _RESIDUAL_MOST = 10.0, 0.025, 0.12
_FEW_TERMS, _TERMS_MOST = 3, 12
_CHECKED_ROWS, _ROWS_LEAST = 400, 50
_EXACT = 1e-7
#: That test counts only if noise of the size seen would break it this often for a few terms, or if the group by
#: itself leaves less than the second number, or the third over n.
_BREAKS_LEAST, _CLOSE, _CLOSE_ROWS = 4.0, 0.008, 4.0


def dependence_warnings(table: Table, corr: Floats, workers: Workers) -> Iterator[str]:
    """``corr`` is the correlation matrix of the normal scores."""
    twins = _twins(table.u, corr)
    if twins:
        yield (
            f"Columns {_groups(table.names, twins)} are duplicates or mirror images of each other. Their copula "
            "has no density, so its likelihood is arbitrarily large. Keep one column of each group."
        )
    spare = [column for group in twins for column in group[1:]]
    columns = np.setdiff1d(np.flatnonzero(~table.constant), spare)
    complete = np.flatnonzero(table.present[columns].all(axis=0))[:5000]
    # With few rows for its columns, every table is linearly dependent.
    if len(complete) > len(columns) + TOO_FEW_ROWS > 2 + TOO_FEW_ROWS and (
        sums := _sums(table.u[columns][:, complete], workers)
    ):
        yield (
            f"Columns {_groups(table.names, [columns[group] for group in sums])} are linearly dependent, or so nearly "
            "that their ranks cannot tell. The likelihood is inflated by that. Drop one column of each group."
        )


def _groups(names: Names, groups: list[Ints]) -> str:
    return listing([f"({describe(names, group)})" for group in groups], separator=" and ")


def _twins(u: Floats, corr: Floats) -> list[Ints]:
    """Groups of columns with the same or the opposite ranks on the rows that they share."""
    group = np.arange(len(u))
    for column in np.flatnonzero(np.tril((corr >= 0.8) | (corr <= -0.8), -1).any(axis=1)).tolist():
        other = int(np.abs(corr[column, :column]).argmax())
        shared = ~np.isnan(u[column] + u[other])
        a, b = u[column, shared], u[other, shared] * np.sign(corr[column, other])
        order = np.argsort(a)
        if len(a) > TOO_FEW_ROWS and (np.sign(np.diff(a[order])) == np.sign(np.diff(b[order]))).all():
            group[column] = group[other]
    return [np.flatnonzero(group == first) for first in np.flatnonzero(np.bincount(group) > 1)]


def _precision(u: Floats, as_scores: bool) -> Floats:
    values = to_scores(u) if as_scores else u.copy()
    values -= values.mean(axis=1, keepdims=True)
    values /= np.maximum(np.sqrt(np.vecdot(values, values)), 1e-12)[:, None]
    return np.asarray(np.linalg.inv(values @ values.T + 1e-10 * np.eye(len(u))), float)


def _sums(u: Floats, workers: Workers) -> list[Ints]:
    """Groups in which one column is a linear function of the rest: on this scale, or before ranking."""
    n = u.shape[1]
    groups: dict[tuple[int, ...], None] = {}
    for precision in workers.map(_precision, [(u, False), (u, True)], small=u.size < 50_000):
        residuals = 1 / np.diag(precision) * n / (n - len(u))
        named = {column for group in groups for column in group}
        for column in np.argsort(residuals).tolist():
            residual = residuals[column]
            if residual > (_RESIDUAL_MOST if n >= _ROWS_LEAST else _EXACT):
                break
            coef = -precision[column] / precision[column, column]
            terms = np.flatnonzero(np.abs(coef) > 4 * np.sqrt(max(residual, _EXACT) * np.diag(precision) / n))
            if residual < _EXACT:
                terms = np.flatnonzero(np.abs(coef) > 1e-4)
            most = _TERMS_MOST if residual < min(_RANK_NOISE / n, _RANK_NOISE_MOST) else _FEW_TERMS
            rest = terms[terms != column]
            if column in named or len(rest) < 2:
                continue
            if residual >= _EXACT:
                signs = np.sign(coef[rest])
                if len(rest) > most or not _is_sum(u[column], u[rest], signs):
                    continue
                rest = rest[_needed_terms(u[column], u[rest], signs)]
            members = sorted([column, *rest.tolist()])
            groups[tuple(members)] = None
            named.update(members)
    return [np.array(group) for group in groups]


def _is_sum(total: Floats, terms: Floats, signs: Floats) -> bool:
    """Whether ``total`` rises between any two rows where all terms rise, as a sum does and a noisy one does not."""
    for rows in (slice(_ROWS_LEAST), slice(_CHECKED_ROWS)):  # a few rows refute most
        signed = terms[:, rows] * signs[:, None]
        rising = (signed[:, :, None] > signed[:, None]).all(axis=0)
        if (rising & (total[rows, None] < total[rows])).any():
            return False
    z, design = to_scores(total), np.vstack([to_scores(terms), np.ones(len(total))]).T
    fitted = design @ np.linalg.lstsq(design, z)[0]
    noise, fitted = float(np.var(z - fitted)), fitted[rows]
    breaks = ndtr((fitted - fitted[:, None])[rising] / np.sqrt(2 * noise + 1e-300)).sum()
    close = noise < np.clip(_CLOSE_ROWS / len(z), _CLOSE, _RANK_NOISE_MOST) * np.var(z)
    return bool(close or (len(terms) <= _FEW_TERMS and breaks > _BREAKS_LEAST))


def _needed_terms(total: Floats, terms: Floats, signs: Floats) -> Ints:
    """Where ``total`` never falls as one term rises, as with a binned copy, `_is_sum` says nothing of the others."""
    for place, term in enumerate(terms * signs[:, None]):
        if (np.diff(total[np.lexsort((total, term))]) >= 0).all():
            return np.array([place])
    return np.arange(len(terms))
