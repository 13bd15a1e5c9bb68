"""Spearman's ρ of all pairs, in the data and in scenarios. The pairs are taken a few variables at a time."""

from typing import NamedTuple

import numpy as np

from pvc_lasso._data.correlation import normal_scores
from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.compiled.normal import map_in_place
from pvc_lasso._runtime.limits import TOO_FEW_ROWS
from pvc_lasso._runtime.workers import Workers

#: ``error`` is the standard error of the difference.
_PAIR = np.dtype([("first", "i8"), ("second", "i8"), ("data", "f8"), ("vine", "f8"), ("error", "f8")])
_WORST, _SHOWN, _VARIABLES_A_TASK = 20, 5000, 64


class RankCorrelations(NamedTuple):
    """The pairs with the largest misfit in standard errors, a random sample of pairs, and figures of all of them.

    ``misfit`` is the root mean square of the differences, and ``noise`` what sampling alone would give.
    """

    worst: Records
    sample: Records
    misfit: float
    noise: float


def _centred_ranks(table: Table, workers: Workers) -> Floats:
    ranks = normal_scores(table, workers)
    map_in_place(ranks.reshape(-1), True)
    return np.nan_to_num(np.subtract(ranks, 0.5, out=ranks), copy=False)


def compare_ranks(data: Table, scenarios: Table, seed: int, workers: Workers) -> RankCorrelations:
    """A pair counts the rows that it has. The errors are Bonett and Wright's, for independent rows."""
    real, drawn, d = _centred_ranks(data, workers), _centred_ranks(scenarios, workers), data.dim
    drawn /= np.maximum(np.sqrt(np.vecdot(drawn, drawn)), 1e-12)[:, None]
    weights, squares = data.row_weights, real**2
    present = (data.present & ~data.constant[:, None]).astype(float)

    def compare(start: int) -> tuple[Records, Records, Floats]:
        own, earlier = slice(start, start + _VARIABLES_A_TASK), slice(start + _VARIABLES_A_TASK)
        weighted = present[own] * weights
        rows = (weighted @ present[earlier].T) ** 2 / np.maximum((weighted * weights) @ present[earlier].T, 1e-300)
        scales = np.sqrt(((squares[own] * weights) @ present[earlier].T) * (weighted @ squares[earlier].T))
        second, first = np.nonzero(np.tril((rows > TOO_FEW_ROWS) & (scales > 1e-9), start - 1))
        pairs = np.zeros(len(first), _PAIR)
        pairs["first"], pairs["second"] = first, second + start
        pairs["data"] = ((real[own] * weights) @ real[earlier].T)[second, first] / scales[second, first]
        pairs["vine"] = (drawn[own] @ drawn[earlier].T)[second, first]
        square = np.minimum(((pairs["data"] + pairs["vine"]) / 2) ** 2, 0.999)
        pairs["error"] = (1 - square) * np.sqrt((1 + square / 2) * (1 / (rows[second, first] - 3) + 1 / scenarios.rows))
        shown = np.random.default_rng([seed, start]).random(len(pairs)) * d * (d - 1) / 2 < _SHOWN
        sums = len(pairs), np.sum((pairs["vine"] - pairs["data"]) ** 2), np.sum(pairs["error"] ** 2)
        return _worst(pairs), pairs[shown], np.array(sums)

    parts = workers.map(compare, [(start,) for start in range(0, d, _VARIABLES_A_TASK)], "Comparing pairs")
    worst, sample, sums = zip(*parts, strict=True)
    count, misfit, noise = np.sum(sums, axis=0).tolist()
    figures = ((total / max(count, 1)) ** 0.5 for total in (misfit, noise))
    return RankCorrelations(_worst(np.concatenate(worst)), np.concatenate(sample), *figures)


def _worst(pairs: Records) -> Records:
    return pairs[np.argsort(-np.abs(pairs["vine"] - pairs["data"]) / pairs["error"], kind="stable")[:_WORST]]
