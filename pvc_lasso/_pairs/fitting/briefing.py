"""What the kernels that choose a family are told, and the rules that they share."""

from collections.abc import Sequence
from typing import Annotated, Any

import numba
import numpy as np

from pvc_lasso._pairs.families.family import CURVE_POINTS, Basic, Family
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import CODES
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.compiled.compiler import Pointer, helper, inline
from pvc_lasso._runtime.compiled.intrinsics import at, clip
from pvc_lasso._runtime.limits import TAIL_ASYMMETRY

#: The numbers of a `Family`, after the addresses of the kernels that the choice calls.
RIVAL = np.dtype(
    [(name, "i8") for name in ("address", "cdf", "code", "scale", "npars", "tail", "lopsided", "asymmetric")]
    + [(name, "f8") for name in ("start_share", "tau_most", "asymmetry_most", "inverted_low", "inverted_high")]
    + [("second_low_inverted", "f8"), ("low", "f8", 3), ("high", "f8", 3)]
)
#: Those of the `PairOptions`.
PLAN = np.dtype(
    [(name, "?") for name in ("follows_host", "inverts_tau", "allow_rotations", "may_be_independent")]
    + [("tolerance", "f8")],
    align=True,
)
#: Of each edge: Kendall's τ, the tails' asymmetry, 1 if a parameter for the tails is hopeless, and in loglik
#: the price of a parameter and of leaving independence. Then its effective rows, and its rows over these.
HINT = np.dtype(
    [(name, "f8") for name in ("tau", "asymmetry", "light_tails", "per_parameter", "entry", "rows", "inflation")]
)

Rivals = Annotated[Records, numba.from_dtype(RIVAL)[::1]]
Plans = Annotated[Records, numba.from_dtype(PLAN)[::1]]
Hints = Annotated[Records, numba.from_dtype(HINT)[::1]]

#: The floats in a family's curve.
CURVE_SIZE = 4 * CURVE_POINTS


def rivals_of(starts: Sequence[tuple[Family, tuple[int, int], Floats]]) -> tuple[Records, Floats]:
    """From families with the addresses of two kernels and a curve to start on: their numbers, and the curves."""
    rows = [
        (
            *(*kernels, CODES[family.name], family.scale, family.npars, family.tail, family.lopsided),
            *(family.asymmetric, family.start_share, family.tau_most, family.asymmetry_most, *family.inverted_taus),
            family.second[3] if isinstance(family, Basic) and family.second else 0.0,
            *np.pad(family.box, ((0, 3 - family.npars), (0, 0))).T,
        )
        for family, kernels, _ in starts
    ]
    return np.array(rows, RIVAL), np.array([curve for _, _, curve in starts])


def plan_of(options: PairOptions, tolerance: float) -> Records:
    """Errors in a parameter feed the next tree, so agreement with the host needs a tight tolerance."""
    plan = (
        options.follows_host,
        options.parametric_method == "itau",
        options.allow_rotations,
        options.may_be_independent,
    )
    return np.array([(*plan, 1e-7 if options.follows_host else tolerance)], PLAN)


@helper
def from_tau(tau: float, curve: Pointer, parameter: int) -> float:
    values, low, high = at(curve, (parameter + 1) * CURVE_POINTS), 0, CURVE_POINTS - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if curve[middle] <= tau else (low, middle)
    return values[low] + (values[high] - values[low]) * clip((tau - curve[low]) / (curve[high] - curve[low]), 0.0, 1.0)


@inline
def is_barred(family: Any, turned: bool, hint: Any, plan: Any) -> bool:
    """``turned`` is the rotation by 180°."""
    if family.tail == 0:
        too_skew = plan.follows_host and abs(hint.asymmetry) > family.asymmetry_most
        return bool(turned or too_skew or (family.npars == 2 and hint.light_tails > 0.0))
    rotated = turned or hint.tau <= 0.0
    wrong_tail = family.npars == 1 and hint.asymmetry * (-family.tail if turned else family.tail) < -TAIL_ASYMMETRY
    return bool(wrong_tail or (rotated and not plan.allow_rotations))


@inline
def rotation_of(negative: bool, turned: bool) -> int:
    return (90 if turned else 270) if negative else (180 if turned else 0)
