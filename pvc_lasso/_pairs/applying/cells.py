"""An edge whose variables may be discrete, as a list of its distinct rows, and any family's formulas on these.

A discrete value is an interval from its left limit up to it. As in the host, a narrow interval stands at its middle,
like a continuous value. So a cell is of one of four kinds, with bit 0 or 1 set where the first or second interval is
wide. Cells are sorted by kind, so that each call of a family's kernel takes one run of them.
"""

import math

from pvc_lasso._pairs.families.scales import MINUS_LOG, MINUS_LOG_COMPLEMENT, NORMAL, SCALES, fill_scales
from pvc_lasso._runtime.compiled import normal
from pvc_lasso._runtime.compiled.compiler import Kernel, Pointer, helper, inline
from pvc_lasso._runtime.compiled.elementary import log
from pvc_lasso._runtime.compiled.intrinsics import add, at, call, clip, to_bits
from pvc_lasso._runtime.limits import NARROW_INTERVAL

#: An edge's scores: the first variable, its left limit, the second and its left limit.
Inputs = tuple[Pointer, Pointer, Pointer, Pointer]
#: A family in one rotation: the addresses of ``forward`` and ``cdf``, its scale, and bits for the mirrored variables.
Rotated = tuple[int, int, int, int]

_HIGH, _LOW, _MIDDLE = range(_PLACES := 3)
#: The space starts with where each kind begins, the number of cells, that of rows, and that of doubtful cells.
COUNT, _ROWS, DOUBTFUL, _HEADER = 4, 5, 6, 8
#: Runs of one float a row follow. The last ones hold each variable's three places on all scales.
_CELL_OF_ROW, _WEIGHT, _WIDTH, _RESULT, _CORNER, _SPARE, _POINTS = 0, 1, 2, 4, 9, 13, 15
_RUNS = _POINTS + 2 * _PLACES * SCALES
_MIX = 0x2545F4914F6CDD1D
#: A difference of probabilities is mostly rounding below this share of them, and may come out as 0 below the
#: second. Below the third, the host's result may differ from ours.
_ROUGH, _LOST, _DOUBTFUL = 1e-13, 2e-15, 1e-10
#: What a fit is penalised for such a row, in log-likelihood: about what the host may count.
_LOST_PENALTY = 680.0


def space_for(rows: int) -> int:
    return _HEADER + _RUNS * rows


@inline
def _run(space: Pointer, run: int) -> Pointer:
    return at(space, _HEADER + run * int(space[_ROWS]))


@inline
def _conditioned(space: Pointer, side: int, place: int) -> Pointer:
    """One end of a variable's interval, given the other variable. These results follow the log-densities."""
    return _run(space, _RESULT + 1 + 2 * side + place)


@inline
def weights_of(space: Pointer) -> Pointer:
    return _run(space, _WEIGHT)


@inline
def _points(space: Pointer, side: int, place: int, scale: int) -> Pointer:
    return at(_run(space, _POINTS), ((side * _PLACES + place) * SCALES + scale) * int(space[COUNT]))


@inline
def _is_cell(cell: Pointer, n: int, a: float, b: float, c: float, d: float) -> bool:
    return cell[0] == a and cell[n] == b and cell[2 * n] == c and cell[3 * n] == d


@helper
def _find_distinct(inputs: Inputs, weights: Pointer, n: int, space: Pointer) -> int:
    """Number the rows' cells, by hashing, and gather these where the corners go later. A row left out gets -1."""
    cell_of_row, table, gathered = _run(space, _CELL_OF_ROW), _run(space, _POINTS), _run(space, _CORNER)
    size, count = 2, 0
    while size < 2 * n:
        size *= 2
    for place in range(size):
        table[place] = -1.0
    for row in range(n):
        a, b, c, d = inputs[0][row], inputs[1][row], inputs[2][row], inputs[3][row]
        cell_of_row[row] = -1.0
        if weights[row] > 0.0 and a + b + c + d == a + b + c + d:
            place = (to_bits(a + 1.37 * b + 2.113 * c + 3.019 * d) * _MIX >> 32) & (size - 1)
            cell = int(table[place])
            while cell >= 0 and not _is_cell(at(gathered, cell), n, a, b, c, d):
                place = (place + 1) & (size - 1)
                cell = int(table[place])
            if cell < 0:
                gathered[count], gathered[n + count], gathered[2 * n + count], gathered[3 * n + count] = a, b, c, d
                table[place], cell, count = count, count, count + 1
            cell_of_row[row] = cell
    return count


