"""Pair copulas and edges as records, which kernels read and write."""

from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
import pyvinecopulib as pv

from pvc_lasso._pairs.families import BASIC, FAMILIES
from pvc_lasso._pairs.families.family import Basic
from pvc_lasso._runtime.arrays import Bools, Floats, Records
from pvc_lasso._runtime.compiled.compiler import inline

#: A pair's ``family`` is 0 for independence, k for ``FAMILIES[k - 1]``, or `HOSTED` for a `pv.Bicop` kept beside it.
#: The ``parameters`` of such a pair are 1 if it was fitted at the discounted penalty, and else 0.
INDEPENDENT, HOSTED = 0, -1
CODES = {"indep": INDEPENDENT} | {family.name: code for code, family in enumerate(FAMILIES, 1)}

PAIR = np.dtype(
    [("family", "i8"), ("rotation", "i8"), ("parameters", "f8", 3), ("loglik", "f8"), ("npars", "f8"), ("nobs", "i8")]
)
#: The slots in a matrix of scores that an edge reads and writes. -1 is a result that nothing needs.
EDGE = np.dtype([("first", "i8"), ("second", "i8"), ("first_out", "i8"), ("second_out", "i8")])

Pair = Annotated[Any, numba.from_dtype(PAIR)]
PairArray = Annotated[Records, numba.from_dtype(PAIR)[::1]]
EdgeArray = Annotated[Records, numba.from_dtype(EDGE)[::1]]


class Fits(NamedTuple):
    """The copulas of a batch of edges, with the host's objects for those that it fitted."""

    pairs: Records
    hosted: dict[int, pv.Bicop]


@inline
def mirrored_by(rotation: int) -> int:
    """Bit 0 and bit 1 say whether the first and the second variable are mirrored, to reach the unrotated copula."""
    return int(rotation == 90 or rotation == 180) + 2 * int(rotation >= 180)


def to_bicop(pair: np.void) -> pv.Bicop:
    """The host's continuous copula for a pair of one of our families."""
    family = FAMILIES[pair["family"] - 1]
    parameters = pair["parameters"][: family.npars, None].copy()
    return pv.Bicop(getattr(pv.families, family.name), int(pair["rotation"]), parameters)


def taus_of(pairs: Records, hosted: dict[int, pv.Bicop] | None = None) -> Floats:
    """Kendall's τ. It is 0 for a hosted pair whose copula is not given."""
    taus = np.zeros(len(pairs))
    for family, own in _by_family(pairs):
        taus[own] = family.tau(family.searched(pairs["parameters"][own, 0])) * np.where(
            pairs["rotation"][own] % 180, -1, 1
        )
    for index in np.flatnonzero(pairs["family"] > len(BASIC)).tolist():
        taus[index] = to_bicop(pairs[index]).tau
    for index, bicop in (hosted or {}).items():
        taus[index] = bicop.tau
    return taus


def set_taus(pairs: Records, taus: Floats, *, turn: bool = True) -> None:
    """Move each basic pair's first parameter to its τ, or as near as it can get. ``turn`` rotates for the sign."""
    for family, own in _by_family(pairs):
        if family.tail and turn:
            pairs["rotation"][own] = np.where(taus[own] < 0, 90, 0)
        tau = taus[own] * np.where(pairs["rotation"][own] % 180, -1, 1)
        pairs["parameters"][own, 0], pairs["npars"][own] = family.from_tau(tau), family.npars


def _by_family(pairs: Records) -> list[tuple[Basic, Bools]]:
    codes = set(pairs["family"].tolist())
    return [(family, pairs["family"] == code) for code, family in enumerate(BASIC, 1) if code in codes]
