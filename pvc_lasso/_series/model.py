"""A fitted series: the densities and shocks of rows, and the paths that follow them."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from pvc_lasso._data.columns import describe
from pvc_lasso._frames.conditions.for_sampler import warn_of_stresses
from pvc_lasso._frames.conditions.given import Conditions, is_stress
from pvc_lasso._frames.margins.absurd import warn_of_absurd
from pvc_lasso._frames.variables import Coding
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.errors import warn
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.limits import U_MARGIN
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._series import scales
from pvc_lasso._series.columns import typical_size
from pvc_lasso._series.fitting import Filter
from pvc_lasso._series.recursion import CELLS, Seasonal, Ties
from pvc_lasso._series.scales import Scores
from pvc_lasso._series.timeline import Placed, Timeline
from pvc_lasso._simulate.seeds import entropy_of
from pvc_lasso._simulate.vine import FittedVine
from pvc_lasso._simulate.what_if.cases import Cases
from pvc_lasso._simulate.what_if.scenarios import scenarios

#: A drawn variance stays below this multiple of the highest that real rows have had, so no run can explode.
CEILING = 4.0
#: A forecast reads so many of the last steps, and 20 cycles. The slowest average has forgotten all before them.
_HISTORY = 1500
#: Each path draws the values that a history lacks at its end, for up to so many steps.
_REDRAWN = 30


class Filtered(NamedTuple):
    """Of some rows, shape (rows, columns): the ``cells`` of `scales.read`, and their means and scales.

    ``state`` follows the last row, and ``peaks`` are the highest variances.
    """

    cells: Floats
    means: Floats
    scales: Floats
    state: Floats
    peaks: Floats

    @property
    def ends(self) -> Floats:
        """Of each shock's interval."""
        return np.asarray((self.cells[:2] - self.means) / self.scales)