@helper
def _sort_by_kind(space: Pointer, u: Pointer, n: int, places: Pointer) -> None:
    """Give each cell its place, and note where each kind begins. ``u`` has the four `Inputs` as probabilities."""
    position = 0
    for kind in range(4):
        space[kind] = position
        for i in range(int(space[COUNT])):
            first_wide = abs(u[i] - u[n + i]) > NARROW_INTERVAL
            second_wide = abs(u[2 * n + i] - u[3 * n + i]) > NARROW_INTERVAL
            if first_wide + 2 * second_wide == kind:
                places[i], position = position, position + 1


@helper
def _place_intervals(space: Pointer, side: int, z: Pointer, u: Pointer, n: int, places: Pointer) -> None:
    """One variable's ends and middles on all scales, and its widths. In ``z`` and ``u`` the left limits start at n."""
    count, widths = int(space[COUNT]), _run(space, _WIDTH + side)
    high, low = _points(space, side, _HIGH, NORMAL), _points(space, side, _LOW, NORMAL)
    middle = _points(space, side, _MIDDLE, NORMAL)
    for i in range(count):
        place, width = int(places[i]), abs(u[i] - u[n + i])
        high[place], low[place], middle[place] = z[i], z[n + i], (u[i] + u[n + i]) / 2.0
        widths[place] = width if width > NARROW_INTERVAL else 1.0
    for i in range(count):
        middle[i] = high[i] if high[i] == low[i] else normal.score(middle[i])
    for points in (high, low, middle):
        fill_scales(points, count)


@helper
def _sum_weights(space: Pointer, weights: Pointer, n: int, places: Pointer) -> float:
    """Point each row to its cell's place, and add its weight there. Returns the number of rows that count."""
    count, sums, cell_of_row = int(space[COUNT]), weights_of(space), _run(space, _CELL_OF_ROW)
    rows = mass = 0.0
    for i in range(count):
        sums[i] = 0.0
    for row in range(n):
        if cell_of_row[row] >= 0.0:
            cell_of_row[row] = places[int(cell_of_row[row])]
            sums[int(cell_of_row[row])] += weights[row]
            rows, mass = rows + 1.0, mass + weights[row]
    for i in range(count):
        sums[i] *= rows / mass
    return rows


@helper
def load(inputs: Inputs, weights: Pointer, n: int, space: Pointer) -> float:
    """Fill the space from the complete rows that have a weight, and return their number. Their weights get mean 1."""
    space[_ROWS], space[DOUBTFUL] = n, 0.0
    space[COUNT] = count = _find_distinct(inputs, weights, n, space)
    z, u, places = _run(space, _CORNER), _run(space, _RESULT), _run(space, _SPARE)
    for run in range(4):
        for i in range(count):
            u[run * n + i] = normal.cdf(z[run * n + i])
    _sort_by_kind(space, u, n, places)
    for side in range(2):
        _place_intervals(space, side, at(z, 2 * side * n), at(u, 2 * side * n), n, places)
    return _sum_weights(space, weights, n, places)


@helper
def _seen(space: Pointer, family: Rotated, side: int, place: int, start: int) -> Pointer:
    """Only families on a logarithmic scale rotate. Mirroring exchanges these scales, and the ends of an interval."""
    scale = family[2]
    if family[3] >> side & 1:
        scale, place = MINUS_LOG + MINUS_LOG_COMPLEMENT - scale, place if place == _MIDDLE else _HIGH + _LOW - place
    return at(_points(space, side, place, scale), start)


@helper
def _fill_corners(space: Pointer, family: Rotated, parameters: Pointer, start: int, count: int) -> None:
    for corner in range(4):
        x, y = _seen(space, family, 0, corner & 1, start), _seen(space, family, 1, corner >> 1, start)
        call(family[1], (x, y, count, parameters, _run(space, _CORNER + corner)))


@helper
def _condition(space: Pointer, family: Rotated, parameters: Pointer, kind: int, side: int) -> None:
    """The ends of one variable's interval given the other. If that one's is wide, the corners must be filled."""
    start, count, spare = int(space[kind]), int(space[kind + 1] - space[kind]), _run(space, _SPARE)
    for place in (_HIGH, _LOW):
        out = at(_conditioned(space, side, place), start)
        if kind & (2 >> side):
            upper, lower = _run(space, _CORNER + (place << side)), _run(space, _CORNER + (place << side) + (2 >> side))
            widths = at(_run(space, _WIDTH + 1 - side), start)
            for i in range(count):
                out[i] = abs(upper[i] - lower[i]) / widths[i]
            continue
        x = _seen(space, family, 0, _MIDDLE if side else place, start)
        y = _seen(space, family, 1, place if side else _MIDDLE, start)
        first, second = (_run(space, _SPARE + 1), out) if side else (out, _run(space, _SPARE + 1))
        call(family[0], (x, y, count, parameters, spare, first, second))
        for i in range(count if family[2] == NORMAL else 0):
            out[i] = normal.cdf(clip(out[i], -12.0, 12.0))


