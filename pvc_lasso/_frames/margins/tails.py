"""Generalised Pareto tails, and the rows to which they are fitted."""

from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, inv_boxcox

from pvc_lasso._frames import grid
from pvc_lasso._frames.margins.knots import Tally
from pvc_lasso._frames.margins.shapes import Evidence, Prior
from pvc_lasso._runtime.arrays import Bools, Floats, Ints

#: A tail has about n^(2/3) rows. Ties can raise that, but not beyond this share, where the body begins.
_SHARE_MOST = 0.25
#: With fewer rows a shape is noise.
_ROWS_LEAST = 8
#: Fewer values would not determine a shape and a scale.
_VALUES_LEAST = 3
#: Rates and percentages end here, where their tail is clearly bounded. Rain in millimetres must not.
_USUAL_BOUNDS = 1.0, 100.0


class Tail(NamedTuple):
    """It has the ``share`` of the rows beyond ``start``, in the direction ``sign``, and is cut off at ``bound``.

    With a ``step`` it is discrete: ``start`` is the last point of a grid before it, and each further point has the
    excesses of one step. ``error`` is the shape's standard error. A negative shape holds up to the data's ``record``,
    and from there the tail is exponential, since no sample shows where a law ends. Earlier formats have neither.
    """

    sign: int
    start: float
    share: float
    shape: float
    scale: float
    bound: float | None
    step: float = 0.0
    error: float | None = None
    record: float | None = None

    @property
    def end(self) -> float:
        reach = -self.scale / self.shape if self.shape < 0 and self.record is None else np.inf
        return float(self._at(np.array(min(reach, self._room))))

    @property
    def _room(self) -> float:
        """The largest excess over the start that the bound allows."""
        if self.bound is None:
            return np.inf
        return float(self._excesses(np.array(self.bound))[1])

    @property
    def _lost(self) -> float:
        return float(self._further(np.array(self._room)))

    @property
    def _turn(self) -> float | None:
        """The excess at which the tail becomes exponential."""
        if self.record is None or self.shape >= 0:
            return None
        return self.sign * (self.record - self.start) - self.step / 2

    @np.errstate(over="ignore")
    def _further(self, excess: Floats) -> Floats:
        """The share of the tail that is further out, without the bound."""
        turn = self._turn
        inner = np.clip(excess, 0, turn) / self.scale
        has_ended = self.shape * np.minimum(inner, np.finfo(float).max) <= -1
        further = np.where(has_ended, 0.0, inv_boxcox(-inner, -self.shape))
        if turn is None:
            return further
        return np.asarray(further * np.exp(-np.maximum(excess - turn, 0) / (self.scale + self.shape * turn)))

    def _excess(self, further: Floats) -> Floats:
        """Its inverse."""
        excess = -boxcox(further, -self.shape) * self.scale
        if (turn := self._turn) is None:
            return np.asarray(excess)
        with np.errstate(divide="ignore"):
            fading = np.log(self._further(np.array(turn)) / further)
        return np.where(excess > turn, turn + (self.scale + self.shape * turn) * fading, excess)

    def holds(self, y: Floats) -> Bools:
        return self.sign * (y - self.start) > self.step / 2

    def limits(self, y: Floats) -> tuple[Floats, Floats]:
        """The column's distribution function just below and at each value."""
        inner, outer = (self._beyond(excess) for excess in self._excesses(y))
        return (outer, inner) if self.sign < 0 else (1 - inner, 1 - outer)

    def density(self, y: Floats) -> Floats:
        """A probability if the tail is discrete."""
        inner, outer = self._excesses(y)
        if self.step:
            return self._beyond(inner) - self._beyond(outer)
        further = self._further(outer) * (outer <= self._room)
        density = further / np.where(further > 0, self.scale + self.shape * np.clip(outer, 0, self._turn), 1.0)
        return np.asarray(self.share * density / (1 - self._lost))

    def quantile(self, beyond: Floats) -> Floats:
        """The values with these shares of all rows further out."""
        further = self._lost + beyond / self.share * (1 - self._lost)
        excess = np.minimum(self._excess(further), self._room)
        if self.step and self.sign < 0:  # where two points meet, a quantile is the lower one
            return np.maximum(self._at(excess + 2 * grid.SLACK * self.step), self.end)
        return self._at(excess)

    def _at(self, excess: Floats) -> Floats:
        if not self.step:
            return np.asarray(self.start + self.sign * excess)
        counts = np.maximum(np.ceil(excess / self.step - grid.SLACK), 1)
        return grid.points(self.start, self.step, self.sign * counts)

    def _excesses(self, y: Floats) -> tuple[Floats, Floats]:
        """The ends of the interval of excesses that each value has. Off the grid it is empty."""
        excess = self.sign * (y - self.start)
        if not self.step:
            return excess, excess
        counts = excess / self.step
        return (np.ceil(counts - grid.SINGLE_SLACK) - 1) * self.step, np.floor(counts + grid.SINGLE_SLACK) * self.step

    def _beyond(self, excess: Floats) -> Floats:
        """The share of all rows that are further out."""
        return np.asarray(self.share * (np.maximum(self._further(excess) - self._lost, 0) / (1 - self._lost)))