@dataclass(frozen=True, eq=False)
class SeriesModel:
    """Tables of numbers have the shape (columns, steps), with NaN where a value or a whole step is missing."""

    coding: Coding
    timeline: Timeline
    filter: Filter

    @cached_property
    def ties(self) -> Ties:
        tables = [scale.ties() for scale in self.filter.scales]
        return Ties(np.cumsum([0, *map(len, tables)], dtype=np.intp), np.ascontiguousarray(np.vstack(tables)))

    @cached_property
    def typical_sizes(self) -> Floats:
        return np.array([typical_size(margin.icdf(np.linspace(0.005, 0.995, 100))) for margin in self.coding.margins])

    def seasonal(self, placed: Placed, rows: slice = slice(None)) -> Seasonal:
        return self.timeline.waves(placed, rows).at(self.filter.seasons)

    def filtered(
        self, table: Floats, placed: Placed, rows: slice = slice(None), state: Floats | None = None
    ) -> Filtered:
        cells, seasonal = scales.read(self.filter.scales, table[:, rows]), self.seasonal(placed, rows)
        state = self.filter.dynamics.calm() if state is None else state
        means, spreads = self.filter.dynamics.filter(cells[2], seasonal, state)
        return Filtered(cells, means, spreads, state, (spreads / seasonal.spreads).max(axis=0, initial=1.0) ** 2)

    def layout(self, filtered: Filtered, counted: Bools | bool = True) -> Floats:
        """The shocks as the vine takes them, shape (columns and left limits, steps)."""
        below, upto = np.where(counted, ndtr(self.filter.shocks.scores(filtered.ends)), np.nan)
        discrete = self.coding.discrete
        layout = np.hstack([np.where(discrete, upto, (below + upto) / 2), below[:, discrete]])
        return np.asarray(layout.T.clip(U_MARGIN, 1 - U_MARGIN))

    def log_margins(self, table: Floats, filtered: Filtered) -> Floats:
        """The columns' part of each row's log-density: a density for a point, and a probability for an interval."""
        law, (low, high) = self.filter.shocks, filtered.ends
        is_wide = high - low > 1e-7
        for j, own in enumerate(self.filter.scales):
            if isinstance(own, Scores):  # beyond the record, a value's interval is the whole tail
                is_wide[:, j] &= ~is_stress(table[j], own.margin, own.column)
        points = np.where(is_wide, 0.0, (filtered.cells[2] - filtered.means) / filtered.scales)
        values = filtered.cells[2].T
        slopes = [own.log_slopes(x, y) for own, x, y in zip(self.filter.scales, table, values, strict=True)]
        total = law.log_densities(points) - np.log(filtered.scales) + np.transpose(slopes)
        first, last = law.scores(low)[is_wide], law.scores(high)[is_wide]
        first, last = np.where(first > 0, [-last, -first], [first, last])  # the digits are in the lower tail
        total[is_wide] = log_ndtr(last) + np.log(-np.expm1(log_ndtr(first) - log_ndtr(last)))
        return np.asarray(total.sum(axis=1))

    def start(
        self, vine: FittedVine, table: Floats, placed: Placed, paths: int, seeds: Any, workers: Workers
    ) -> tuple[Floats, Floats]:
        """Each path's state after a history, and the history's highest variances."""
        d, n = table.shape
        unknown = np.isnan(table[:, : -_REDRAWN - 1 : -1]).cumprod(axis=1).sum(axis=1).max()
        cut = n - int(unknown) * bool(len(self.filter.dynamics.slopes))
        check_room(
            paths, d, "Ask for fewer `paths` at a time.", copies=len(self.filter.dynamics.calm()) + 4 * (n - cut)
        )
        filtered = self.filtered(table, placed, slice(max(cut - _HISTORY - 20 * self.filter.dynamics.cycle, 0), cut))
        states = np.repeat(filtered.state[None], paths, axis=0)
        if cut < n:
            u = vine.sample(paths * (n - cut), False, _other_seeds(seeds, 1), workers)
            shocks = self.filter.shocks.at(to_scores(u.T)).reshape(paths, n - cut, d)
            values, seasonal = scales.read(self.filter.scales, table[:, cut:])[2], self.seasonal(placed, slice(cut, n))
            self.filter.dynamics.run(values, seasonal, states, shocks, self.ties, np.full(d, np.inf))
        return states, filtered.peaks

    def draw(
        self,
        vine: FittedVine,
        states: Floats,
        peaks: Floats,
        placed: Placed,
        conditions: Conditions,
        seeds: Any,
        workers: Workers,
    ) -> Floats:
        """Shape (columns, steps, paths), from each path's state. The conditions hold in the first step."""
        (d, paths), steps, law = (len(peaks), len(states)), len(placed.steps), self.filter.shocks
        check_room(paths * steps, d, copies=3.5 + (2 * states.shape[1] + 8) / steps)
        table = vine.sample(steps * paths, False, seeds, workers).reshape(d, steps, paths)
        ceilings = CEILING * peaks
        cuts = sorted({*range(0, steps, max(CELLS // (d * paths), 1)), int(bool(conditions)), steps})
        with workers.bar("Simulating", steps) as advance:
            for start, end in pairwise(cuts):
                seasonal, unknown = self.seasonal(placed, slice(start, end)), np.full((end - start, d), np.nan)
                shocks = law.at(to_scores(table[:, start:end].T))
                run = partial(self.filter.dynamics.run, unknown, seasonal, ties=self.ties, ceilings=ceilings)
                if conditions and not start:
                    means, spreads = run(states.copy(), shocks)[:, :, 0]
                    kept = self._likely(conditions, means, spreads, seeds)
                    states, means, spreads = states[kept], means[kept], spreads[kept]
                    shocks[:, 0] = self._given(vine, conditions, means, spreads, seeds, workers)
                means, spreads = run(states, shocks)
                table[:, start:end] = (means + spreads * shocks).T
                advance(end - start)
        table = self._values(table.reshape(d, -1), conditions)
        self.coding.tidy(table[:, :paths], conditions)
        self.coding.tidy(table[:, paths:], {})
        return table.reshape(d, steps, paths)

    def _likely(self, conditions: Conditions, means: Floats, spreads: Floats, seeds: Any) -> Any:
        """The paths, drawn anew by the chance of the conditions, which also tell of what a history lacks at its end."""
        logs = np.zeros(len(means))
        for j, condition in conditions.items():
            ends = np.reshape(self.filter.scales[j].intervals(condition), (2, -1))
            if (ends == ends[:, :1]).all():
                law, (low, high) = self.filter.shocks.only(j), ((ends - means[:, j]) / spreads[:, j])[..., None]
                if ends[1, 0] > ends[0, 0]:
                    logs += np.log((ndtr(law.scores(high)) - ndtr(law.scores(low))).clip(1e-300))[:, 0]
                else:
                    logs += law.log_densities(low)[:, 0] - np.log(spreads[:, j])
        if not np.ptp(logs):
            return slice(None)
        weights = np.exp(logs - logs.max())
        return np.random.default_rng(_other_seeds(seeds, 3)).choice(len(logs), len(logs), p=weights / weights.sum())

    def _given(
        self, vine: FittedVine, conditions: Conditions, means: Floats, spreads: Floats, seeds: Any, workers: Workers
    ) -> Floats:
        """Shocks that meet the conditions, shape (paths, columns) like the means and scales."""
        law, own = self.filter.shocks, self.filter.scales
        warn_of_stresses(self.coding, {j: conditions[j] for j in conditions if isinstance(own[j], Scores)}, "given")
        ends = np.multiply.outer([-np.inf, np.inf], np.ones(means.shape))
        for j, condition in conditions.items():
            ends[:, :, j] = (np.array(own[j].intervals(condition)) - means[:, j]) / spreads[:, j]
        below, upto = ndtr(law.scores(ends)).clip(U_MARGIN, 1 - U_MARGIN)
        if far := [j for j in conditions if ((upto[:, j] <= U_MARGIN) | (below[:, j] >= 1 - U_MARGIN)).any()]:
            warn(
                f"`given` has values for {describe(vine.names, far)} that the forecast all but excludes. The other "
                "columns follow them only as far as a chance of 1e-10, so their response is too small. Check the "
                "units, or give milder values."
            )
        cases = Cases.of({j: (below[:, j], upto[:, j]) for j in conditions})
        u = scenarios(vine, cases, len(means), False, _other_seeds(seeds, 2), workers)
        return np.asarray(law.at(to_scores(u.T)).clip(*ends))

    def _values(self, table: Floats, conditions: Conditions) -> Floats:
        """In place: from the working scales to the columns' own."""
        for j, scale in enumerate(self.filter.scales):
            table[j] = scale.values(table[j])
        on_scores = [j for j, scale in enumerate(self.filter.scales) if isinstance(scale, Scores)]
        warn_of_absurd(table, [j for j in on_scores if j not in conditions], self.coding.margins, self.coding.columns)
        return table


def _other_seeds(seeds: Any, purpose: int) -> list[int]:
    return np.random.default_rng([*entropy_of(seeds), purpose]).integers(2**31, size=2).tolist()
