"""What a vine implies for all pairs of its variables, counted in scenarios."""

import math
from typing import Any

import numpy as np

from pvc_lasso._data.options import check_choice, check_number
from pvc_lasso._data.points import Points
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.seeds import entropy_of
from pvc_lasso._simulate.vine import FittedVine

#: So many scenarios give a rank correlation an error of 0.005 at most, and so many in a tail give a chance one of 0.01.
_SCENARIOS, _IN_TAIL = 50_000, 2500
_Q_LEAST, _BATCH_CELLS = 0.001, 2_000_000


def pairwise(vine: FittedVine, measure: str, q: float, seeds: Any, workers: Workers) -> Floats:
    """Both measures are sums of products, scaled to 1 on the diagonal: of centred ranks, or of being in the tail."""
    check_choice(measure, "measure", ("spearman", "lower", "upper"))
    check_number(q, "q", above_zero=True)
    if not _Q_LEAST <= q <= 0.5:
        raise InputError(
            f"`q` is the size of the tail, also of the upper one, and must be between {_Q_LEAST} and 0.5, not {q!r}. "
            "For rarer events, use `probability`."
        )
    n = _SCENARIOS if measure == "spearman" else max(_SCENARIOS, math.ceil(_IN_TAIL / q))
    rng, batch, sums = np.random.default_rng(entropy_of(seeds)), _BATCH_CELLS // vine.dim, np.zeros((vine.dim,) * 2)
    with workers.bar("Comparing pairs", n) as advance:
        for start in range(0, n, batch):
            u = rng.random((vine.dim, min(batch, n - start)))
            vine.inverse_rosenblatt(Points.continuous(u), u, workers)
            terms = (u - 0.5 if measure == "spearman" else u < q if measure == "lower" else u > 1 - q).astype("f4")
            sums += terms @ terms.T
            advance(u.shape[1])
    return np.asarray(sums / np.sqrt(np.outer(sums.diagonal(), sums.diagonal())))
