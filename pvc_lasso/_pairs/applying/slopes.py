"""Apply pair copulas edge after edge, each forwards or inverted, and differentiate in reverse mode.

A Metropolis sampler needs no exact derivatives. Gaussian and t edges, which are most of a dense vine, have formulas for
them, and all others take finite differences.
Gaussian edges work beyond the host's margins, so that the gradient does not vanish where conditions conflict.
"""

import math
from typing import Annotated, Any

import numba
import numpy as np

from pvc_lasso._pairs.families import FAMILIES, student
from pvc_lasso._pairs.families.gaussian import spread
from pvc_lasso._pairs.families.scales import NORMAL, UNIFORM, on_scale, sign_of
from pvc_lasso._pairs.pair import CODES, HOSTED, EdgeArray, mirrored_by
from pvc_lasso._runtime.arrays import Bools, Records
from pvc_lasso._runtime.compiled.compiler import Kernel, Matrix, Pointer, SingleMatrix, Vector, helper
from pvc_lasso._runtime.compiled.elementary import exp
from pvc_lasso._runtime.compiled.intrinsics import at, call, clip
from pvc_lasso._runtime.compiled.normal import score
from pvc_lasso._runtime.limits import Z_LIMIT

#: The call of a family's kernel for one edge. ``limit`` is the largest score that the family takes.
#: The edge's partial derivatives have the rows of the *tape* from ``tape`` up to ``tape_end``.
CALL = np.dtype(
    [(name, "i8") for name in ("address", "slopes_address", "scale", "mirrored", "inverse", "tape", "tape_end")]
    + [("limit", "f8"), ("parameters", "f8", 3)]
)
_Calls = Annotated[Records, numba.from_dtype(CALL)[::1]]
#: An edge's rows on the tape: two for its log-density, and then two for each result. They are in its two inputs.
_DENSITY, _FIRST, _SECOND, _ROWS = 0, 2, 4, 6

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
    is_gaussian = pairs["family"] == CODES["gaussian"]
    calls["limit"] = np.where(is_gaussian, np.inf, Z_LIMIT)
    rows = np.where(is_gaussian, _FIRST * ~inverse, _ROWS)  # a Gaussian edge's results have constant slopes
    calls["tape"], calls["tape_end"] = rows.cumsum() - rows, rows.cumsum()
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
        if family is student.FAMILY:
            calls["slopes_address"][own] = student.slopes.address
        if family.asymmetric:
            turned = own[(pairs["rotation"][own] % 180 > 0) != exchanged[own]]
            calls["parameters"][turned, :2] = pairs["parameters"][turned, 1::-1]
    return calls


@helper
def _copy_input(z: Pointer, limit: float, n: int, out: Pointer, clipped: Pointer) -> None:
    for i in range(n):
        clipped[i] += 1.0 if abs(z[i]) > limit - _INCREMENT else 0.0
        out[i] = clip(z[i], -limit, limit)


@helper
def _record(values: Pointer, factors: Pointer, tape: SingleMatrix, row: int) -> None:
    """The differences of one result, from its three copies, times these factors."""
    n = tape.shape[1]
    for side in range(2):
        incremented, derivatives = at(values, (side + 1) * n), tape[row + side]
        for i in range(n):
            derivatives[i] = (incremented[i] - values[i]) * factors[i]


@helper
def _results_of(edge: Any, slots: Matrix, spare: Pointer) -> tuple[Pointer, Pointer]:
    """Those that nothing reads have no slot."""
    n = slots.shape[1]
    first = at(slots, edge.first_out * n) if edge.first_out >= 0 else spare
    return first, at(slots, edge.second_out * n) if edge.second_out >= 0 else at(spare, n)


@helper
def _gaussian(edge: Any, own: Any, scores: Matrix, work: Pointer, total: Pointer, tape: SingleMatrix) -> None:
    n, rho = scores.shape[1], own.parameters[0]
    x, y, root = at(scores, edge.first * n), at(scores, edge.second * n), spread(rho)
    first, second = _results_of(edge, scores, work)
    if own.inverse:
        for i in range(n):
            first[i], second[i] = root * x[i] + rho * y[i], root * y[i] - rho * x[i]
        return
    scale, constant = 1.0 / root, -math.log(root)
    for i in range(n):
        a, b = x[i], y[i]
        residual = (a - rho * b) * scale
        first[i], second[i] = residual, (b - rho * a) * scale
        total[i] += constant + (a * a - residual * residual) / 2.0
    if len(tape):
        in_first, in_second = tape[own.tape], tape[own.tape + 1]
        for i in range(n):
            in_first[i], in_second[i] = rho * scale * second[i], rho * scale * first[i]


@helper
def _invert_slopes(tape: SingleMatrix) -> None:
    """From those of an edge to those of its inverse."""
    first_in_x, first_in_y, second_in_x, second_in_y = tape[_FIRST], tape[_FIRST + 1], tape[_SECOND], tape[_SECOND + 1]
    for i in range(tape.shape[1]):
        first_in_x[i] = in_first = np.float32(1.0) / first_in_x[i]
        first_in_y[i] = in_y = -first_in_y[i] * in_first
        second_in_x[i], second_in_y[i] = second_in_x[i] * in_first, second_in_y[i] + second_in_x[i] * in_y


