"""The scales that families work on. Between edges, a variable is held as its normal score z."""

from pvc_lasso._base.limits import Z_LIMIT
from pvc_lasso._compiled import normal
from pvc_lasso._compiled.compiler import Pointer, helper, inline
from pvc_lasso._compiled.elementary import exp, expm1, log, log1p
from pvc_lasso._compiled.intrinsics import clip

#: z, u, -log u and -log(1 - u). Each is the number of its run of n values in a variable's space.
NORMAL, UNIFORM, MINUS_LOG, MINUS_LOG_COMPLEMENT = range(SCALES := 4)


@helper
def copy_scores(z: Pointer, sign: float, n: int, space: Pointer) -> None:
    """Fill the scale `NORMAL`. The sign -1 turns u into 1 - u. A gap becomes 0."""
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
def store_scores(values: Pointer, scale: int, sign: float, gaps: Pointer, n: int, out: Pointer) -> None:
    """Store a family's results: scores if its scale is `NORMAL`, else probabilities. ``gaps`` is 0 or NaN."""
    if scale != NORMAL:
        for i in range(n):
            values[i] = normal.score(values[i])
    for i in range(n):
        out[i] = clip(sign * values[i], -Z_LIMIT, Z_LIMIT) + gaps[i]
