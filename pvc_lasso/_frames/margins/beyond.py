"""Values beyond a column's record, where an estimated margin ends abruptly or says little.

Left to it, they would fall on the very end of the copula scale. So the share of rows that are further out is taken to
fall no faster than a power of the distance from the median. The power, log(2n), continues the mean rate at which that
share fell between the median and the record.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._frames import grid
from pvc_lasso._frames.column import Column
from pvc_lasso._frames.margins.rank_margin import RankMargin
from pvc_lasso._runtime.arrays import Bools, Floats

#: For the first stored format, which has no count of rows.
_USUAL_ROWS = 1000
#: A tail that was stored without its record is followed until it has this many rows left.
_LAST_ROWS = 0.05


class End(NamedTuple):
    """The ``record`` in the direction ``sign``, and its distance ``reach`` from the median of the other values.

    ``inner`` is the share of the rows at or beyond it, and ``outer`` of those beyond it.
    """

    sign: int
    record: float
    inner: float
    outer: float
    reach: float
    rows: int

    @property
    def power(self) -> float:
        return float(np.log(2 * self.rows))

    @property
    def share(self) -> float:
        """What ranges beyond the record divide among them. Of a point mass, that is one row."""
        return max(self.outer, min(self.inner, 1 / self.rows))

    @np.errstate(over="ignore")
    def stretch(self, y: Floats) -> Floats:
        """How many times as far from the median as the record."""
        return np.asarray(1 + np.maximum(self.sign * (y - self.record), 0) / self.reach)

    def further(self, own: Floats, y: Floats, share: float) -> Floats:
        """A distribution function, with at least so much of the record's ``share`` left beyond each value."""
        least = share * self.stretch(y) ** -self.power
        return np.asarray(np.fmax(own, least) if self.sign < 0 else np.fmin(own, 1 - least))


def is_estimate(margin: Any) -> bool:
    """As opposed to a law that the caller chose."""
    return isinstance(margin, RankMargin | pv.core.Kde1d)


def probabilities(low: Floats, high: Floats, margin: Any) -> tuple[Floats, Floats]:
    """F(low-) and F(high)."""
    if isinstance(margin, RankMargin):
        return margin.limits(low) if low is high else (margin.limits(low)[0], margin.limits(high)[1])
    return (margin.cdf if margin.var_type == "c" else margin.cdf_left)(low), margin.cdf(high)


def records(margin: Any, column: Column) -> tuple[float, float]:
    """The lowest and the highest value that was seen."""
    ends = {-1: column["low"], 1: column["high"]}
    for tail in margin.tails if isinstance(margin, RankMargin) else ():
        last = np.array(_LAST_ROWS / (column["rows"] or _USUAL_ROWS))
        ends[tail.sign] = float(tail.quantile(last)) if tail.record is None else tail.record
    return ends[-1], ends[1]


def ends_passed(y: Floats, margin: Any, column: Column) -> Iterator[tuple[End, Bools]]:
    """Each end that some values lie beyond, with those values' places."""
    for sign, record in zip((-1, 1), records(margin, column), strict=True):
        if not (passed := y < record if sign < 0 else y > record).any():
            continue
        point = np.array([record])
        below, upto = (float(own[0]) for own in probabilities(point, point, margin))
        inner, outer = (upto, below) if sign < 0 else (1 - below, 1 - upto)
        median = float(margin.icdf(np.array([0.5 - sign * min(inner, 1 - 1e-9) / 2]))[0])
        reach = abs(record - median) or grid.step_of(column) or 1.0
        yield End(sign, record, inner, outer, reach, column["rows"] or _USUAL_ROWS), passed


def continued(below: Floats, upto: Floats, y: Floats, margin: Any, column: Column) -> tuple[Floats, Floats]:
    """The margin's limits at some values, continued beyond the record. Just beyond a point mass they are its own."""
    for end, passed in ends_passed(y, margin, column):
        shares = (end.outer, end.inner)[:: -end.sign]
        below = np.where(passed, end.further(below, y, shares[0]), below)
        upto = np.where(passed, end.further(upto, y, shares[1]), upto)
    return below, upto


def continued_cdf(own: Floats, y: Floats, margin: Any, column: Column) -> Floats:
    """The same for the ends of ranges."""
    for end, passed in ends_passed(y, margin, column):
        own = np.where(passed, end.further(own, y, end.share), own)
    return own


def continued_icdf(own: Floats, u: Floats, y: Floats, margin: Any, column: Column) -> Floats:
    """Its inverse, in the rows where ``y`` is beyond the record. ``own`` are the margin's quantiles."""
    for end, passed in ends_passed(y, margin, column):
        stretch = (end.share / (u if end.sign < 0 else 1 - u)) ** (1 / end.power)
        far = end.record + end.sign * end.reach * (stretch - 1)
        own = np.where(passed, end.sign * np.maximum(end.sign * own, end.sign * far), own)
    return own


def log_density(margin: Any, y: Floats, column: Column) -> Floats:
    """An estimate knows no value to be impossible, so it never falls below half a row spread over the data's range.

    Beyond the record it has at least the half row of the continued margin, up to the support that the caller declared.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        own = np.array(margin.logpdf(y), float)
    low, high = records(margin, column)
    if not is_estimate(margin) or not (rows := column["rows"]) or not np.isfinite(width := (high - low) or 1.0):
        return own
    floor, is_mass = np.full(len(y), np.log(0.5 / rows / width)), is_probability(margin, y)
    for end, passed in ends_passed(y, margin, column):
        start = 0.5 / rows * end.power / end.reach
        if end.inner == end.outer:  # the density does not rise at the record
            start = min(start, max(margin.pdf(np.array([end.record]))[0], 0.5 / rows / width))
        floor[passed] = np.log(start) - (end.power + 1) * np.log(end.stretch(y[passed]))
        if isinstance(margin, RankMargin) and not end.outer:  # it counts any unseen point, however far, as half a row
            own[passed] = -np.inf
    floor[is_mass] = np.minimum(floor[is_mass] + np.log(grid.step_of(column) or 1.0), np.log(0.5 / rows))
    least, most = (np.nan if end is None else end for end in column["support"] or (None, None))
    atoms = np.isin(y, margin.atoms) if isinstance(margin, RankMargin) else False
    excluded = (y < least) | (y > most)
    return np.where(excluded | atoms, own, np.fmax(own, floor + 0 * np.sign(y)))


def is_probability(margin: Any, y: Floats) -> Bools:
    """Where the margin's ``pdf`` is a probability, and no density."""
    if isinstance(margin, RankMargin):
        return margin.is_probability(y)
    return np.asarray((margin.var_type == "d") | ((margin.var_type == "zi") & (y == 0)))