@helper
def _kind_densities(
    space: Pointer, family: Rotated, parameters: Pointer, kind: int, strict: bool, out: Pointer
) -> None:
    """The conditional probability of a wide interval, over its width. ``strict`` penalises one that is lost."""
    start, count = int(space[kind]), int(space[kind + 1] - space[kind])
    side = 0 if kind & 1 else 1  # one whose interval is wide
    if kind == 0:
        x, y = _seen(space, family, 0, _MIDDLE, 0), _seen(space, family, 1, _MIDDLE, 0)
        call(family[0], (x, y, count, parameters, out, _run(space, _SPARE), _run(space, _SPARE + 1)))
        return
    if kind == 3:
        _fill_corners(space, family, parameters, start, count)
    _condition(space, family, parameters, kind, side)
    high, low = at(_conditioned(space, side, _HIGH), start), at(_conditioned(space, side, _LOW), start)
    widths, other_widths = at(_run(space, _WIDTH + side), start), at(_run(space, _WIDTH + 1 - side), start)
    absolute = kind == 3 and family[2] == NORMAL  # these distribution functions have no relative precision
    floor, penalty, doubtful_below = (_ROUGH, _LOST_PENALTY, _LOST) if strict else (1e-16, 0.0, _DOUBTFUL)
    densities, doubtful = at(out, start), 0
    for i in range(count):
        mass = abs(high[i] - low[i])
        size = 1.0 / other_widths[i] if absolute else high[i] + 1e-280  # what its rounding error is a share of
        densities[i] = log(clip(mass, floor * size, math.inf) / widths[i]) - (penalty if mass < _LOST * size else 0.0)
        doubtful += 1 if mass < doubtful_below * size else 0
    space[DOUBTFUL] += doubtful


@helper
def loglik(space: Pointer, family: Rotated, parameters: Pointer, densities: Pointer) -> float:
    """For a fit: it shuns parameters at which the host would lose a row. Also gives the cells' log-densities.

    Here only lost cells count as doubtful.
    """
    space[DOUBTFUL] = 0.0
    for kind in range(4):
        if space[kind + 1] > space[kind]:
            _kind_densities(space, family, parameters, kind, True, densities)
    weights, total = weights_of(space), 0.0
    for i in range(int(space[COUNT])):
        total = add(total, weights[i] * densities[i])
    return total


@helper
def _to_rows(space: Pointer, results: Pointer, complement: bool, n: int, out: Pointer) -> None:
    """Each row gets its cell's result. One that was left out gets ½."""
    cell_of_row = _run(space, _CELL_OF_ROW)
    for row in range(n):
        value = results[int(cell_of_row[row])] if cell_of_row[row] >= 0.0 else 0.5
        out[row] = 1.0 - value if complement else value


@Kernel
def forward(
    a: Pointer,
    a_left: Pointer,
    b: Pointer,
    b_left: Pointer,
    n: int,
    forward_address: int,
    cdf_address: int,
    scale: int,
    mirrored: int,
    parameters: Pointer,
    space: Pointer,
    out: Pointer,
) -> None:
    """Five runs of ``out`` get the log-density and the four inputs given the other variable, as probabilities."""
    family = forward_address, cdf_address, scale, mirrored
    for row in range(n):
        out[row] = 1.0
    load((a, a_left, b, b_left), out, n, space)
    for kind in range(4):
        start, count = int(space[kind]), int(space[kind + 1] - space[kind])
        if count:
            _kind_densities(space, family, parameters, kind, False, _run(space, _RESULT))
            if kind == 1 or kind == 2:
                _fill_corners(space, family, parameters, start, count)
            for side in range(2):
                if kind == 0 or side == kind & 1:  # the density took the other
                    _condition(space, family, parameters, kind, side)
    _to_rows(space, _run(space, _RESULT), False, n, out)
    for side in range(2):
        is_mirrored = mirrored >> side & 1 == 1  # then the ends of the interval change places
        for place in (_HIGH, _LOW):
            results = _conditioned(space, side, _HIGH + _LOW - place if is_mirrored else place)
            _to_rows(space, results, is_mirrored, n, at(out, (1 + 2 * side + place) * n))
