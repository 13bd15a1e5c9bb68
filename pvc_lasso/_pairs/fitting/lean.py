"""Keep a table's lean to one corner, such as more joint falls than joint rises.

No single edge has the evidence to leave its symmetric copula, but the edges of the first tree have it together. So
their lean is measured together. Those that lose least by it get a one-sided copula, until the tree leans as far.
"""

import numpy as np
from scipy.special import ndtri

from pvc_lasso._pairs.applying import evaluate
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import CODES, EDGE, PAIR, set_taus, taus_of
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Floats, Ints, Records

_SYMMETRIC = [CODES[name] for name in ("gaussian", "student", "frank")]
#: The first that is allowed is used. Each leans to this corner, 1 for the upper, unless it is turned by 180°.
_ONE_SIDED = {"bb1": 1, "gumbel": 1, "clayton": -1, "joe": 1}
#: BB1 lies this far along the way from Clayton to Gumbel, so it keeps some dependence in the other corner.
_BB1_SHARE = 0.85
#: A normal score counts as extreme more and more between these, from one row in four to one in seventy.
_EXTREME_FROM, _EXTREME_TO = 0.7, 2.2
#: A lean within so many standard errors is chance. A larger one is shrunk by the non-negative garrote.
_ERRORS = 3.0
#: Points along each axis, on which a copula's own lean is integrated.
_GRID = 48


def leaning_pairs(
    scores: Scores, edges: Records, pairs: Records, rows: int, redundancy: float, options: PairOptions
) -> tuple[Ints, Records]:
    """The places of the edges that change, and their new pairs, with the same τ.

    ``scores`` hold one or several draws of the table's ``rows``, each of which has ``redundancy`` copies.
    """
    taus, unchanged = taus_of(pairs), (np.empty(0, np.intp), pairs[:0])
    places = np.flatnonzero(np.isin(pairs["family"], _SYMMETRIC) & (taus > 0))
    if not len(places):
        return unchanged
    edges = edges[places]
    edges["first_out"] = edges["second_out"] = -1
    lean, error = _total_lean(scores, edges, rows)
    chance = _ERRORS * error * redundancy**0.5
    if abs(lean) <= chance or (new := _one_sided(taus[places], np.sign(lean), options)) is None:
        return unchanged

    gains = np.maximum(np.sign(lean) * _own_leans(new), 1e-12)
    losses = evaluate.scored(scores, edges, pairs[places]).logliks - evaluate.scored(scores, edges, new).logliks
    order = np.argsort(losses / gains, kind="stable")
    taken = order[gains[order].cumsum() - gains[order] / 2 < abs(lean) - chance**2 / abs(lean)]
    return places[taken], new[taken]


def _lean(x: Floats, y: Floats) -> Floats:
    """How far two normal scores are high together, less how far they are low together."""

    def high(z: Floats) -> Floats:
        return z.clip(_EXTREME_FROM, _EXTREME_TO) - _EXTREME_FROM

    return np.asarray(high(x) * high(y) - high(-x) * high(-y))


def _total_lean(scores: Scores, edges: Records, rows: int) -> tuple[float, float]:
    """The mean over the rows of all edges' sum, and its standard error from batches of neighbouring rows.

    Each margin's own lean is known to be 0. A regression takes out what chance, or the lack of it in ranks, put there.
    """
    counted = np.flatnonzero(scores.weights)
    shares, sums = scores.weights[counted] / scores.weights.sum(), np.zeros((3, len(counted)))
    for part in np.array_split(edges, -(-len(edges) * len(counted) // 100_000)):  # each fits the processor's cache
        x, y = (scores.values[part[side]][:, counted] for side in ("first", "second"))
        sums += [term.sum(axis=0) for term in (_lean(x, y), x + y, _lean(x, x) + _lean(y, y))]
    design, roots = np.column_stack([np.ones(len(counted)), *sums[1:]]), np.sqrt(shares)
    slopes = np.linalg.lstsq(design * roots[:, None], sums[0] * roots)[0]
    batches = np.bincount(counted % rows // round(rows ** (1 / 3)), shares * (sums[0] - design @ slopes))
    return float(slopes[0]), float(np.linalg.norm(batches))


def _one_sided(taus: Floats, corner: int, options: PairOptions) -> Records | None:
    allowed = [name for name in _ONE_SIDED if name in options.families]
    if not (allowed := [name for name in allowed if options.allow_rotations or _ONE_SIDED[name] == corner]):
        return None
    pairs = np.zeros(len(taus), PAIR)
    pairs["family"], pairs["rotation"] = CODES[allowed[0]], 0 if _ONE_SIDED[allowed[0]] == corner else 180
    set_taus(pairs, taus, turn=False)
    if allowed[0] == "bb1":  # 1 - τ = 2 / (δ (θ + 2)), and the host takes neither above 7
        delta = np.minimum((1 - taus) ** -_BB1_SHARE, 7)
        pairs["parameters"][:, :2] = np.column_stack([np.clip(2 / (delta * (1 - taus)) - 2, 1e-6, 7), delta])
        pairs["npars"] = 2
    return pairs


def _own_leans(pairs: Records) -> Floats:
    """Each copula turns a grid of independent scores into its own."""
    axis, values = ndtri((np.arange(_GRID) + 0.5) / _GRID), np.empty((2 + len(pairs), _GRID**2))
    values[0], values[1] = axis.repeat(_GRID), np.tile(axis, _GRID)
    edges = np.full(len(pairs), -1, EDGE)
    edges["first"], edges["second"], edges["first_out"] = 0, 1, 2 + np.arange(len(pairs))
    evaluate.inverse(Scores.continuous(values, np.ones(_GRID**2)), edges, pairs)
    return np.asarray(_lean(values[2:], values[1]).mean(axis=1))
