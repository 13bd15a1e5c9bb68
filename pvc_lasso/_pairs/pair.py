"""Pair copulas and edges as records, which kernels read and write."""

from typing import Annotated, NamedTuple

import numba
import numpy as np
import pyvinecopulib as pv

from pvc_lasso._base.arrays import Records
from pvc_lasso._pairs.families import FAMILIES

#: A pair's ``family`` is 0 for independence, k for ``FAMILIES[k - 1]``, or `HOSTED` for a `pv.Bicop` kept beside it.
INDEPENDENT, HOSTED = 0, -1
CODES = {"indep": INDEPENDENT} | {family.name: code for code, family in enumerate(FAMILIES, 1)}

PAIR = np.dtype(
    [("family", "i8"), ("rotation", "i8"), ("parameters", "f8", 3), ("loglik", "f8"), ("npars", "f8"), ("nobs", "i8")]
)
#: The slots in a matrix of scores that an edge reads and writes. -1 is a result that nothing needs.
EDGE = np.dtype([("first", "i8"), ("second", "i8"), ("first_out", "i8"), ("second_out", "i8")])

PairArray = Annotated[Records, numba.from_dtype(PAIR)[::1]]
EdgeArray = Annotated[Records, numba.from_dtype(EDGE)[::1]]


class Fits(NamedTuple):
    """The copulas of a batch of edges, with the host's objects for those that it fitted."""

    pairs: Records
    hosted: dict[int, pv.Bicop]


def to_bicop(pair: np.void) -> pv.Bicop:
    """The host's continuous copula for a pair of one of our families."""
    family = FAMILIES[pair["family"] - 1]
    parameters = pair["parameters"][: family.npars, None].copy()
    return pv.Bicop(getattr(pv.families, family.name), int(pair["rotation"]), parameters)
