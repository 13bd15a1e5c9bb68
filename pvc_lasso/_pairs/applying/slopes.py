"""Apply pair copulas edge after edge, each forwards or inverted, and carry a gradient back through them.

The slopes are differences, so they serve every family. A sampler that corrects its moves needs no exact ones.
Gaussian edges work beyond the host's margins, so that values which pull against each other keep their force.
"""

from typing import Annotated, Any

import numba
import numpy as np
from numpy.typing import NDArray

from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._pairs.families.scales import NORMAL, UNIFORM, make_scores, on_scale
from pvc_lasso._pairs.pair import CODES, HOSTED, EdgeArray, mirrored_by
from pvc_lasso._runtime.arrays import Bools, Records
from pvc_lasso._runtime.compiled.compiler import Kernel, Matrix, Vector
from pvc_lasso._runtime.compiled.intrinsics import at, call, clip
from pvc_lasso._runtime.limits import Z_LIMIT

#: How to apply one edge. ``limit`` is the largest score that its family takes.
RECIPE = np.dtype(
    [(name, "i8") for name in ("address", "scale", "mirrored", "inverse")] + [("limit", "f8"), ("parameters", "f8", 3)]
)
_Recipes = Annotated[Records, numba.from_dtype(RECIPE)[::1]]
#: For each edge, result, input and row. The results are the log-density and the two variables.
_Tape = Annotated[NDArray[np.float32], numba.float32[:, :, :, ::1]]

_NUDGE = 1e-4
#: The runs of floats that `sweep` works in, for each row.
WORK = 18


def recipes_of(pairs: Records, inverse: Bools, exchanged: Bools, hosted: Any) -> Records:
    """``exchanged`` edges take their variables in the other order. ``hosted`` is their `callbacks.Callbacks`."""
    recipes = np.zeros(len(pairs), RECIPE)
    mirrored = np.array([mirrored_by(rotation) for rotation in range(0, 360, 90)])[pairs["rotation"] // 90]
    recipes["inverse"], recipes["parameters"] = inverse, pairs["parameters"]
    recipes["mirrored"] = np.where(exchanged, mirrored >> 1 | (mirrored & 1) << 1, mirrored)
    recipes["limit"] = np.where(pairs["family"] == CODES["gaussian"], np.inf, Z_LIMIT)
    for code, inverted in set(zip(pairs["family"].tolist(), inverse.tolist(), strict=True)):
        own = np.flatnonzero((pairs["family"] == code) & (inverse == inverted))
        if code == HOSTED:
            recipes["address"][own], recipes["scale"][own] = hosted.address(inverted), UNIFORM
            recipes["parameters"][own, 0], recipes["parameters"][own, 1] = own, exchanged[own]
            recipes["mirrored"][own] = 0
            continue
        family = FAMILIES[code - 1]
        recipes["address"][own] = (family.inverse if inverted else family.forward).address
        recipes["scale"][own] = family.scale
        if family.asymmetric:
            turned = own[(pairs["rotation"][own] % 180 > 0) != exchanged[own]]
            recipes["parameters"][turned, :2] = pairs["parameters"][turned, 1::-1]
    return recipes


@Kernel
def sweep(scores: Matrix, edges: EdgeArray, recipes: _Recipes, work: Vector, sums: Matrix, tape: _Tape) -> None:
    """``sums`` gains the forward edges' log-densities, and counts the inputs that were beyond their family's limit.

    The slopes go on the tape, unless that is empty.
    """
    n, copies, total, strained = scores.shape[1], 3 if len(tape) else 1, at(sums, 0), at(sums, sums.shape[1])
    size = copies * n
    x, y, spare = at(work, 0), at(work, size), at(work, 2 * size)
    density, first, second = at(work, 3 * size), at(work, 4 * size), at(work, 5 * size)
    for index in range(len(edges)):
        edge, recipe = edges[index], recipes[index]
        limit, scale = recipe.limit, recipe.scale
        for side in range(2):
            z = at(scores, (edge.second if side else edge.first) * n)
            for i in range(n):
                strained[i] += 1.0 if abs(z[i]) > limit - _NUDGE else 0.0
            for copy in range(copies):
                nudge, nudged = _NUDGE if copy == side + 1 else 0.0, at(first, copy * n)
                for i in range(n):
                    nudged[i] = clip(z[i] + nudge, -limit, limit)
            on_scale(first, False, 1.0 - 2.0 * (recipe.mirrored >> side & 1), scale, size, y if side else x, spare)
        if recipe.inverse:
            call(recipe.address, (x, y, size, at(recipe.parameters, 0), first, second, int(edge.second_out >= 0)))
        else:
            call(recipe.address, (x, y, size, at(recipe.parameters, 0), density, first, second))
            for i in range(n):
                total[i] += density[i]
        for result in range(3):
            slot = -recipe.inverse if result == 0 else edge.first_out if result == 1 else edge.second_out
            if slot < 0:
                continue
            values, sign = at(density, result * size), 1.0 - 2.0 * (2 * recipe.mirrored >> result & 1)
            if result:
                if scale != NORMAL:
                    make_scores(values, size)
                out = at(scores, slot * n)
                for i in range(n):
                    out[i] = sign * values[i]
            for side in range(copies - 1):
                nudged, slopes = at(values, (side + 1) * n), tape[index, result, side]
                for i in range(n):
                    slopes[i] = (nudged[i] - values[i]) * (sign / _NUDGE)


@Kernel
def sweep_back(gradient: Matrix, edges: EdgeArray, recipes: _Recipes, work: Vector, tape: _Tape) -> None:
    """From zeros to the gradient of the log-densities' sum, in the slots that `sweep` started from."""
    n = gradient.shape[1]
    for index in range(len(edges) - 1, -1, -1):
        edge = edges[index]
        for side in range(2):
            pull, slopes, forward = at(work, side * n), tape[index, 0, side], recipes[index].inverse == 0
            for i in range(n):
                pull[i] = slopes[i] if forward else 0.0
            for result, slot in ((1, edge.first_out), (2, edge.second_out)):
                later, slopes = at(gradient, max(slot, 0) * n), tape[index, result, side]
                for i in range(n if slot >= 0 else 0):
                    pull[i] += later[i] * slopes[i]
        for slot in (edge.first_out, edge.second_out):  # an input may have had the same slot
            later = at(gradient, max(slot, 0) * n)
            for i in range(n if slot >= 0 else 0):
                later[i] = 0.0
        for side in range(2):
            pull, earlier = at(work, side * n), at(gradient, (edge.second if side else edge.first) * n)
            for i in range(n):
                earlier[i] += pull[i]
