"""The scales that families work on. Between edges, a variable is held as its normal score z, or else as u."""

from pvc_lasso._runtime.compiled import normal
from pvc_lasso._runtime.compiled.compiler import Pointer, helper, inline
from pvc_lasso._runtime.compiled.elementary import exp, expm1, log, log1p, log_near_one
from pvc_lasso._runtime.compiled.intrinsics import clip
from pvc_lasso._runtime.limits import U_MARGIN, Z_LIMIT

#: z, u, -log u and -log(1 - u). Each is the number of its run of n values in a variable's space.
NORMAL, UNIFORM, MINUS_LOG, MINUS_LOG_COMPLEMENT = range(SCALES := 4)


@inline
def sign_of(mirrored: int, side: int) -> float:
    """-1 if the variable on this side is mirrored, and else 1. ``mirrored`` has one bit a side."""
    return -1.0 if mirrored >> side & 1 else 1.0


@helper
def copy_scores(z: Pointer, sign: float, n: int, space: Pointer) -> None:
    """Fill the scale `NORMAL`. The sign -1 turns u into 1 - u. A missing value becomes 0."""
    for i in range(n):
        space[i] = sign * z[i] if z[i] == z[i] else 0.0


@helper
def fill_scales(space: Pointer, n: int) -> None:
    """Fill the other scales from `NORMAL`."""
    for i in range(n):
        space[UNIFORM * n + i] = normal.tail(space[i])
    for i in range(n):
        tail, below = space[UNIFORM * n + i], space[i] < 0.0
        far, near = -log(tail), -log1p(-tail)
        space[UNIFORM * n + i] = tail if below else 1.0 - tail
        space[MINUS_LOG * n + i] = far if below else near
        space[MINUS_LOG_COMPLEMENT * n + i] = near if below else far


@inline
def to_uniform(x: float, scale: int) -> float:
    return x if scale == UNIFORM else exp(-x) if scale == MINUS_LOG else -expm1(-x)


@helper
def on_scale(values: Pointer, uniform: bool, sign: float, scale: int, n: int, out: Pointer, spare: Pointer) -> None:
    """One scale of a variable that is held as z or, if ``uniform``, as u. `NORMAL` needs z. NaN becomes ½."""
    if scale == NORMAL:
        copy_scores(values, sign, n, out)
        return
    if scale == MINUS_LOG_COMPLEMENT:
        sign = -sign
    lower, upper = (out, spare) if sign > 0.0 else (spare, out)  # u and 1 - u, each to all its digits
    if uniform:
        for i in range(n):
            u = values[i] if values[i] == values[i] else 0.5
            lower[i], upper[i] = u, 1.0 - u
    else:
        for i in range(n):
            z = values[i] if values[i] == values[i] else 0.0
            tail = normal.tail(z)
            lower[i], upper[i] = (tail, 1.0 - tail) if z < 0.0 else (1.0 - tail, tail)
    if scale != UNIFORM:
        for i in range(n):
            out[i] = -log_near_one(out[i], -spare[i])


@helper
def make_scores(values: Pointer, n: int) -> None:
    for i in range(n):
        values[i] = normal.score(values[i])


@helper
def store(values: Pointer, uniform: bool, sign: float, missing: Pointer, n: int, out: Pointer) -> None:
    """Store scores or probabilities within the host's margins. ``missing`` is 0 or NaN."""
    low, high = (U_MARGIN, 1.0 - U_MARGIN) if uniform else (-Z_LIMIT, Z_LIMIT)
    shift = 1.0 if uniform and sign < 0.0 else 0.0
    for i in range(n):
        out[i] = clip(shift + sign * values[i], low, high) + missing[i]
