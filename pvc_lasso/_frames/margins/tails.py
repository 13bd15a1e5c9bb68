"""Generalised Pareto tails, with the share of the rows and the shape chosen from the data."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax
from scipy.stats import genpareto

from pvc_lasso._frames import grid
from pvc_lasso._frames.margins.knots import Tally
from pvc_lasso._runtime.arrays import Bools, Floats, Ints

#: A tail has about n^(2/3) rows. Ties can raise that, but not beyond this share, where the body begins.
_SHARE_MOST = 0.25
#: With fewer rows a shape is noise.
_ROWS_LEAST = 8
#: Fewer values would not determine a shape and a scale.
_VALUES_LEAST = 3
#: So many tails are tried, each with half the rows of the last. On real columns the choice among them takes 3 % off
#: the held-out loss of the 99.8 % quantile.
_CANDIDATES = 3
#: Rates and percentages end here, where their tail looks bounded.
_USUAL_BOUNDS = 1.0, 100.0


class Tail(NamedTuple):
    """It has the ``share`` of the rows beyond ``start``, in the direction ``sign``, and is cut off at ``bound``.

    With a ``step`` it is discrete: ``start`` is the last point of a grid before it, and each further point has the
    excesses of one step.
    """

    sign: int
    start: float
    share: float
    shape: float
    scale: float
    bound: float | None
    step: float = 0.0

    @property
    def end(self) -> float:
        reach = -self.scale / self.shape if self.shape < 0 else np.inf
        return float(self._at(np.array(min(reach, self._room))))

    @property
    def _room(self) -> float:
        """The largest excess over the start that the bound allows."""
        if self.bound is None:
            return np.inf
        return float(self._excesses(np.array(self.bound))[1])

    @property
    def _lost(self) -> float:
        return float(genpareto.sf(self._room, self.shape, scale=self.scale))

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
        density = genpareto.pdf(outer, self.shape, scale=self.scale) * (outer <= self._room)
        return np.asarray(self.share * density / (1 - self._lost))

    def quantile(self, beyond: Floats) -> Floats:
        """The values with these shares of all rows further out."""
        further = self._lost + beyond / self.share * (1 - self._lost)
        excess = np.minimum(genpareto.isf(further, self.shape, scale=self.scale), self._room)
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
        further = genpareto.sf(excess, self.shape, scale=self.scale)
        return np.asarray(self.share * (np.maximum(further - self._lost, 0) / (1 - self._lost)))


class _Candidate(NamedTuple):
    """A tail without its bound, and the standard error of its shape."""

    tail: Tail
    error: float


def fit_tail(tally: Tally, atoms: Bools, sign: int, declared: float | None, step: float) -> Tail | None:
    """The widest tail whose shape is within two standard errors of all narrower ones, if the column has one.

    Where ``atoms`` lie in it, it is discrete on the grid of this ``step``. Without a ``declared`` bound, signs stay.
    """
    outwards = slice(None, None, -sign)
    values, counts, shares = sign * tally.values[outwards], tally.counts[outwards], tally.shares[outwards]
    # On a grid, frequent values are the work of rounding. Only one that stands out from its neighbours ends a tail.
    heaps = (tally.spikes() if step else atoms)[outwards]
    candidates = []
    for size in _sizes(counts, heaps, atoms[outwards][0]):
        own_step = step if atoms[outwards][: size + 1].any() else 0.0
        start = values[size] if own_step else (values[size - 1] + values[size]) / 2
        rows = int(counts[:size].sum())
        shape, scale = _shape_and_scale(values[:size] - start, shares[:size], rows, own_step)
        tail = Tail(sign, float(sign * start), float(shares[:size].sum()), shape, scale, None, own_step)
        candidates.append(_Candidate(tail, max(1 + shape, 0.5) / rows**0.5))
    for index, (tail, _) in enumerate(candidates):
        if all(abs(tail.shape - other.tail.shape) <= 2 * other.error for other in candidates[index + 1 :]):
            bound = _usual_bound(values[0], tail.shape) if declared is None else sign * declared
            if values[0] + tail.step / 2 >= bound:  # the data reach it
                return None
            return tail._replace(bound=sign * bound + 0.0 if np.isfinite(bound) else None)
    return None


def _sizes(counts: Ints, heaps: Bools, ends_in_atom: bool) -> list[int]:
    """The numbers of values in the tails to try, the widest first. ``counts`` are their rows, from the end inwards."""
    if len(counts) <= _VALUES_LEAST or (ends_in_atom and counts[0] >= _ROWS_LEAST and counts[0] >= counts[1]):
        return []  # rows pile up at a limit
    rows = counts.cumsum()
    before_heap = int(np.argmax(np.append(heaps[:-1], True)))
    before_body = int(np.searchsorted(rows, _SHARE_MOST * rows[-1], "right"))
    most = min(before_heap, before_body)
    if not most:
        return []
    widest = min(rows[-1] ** (2 / 3), rows[most - 1])
    wanted = np.searchsorted(rows, widest / 2 ** np.arange(_CANDIDATES)) + 1
    sizes = np.unique(np.maximum(wanted, _VALUES_LEAST))[::-1].tolist()
    return [size for size in sizes if size <= most and rows[size - 1] >= _ROWS_LEAST]


def _usual_bound(outermost: float, shape: float) -> float:
    """For an upper tail."""
    usual = [0.0, *(_USUAL_BOUNDS if shape < 0 else ())]
    return next((bound for bound in usual if outermost <= bound), np.inf)


def _shape_and_scale(excesses: Floats, weights: Floats, rows: int, step: float) -> tuple[float, float]:
    """Zhang and Stephens's estimate, which needs no search and always leaves room for the largest excess.

    The rows of a value that was rounded to a ``step`` are spread evenly over its interval of excesses.
    """
    if step:
        offsets = step * np.linspace(-1, 0, 11)[1::2]
        excesses, weights = (excesses[:, None] + offsets).ravel(), weights.repeat(len(offsets))
    weights = weights / weights.sum()
    # The paper's grid for the ratio of shape to scale, over which it averages with the profile likelihood.
    points = 30 + int(len(excesses) ** 0.5)
    reach = np.sqrt(points / (np.arange(points) + 0.5)) - 1
    quartile = np.quantile(excesses, 0.25, weights=weights, method="inverted_cdf")
    ratios = reach / (3 * quartile) - 1 / excesses.max()
    ratios = ratios[ratios != 0]  # rounded values can hit the exponential case, where the likelihood below is 0 / 0
    shapes = np.log1p(ratios[:, None] * excesses) @ weights
    ratio = softmax(rows * (np.log(ratios / shapes) - shapes)) @ ratios
    shape = float(np.log1p(ratio * excesses) @ weights)
    return shape, float(shape / ratio)
