"""Apply pair copulas edge after edge, each forwards or inverted, and differentiate in reverse mode.

The partial derivatives are finite differences, so they serve every family. A Metropolis sampler needs no exact ones.
Gaussian edges work beyond the host's margins, so that the gradient does not vanish where conditions conflict.
"""

from typing import Annotated, Any

import numba
import numpy as np
from numpy.typing import NDArray

from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._pairs.families.scales import NORMAL, UNIFORM, make_scores, on_scale, sign_of
from pvc_lasso._pairs.pair import CODES, HOSTED, EdgeArray, mirrored_by
from pvc_lasso._runtime.arrays import Bools, Records
from pvc_lasso._runtime.compiled.compiler import Kernel, Matrix, Pointer, Vector, helper
from pvc_lasso._runtime.compiled.intrinsics import at, call, clip
from pvc_lasso._runtime.limits import Z_LIMIT

#: The call of a family's kernel for one edge. ``limit`` is the largest score that the family takes.
CALL = np.dtype(
    [(name, "i8") for name in ("address", "scale", "mirrored", "inverse")] + [("limit", "f8"), ("parameters", "f8", 3)]
)
_Calls = Annotated[Records, numba.from_dtype(CALL)[::1]]
#: The partial derivatives, for each edge, result, input and row.
_Tape = Annotated[NDArray[np.float32], numba.float32[:, :, :, ::1]]
#: An edge's results on the tape: its log-density, and then its two variables.
_DENSITY, _FIRST = 0, 1

#: The increment of the finite differences, in normal scores.
_INCREMENT = 1e-4
#: The floats that `sweep` works in, for each row: six runs, each with up to three copies of the rows.
WORK = 18


def calls_for(pairs: Records, inverse: Bools, exchanged: Bools, hosted: Any) -> Records:
    """``exchanged`` edges take their variables in the other order. ``hosted`` is their `callbacks.Callbacks`."""
    calls = np.zeros(len(pairs), CALL)
    mirrored = np.array([mirrored_by(rotation) for rotation in range(0, 360, 90)])[pairs["rotation"] // 90]
    calls["inverse"], calls["parameters"] = inverse, pairs["parameters"]
    calls["mirrored"] = np.where(exchanged, mirrored >> 1 | (mirrored & 1) << 1, mirrored)
    calls["limit"] = np.where(pairs["family"] == CODES["gaussian"], np.inf, Z_LIMIT)
    for code, inverted in set(zip(pairs["family"].tolist(), inverse.tolist(), strict=True)):
        own = np.flatnonzero((pairs["family"] == code) & (inverse == inverted))
        if code == HOSTED:
            calls["address"][own], calls["scale"][own] = hosted.address(inverted), UNIFORM
            calls["parameters"][own, 0], calls["parameters"][own, 1] = own, exchanged[own]
            calls["mirrored"][own] = 0
            continue
        family = FAMILIES[code - 1]
        calls["address"][own] = (family.inverse if inverted else family.forward).address
        calls["scale"][own] = family.scale
        if family.asymmetric:
            turned = own[(pairs["rotation"][own] % 180 > 0) != exchanged[own]]
            calls["parameters"][turned, :2] = pairs["parameters"][turned, 1::-1]
    return calls


@helper
def _copy_input(z: Pointer, side: int, limit: float, copies: int, n: int, out: Pointer, clipped: Pointer) -> None:
    """Copy 0 is the input as it is. In copy 1 the first variable is incremented, and in copy 2 the second."""
    for i in range(n):
        clipped[i] += 1.0 if abs(z[i]) > limit - _INCREMENT else 0.0
    for copy in range(copies):
        increment = _INCREMENT if copy == side + 1 else 0.0
        for i in range(n):
            out[copy * n + i] = clip(z[i] + increment, -limit, limit)


@helper
def _record(values: Pointer, sign: float, n: int, tape: _Tape, edge: int, result: int) -> None:
    """The difference quotients of one result, from its three copies."""
    for side in range(2):
        incremented, derivatives = at(values, (side + 1) * n), tape[edge, result, side]
        for i in range(n):
            derivatives[i] = (incremented[i] - values[i]) * (sign / _INCREMENT)


@Kernel
def sweep(scores: Matrix, edges: EdgeArray, calls: _Calls, work: Vector, sums: Matrix, tape: _Tape) -> None:
    """Row 0 of ``sums`` gains the forward edges' log-densities, and row 1 counts the inputs that were clipped.

    The partial derivatives go on the tape, unless that is empty.
    """
    n, taping = scores.shape[1], len(tape) > 0
    total, clipped = at(sums, 0), at(sums, sums.shape[1])
    copies = 3 if taping else 1
    size = copies * n
    x, y, spare = at(work, 0), at(work, size), at(work, 2 * size)
    density, first, second = at(work, 3 * size), at(work, 4 * size), at(work, 5 * size)
    for index in range(len(edges)):
        edge, own = edges[index], calls[index]
        for side in range(2):
            slot = edge.second if side else edge.first
            _copy_input(at(scores, slot * n), side, own.limit, copies, n, first, clipped)
            on_scale(first, False, sign_of(own.mirrored, side), own.scale, size, y if side else x, spare)

        if own.inverse:
            call(own.address, (x, y, size, at(own.parameters, 0), first, second, int(edge.second_out >= 0)))
        else:
            call(own.address, (x, y, size, at(own.parameters, 0), density, first, second))
            for i in range(n):
                total[i] += density[i]
            if taping:
                _record(density, 1.0, n, tape, index, _DENSITY)

        for side in range(2):
            slot = edge.second_out if side else edge.first_out
            if slot < 0:
                continue
            values, sign, out = second if side else first, sign_of(own.mirrored, side), at(scores, slot * n)
            if own.scale != NORMAL:
                make_scores(values, size)
            for i in range(n):
                out[i] = sign * values[i]
            if taping:
                _record(values, sign, n, tape, index, _FIRST + side)


@Kernel
def sweep_back(gradient: Matrix, edges: EdgeArray, calls: _Calls, work: Vector, tape: _Tape) -> None:
    """From zeros to the gradient of the log-densities' sum, in the slots that `sweep` started from."""
    n = gradient.shape[1]
    for index in range(len(edges) - 1, -1, -1):
        edge, has_density = edges[index], calls[index].inverse == 0
        outputs = edge.first_out, edge.second_out

        # The chain rule: an input acts through the edge's density, and through each result that is used.
        for side in range(2):
            adjoint, derivatives = at(work, side * n), tape[index, _DENSITY, side]
            for i in range(n):
                adjoint[i] = derivatives[i] if has_density else 0.0
            for result in range(2):
                if outputs[result] >= 0:
                    later, derivatives = at(gradient, outputs[result] * n), tape[index, _FIRST + result, side]
                    for i in range(n):
                        adjoint[i] += later[i] * derivatives[i]

        # A result may have taken the slot of an input, so its slot is cleared first.
        for slot in outputs:
            if slot >= 0:
                later = at(gradient, slot * n)
                for i in range(n):
                    later[i] = 0.0
        for side in range(2):
            adjoint, earlier = at(work, side * n), at(gradient, (edge.second if side else edge.first) * n)
            for i in range(n):
                earlier[i] += adjoint[i]
