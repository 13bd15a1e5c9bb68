"""The programs that evaluate a host vine. A `LassoVinecop` keeps them from call to call."""

from typing import NamedTuple

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._host.memo import recall
from pvc_lasso._host.vinecop import from_vinecop
from pvc_lasso._pairs.model import Model
from pvc_lasso._simulate.program import Program, forward_program, inverse_program


class Prepared(NamedTuple):
    """Later calls get the same objects, so these must not be changed."""

    model: Model
    program: Program


def for_densities(vine: pv.Vinecop) -> Prepared:
    return recall(vine, "densities", lambda: _forward(vine, keep_ends=False))


def for_rosenblatt(vine: pv.Vinecop) -> Prepared:
    return recall(vine, "rosenblatt", lambda: _forward(vine, keep_ends=True))


def for_inverse(vine: pv.Vinecop) -> Prepared:
    return recall(vine, "inverse", lambda: _inverse(vine))


def _forward(vine: pv.Vinecop, *, keep_ends: bool) -> Prepared:
    model, discrete = from_vinecop(vine), np.array(vine.var_types) == "d"
    return Prepared(model, forward_program(model, discrete, keep_ends=keep_ends))


def _inverse(vine: pv.Vinecop) -> Prepared:
    model = from_vinecop(vine, continuous=True)
    return Prepared(model, inverse_program(model))