@helper
def _by_formulas(edge: Any, own: Any, scores: Matrix, work: Pointer, sums: Matrix, tape: SingleMatrix) -> None:
    """For a family on the normal scale, which does not rotate."""
    n, parameters, total = scores.shape[1], at(own.parameters, 0), at(sums, 0)
    x, y, density = work, at(work, n), at(work, 2 * n)
    first, second = _results_of(edge, scores, at(work, 3 * n))
    _copy_input(at(scores, edge.first * n), own.limit, n, x, at(sums, n))
    _copy_input(at(scores, edge.second * n), own.limit, n, y, at(sums, n))
    if own.inverse:
        call(own.address, (x, y, n, parameters, first, second, int(edge.second_out >= 0)))
    else:
        call(own.address, (x, y, n, parameters, density, first, second))
        for i in range(n):
            total[i] += density[i]
    if len(tape):
        if own.inverse:  # its slopes follow from those of the way forward
            for i in range(n):
                density[i] = clip(first[i], -own.limit, own.limit)
            x, first = density, x
        call(own.slopes_address, (x, y, first, second, parameters, at(work, 5 * n), tape[own.tape : own.tape_end]))
        if own.inverse:
            _invert_slopes(tape[own.tape : own.tape_end])


@helper
def _by_differences(edge: Any, own: Any, scores: Matrix, work: Pointer, sums: Matrix, tape: SingleMatrix) -> None:
    """For the tape, the rows have three copies: as they are, with the first input incremented, and with the second."""
    n, taping, total = scores.shape[1], len(tape) > 0, at(sums, 0)
    size = 3 * n if taping else n
    x, y, spare = work, at(work, size), at(work, 2 * size)
    density, first, second = at(work, 3 * size), at(work, 4 * size), at(work, 5 * size)
    for side in range(2):
        z, scaled = at(scores, (edge.second if side else edge.first) * n), y if side else x
        _copy_input(z, own.limit, n, first, at(sums, n))
        for i in range(n if taping else 0):
            first[n + i] = clip(z[i] + _INCREMENT, -own.limit, own.limit)
        on_scale(first, False, sign_of(own.mirrored, side), own.scale, 2 * n if taping else n, scaled, spare)
        for i in range(n if taping else 0):
            scaled[2 * n + i] = scaled[side * n + i]
        for i in range(n if taping and side else 0):
            scaled[n + i] = scaled[i]

    if own.inverse:
        call(own.address, (x, y, size, at(own.parameters, 0), first, second, int(edge.second_out >= 0)))
    else:
        call(own.address, (x, y, size, at(own.parameters, 0), density, first, second))
        for i in range(n):
            total[i], spare[i] = total[i] + density[i], 1.0 / _INCREMENT
        if taping:
            _record(density, spare, tape, own.tape + _DENSITY)

    for side in range(2):
        slot = edge.second_out if side else edge.first_out
        if slot < 0:
            continue
        values, sign, out = second if side else first, sign_of(own.mirrored, side), at(scores, slot * n)
        for i in range(n):
            out[i] = sign * score(values[i])
        if taping:
            for i in range(n):  # from probabilities to scores
                spare[i] = sign * (math.sqrt(2.0 * math.pi) / _INCREMENT) * exp(0.5 * out[i] * out[i])
                spare[i] = spare[i] if abs(out[i]) < Z_LIMIT - _INCREMENT else 0.0
            _record(values, spare, tape, own.tape + _FIRST + 2 * side)


@Kernel
def sweep(scores: Matrix, edges: EdgeArray, calls: _Calls, work: Vector, sums: Matrix, tape: SingleMatrix) -> None:
    """Row 0 of ``sums`` gains the forward edges' log-densities, and row 1 counts the inputs that were clipped.

    The partial derivatives go on the tape, unless that is empty.
    """
    for index in range(len(edges)):
        edge, own = edges[index], calls[index]
        if own.scale != NORMAL:
            _by_differences(edge, own, scores, at(work, 0), sums, tape)
        elif own.slopes_address:
            _by_formulas(edge, own, scores, at(work, 0), sums, tape)
        else:
            _gaussian(edge, own, scores, at(work, 0), at(sums, 0), tape)


@Kernel
def sweep_back(gradient: Matrix, edges: EdgeArray, calls: _Calls, work: Vector, tape: SingleMatrix) -> None:
    """From zeros to the gradient of the log-densities' sum, in the slots that `sweep` started from.

    By the chain rule, an input acts through the edge's density, and through each result. Then that result's slot is
    cleared for its earlier use. No result may have the slot of one of its edge's inputs.
    """
    n, zeros = gradient.shape[1], at(work, 0)
    for i in range(2 * n):
        zeros[i] = 0.0
    for index in range(len(edges) - 1, -1, -1):
        edge, own = edges[index], calls[index]
        x, y = at(gradient, edge.first * n), at(gradient, edge.second * n)
        if not own.inverse:
            in_x, in_y = tape[own.tape + _DENSITY], tape[own.tape + _DENSITY + 1]
            for i in range(n):
                x[i], y[i] = x[i] + in_x[i], y[i] + in_y[i]
        if own.tape_end - own.tape < _ROWS:
            first, second = _results_of(edge, gradient, zeros)
            rho, root = own.parameters[0], spread(own.parameters[0])
            along, across = (root, rho) if own.inverse else (1.0 / root, -rho / root)
            back = -across if own.inverse else across
            for i in range(n):
                a, b = first[i], second[i]
                x[i], y[i] = x[i] + along * a + back * b, y[i] + across * a + along * b
                first[i] = second[i] = 0.0
            continue
        for side in range(2):
            slot, row = edge.second_out if side else edge.first_out, own.tape + _FIRST + 2 * side
            if slot >= 0:
                result, in_x, in_y = at(gradient, slot * n), tape[row], tape[row + 1]
                for i in range(n):
                    a = result[i]
                    x[i], y[i], result[i] = x[i] + a * in_x[i], y[i] + a * in_y[i], 0.0
