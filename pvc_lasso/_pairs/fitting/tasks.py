"""What the kernels that choose a family are told about the families and about each edge, and the rules they share."""

from typing import Annotated, Any

import numba
import numpy as np

from pvc_lasso._pairs.families.family import CURVE_POINTS, Basic, Family
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import CODES
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.compiled.compiler import helper, inline
from pvc_lasso._runtime.compiled.intrinsics import at, clip
from pvc_lasso._runtime.limits import TAIL_ASYMMETRY

#: Under a penalty, a fit ends when this much log-likelihood is left to gain.
TOLERANCE = 1e-3
#: Errors in a parameter feed the next tree, so agreement with the host needs far less.
HOST_TOLERANCE = 1e-7

#: A `Family` as a record. ``address`` and ``cdf`` are those of the kernels that the choice calls.
FAMILY = np.dtype(
    [(name, "i8") for name in ("address", "cdf", "code", "scale", "npars", "tail", "asymmetric")]
    + [(name, "f8") for name in ("start_share", "tau_most", "asymmetry_most", "inverted_low", "inverted_high")]
    + [("second_low_inverted", "f8"), ("low", "f8", 3), ("high", "f8", 3), ("curve", "f8", (4, CURVE_POINTS))]
)
#: The fit of one edge. Penalties are in units of log-likelihood.
TASK = np.dtype(
    [
        ("rows", "f8"),
        ("effective_rows", "f8"),
        ("tau", "f8"),  # Kendall's, or an estimate of it
        ("asymmetry", "f8"),  # of the tails, by which the host preselects families
        ("parameter_penalty", "f8"),
        ("edge_penalty", "f8"),  # for any copula but independence
        ("tolerance", "f8"),
        ("follows_host", "?"),
        ("inverts_tau", "?"),
        ("allow_rotations", "?"),
        ("may_be_independent", "?"),
    ],
    align=True,
)

Families = Annotated[Records, numba.from_dtype(FAMILY)[::1]]
Task = Annotated[Any, numba.from_dtype(TASK)]
Tasks = Annotated[Records, numba.from_dtype(TASK)[::1]]


def family_record(family: Family, address: int, cdf: int, curve: Floats) -> Records:
    """``curve`` gives the parameters to start from at each τ."""
    record = np.zeros(1, FAMILY)
    for name in ("scale", "npars", "tail", "asymmetric", "start_share", "tau_most", "asymmetry_most"):
        record[name] = getattr(family, name)
    record["address"], record["cdf"], record["code"], record["curve"] = address, cdf, CODES[family.name], curve
    record["inverted_low"], record["inverted_high"] = family.inverted_taus
    record["low"][0, : family.npars], record["high"][0, : family.npars] = np.transpose(family.box)
    if isinstance(family, Basic) and family.second:
        record["second_low_inverted"] = family.second[3]
    return record


def new_tasks(count: int, options: PairOptions) -> Records:
    """With the fields that are the same for all edges."""
    tasks = np.zeros(count, TASK)
    tasks["tolerance"] = HOST_TOLERANCE if options.follows_host else TOLERANCE
    tasks["follows_host"] = options.follows_host
    tasks["inverts_tau"] = options.parametric_method == "itau"
    tasks["allow_rotations"] = options.allow_rotations
    tasks["may_be_independent"] = options.may_be_independent
    return tasks


@helper
def from_tau(family: Any, tau: float, parameter: int) -> float:
    """One of the family's parameters at this τ, interpolated on its curve."""
    taus, values = at(family.curve, 0), at(family.curve, (parameter + 1) * CURVE_POINTS)
    low, high = 0, CURVE_POINTS - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if taus[middle] <= tau else (low, middle)
    share = clip((tau - taus[low]) / (taus[high] - taus[low]), 0.0, 1.0)
    return values[low] + share * (values[high] - values[low])


@inline
def is_ruled_out(family: Any, turned: bool, task: Any) -> bool:
    """``turned`` is the rotation by 180°."""
    if family.tail == 0:
        too_skew = task.follows_host & (abs(task.asymmetry) > family.asymmetry_most)
        return turned | too_skew
    rotated = turned | (task.tau <= 0.0)
    tail = -family.tail if turned else family.tail
    wrong_tail = (family.npars == 1) & (task.asymmetry * tail < -TAIL_ASYMMETRY)
    return wrong_tail | (rotated & (not task.allow_rotations))


@inline
def rotation_of(negative: bool, turned: bool) -> int:
    return (90 if turned else 270) if negative else (180 if turned else 0)