class Peaks(NamedTuple):
    """The rows of one side that a tail is fitted to. The fields are those of `Tail`, and the caller's bound."""

    sign: int
    start: float
    share: float
    step: float
    record: float
    declared: float | None
    evidence: Evidence

    def tail(self, prior: Prior | None) -> Tail | None:
        """None if the data reach the bound. Without a declared one, signs stay."""
        sign, (shape, scale, error) = self.sign, self.evidence.fitted(prior)
        bound = _bound(sign * self.record, sign, self.declared, shape + 2 * error < 0 or self.evidence.is_short())
        if sign * self.record + self.step / 2 >= bound:
            return None
        end = sign * bound + 0.0 if np.isfinite(bound) else None
        return Tail(sign, self.start, self.share, shape, scale, end, self.step, error, self.record)


def find_peaks(tally: Tally, atoms: Bools, sign: int, declared: float | None, step: float) -> Peaks | None:
    """None if this side has no tail. Where ``atoms`` lie in it, it is discrete on the grid of this ``step``."""
    outwards = slice(None, None, -sign)
    values, counts, shares = sign * tally.values[outwards], tally.counts[outwards], tally.shares[outwards]
    # On a grid, frequent values are the work of rounding. Only one that stands out from its neighbours ends a tail.
    heaps = (tally.spikes() if step else atoms)[outwards]
    size = _size(counts, heaps, atoms[outwards][0])
    if not size or values[0] >= _bound(values[0], sign, declared, False):
        return None
    step = step if atoms[outwards][: size + 1].any() else 0.0
    start = values[size] if step else (values[size - 1] + values[size]) / 2
    excesses, weights, share = values[:size] - start, shares[:size], float(shares[:size].sum())
    rows = 1 / ((weights / share) ** 2 / counts[:size]).sum()
    if step:  # the rows of a rounded value are spread evenly over its interval of excesses
        offsets = step * np.linspace(-1, 0, 11)[1::2]
        excesses, weights = (excesses[:, None] + offsets).ravel(), weights.repeat(len(offsets))
    evidence = Evidence(excesses, weights, rows)
    return Peaks(sign, float(sign * start), share, step, float(sign * values[0]), declared, evidence)


def _size(counts: Ints, heaps: Bools, ends_in_atom: bool) -> int:
    """The number of values in the tail, or 0. ``counts`` are their rows, from the end inwards."""
    if len(counts) <= _VALUES_LEAST or (ends_in_atom and counts[0] >= _ROWS_LEAST and counts[0] >= counts[1]):
        return 0  # rows pile up at a limit
    rows = counts.cumsum()
    before_heap = int(np.argmax(np.append(heaps[:-1], True)))
    before_body = int(np.searchsorted(rows, _SHARE_MOST * rows[-1], "right"))
    size = min(max(int(np.searchsorted(rows, rows[-1] ** (2 / 3))) + 1, _VALUES_LEAST), before_heap, before_body)
    return size if size >= _VALUES_LEAST and rows[size - 1] >= _ROWS_LEAST else 0


def _bound(outermost: float, sign: int, declared: float | None, is_short: bool) -> float:
    """Counted outwards, as ``outermost`` is."""
    if declared is not None:
        return sign * declared
    return next((bound for bound in (0.0, *(_USUAL_BOUNDS if is_short else ())) if outermost <= bound), np.inf)
