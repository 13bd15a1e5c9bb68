"""A table's rows in time: its time index or date column, the rows that are absent, and the seasons at each step."""

import datetime
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvc_lasso._data.columns import library_of
from pvc_lasso._frames.column import as_key, plain
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.errors import InputError, listing, warn
from pvc_lasso._runtime.extras import optional
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._series.calendar import LENGTHS, Calendar
from pvc_lasso._series.seasons import Waves

#: A whole-numbered index counts the steps if it has no more than so many for each row. Others are labels, as 202401.
_NUMBERS_MOST = 4
#: A falling index of smaller numbers is that of a table which was turned round on purpose.
_YEAR_LEAST = 1000
#: Each path remembers a whole cycle, so that has no more rows than a day has five minutes.
_CYCLE_MOST = 288


class Dated(NamedTuple):
    """A ``table`` without its date column, its ``times`` or None, and the ``form`` in which it had these."""

    table: Any
    times: pd.DatetimeIndex | None
    form: dict[str, Any]


def split_times(table: Any, argument: str) -> Dated:
    """The times are a pandas frame's index, or else a frame's one column of dates."""
    if (library := library_of(table)) == "numpy":
        return Dated(table, None, {})
    form: dict[str, Any] = {"name": None, "place": None, "period": None, "dates": False}
    source: Any = table.index if library == "pandas" else None
    if (times := _as_times(source)) is None:
        _check_labels(source, argument)
        columns = [table.iloc[:, j] if library == "pandas" else table[:, j] for j in range(table.shape[1])]
        found = {j: own for j, column in enumerate(columns) if (own := _as_times(column)) is not None}
        if len(found) > 1:
            names = listing([repr(table.columns[j]) for j in found])
            raise InputError(f"`{argument}` has dates in the columns {names}. Keep the one that is the rows' time.")
        if not found:
            return Dated(table, None, {})
        ((place, times),) = found.items()
        source, form["place"] = columns[place], place
        others = [j for j in range(len(columns)) if j != place]
        table = table.iloc[:, others] if library == "pandas" else table[:, others]
    form |= {"name": plain(source.name), "dates": str(source.dtype) == "Date"}
    if isinstance(source.dtype, pd.PeriodDtype):
        form["period"] = pd.PeriodIndex(source).freqstr
    if times.hasnans:
        raise InputError(f"Some rows of `{argument}` have no time. Drop them, or fill in their times.")
    if times.has_duplicates:
        twice = listing([str(time) for time in times[times.duplicated()].unique()[:4]], 3)
        raise InputError(
            f"`{argument}` has duplicate times: {twice}. Keep one row for each time, as with "
            "`table.groupby(level=0).mean()`. If a clock change repeats an hour, use UTC."
        )
    return Dated(table, times, form)


def _check_labels(index: Any, argument: str) -> None:
    """An index that is not read as times must not hide that the newest row comes first."""
    if index is None or len(index) < 2:
        return
    if isinstance(index, pd.MultiIndex) and any(_as_times(level) is not None for level in index.levels):
        raise InputError(
            f"The times of `{argument}` are one level of its index. Make them the only one, with `unstack` or "
            "`droplevel`."
        )
    if index.dtype.kind == "m" and not (index.is_monotonic_increasing and index.is_unique):
        raise InputError(f"The index of `{argument}` has durations that do not rise. Call `sort_index()`.")
    if isinstance(index[0], str) and re.match(r"\d{1,4}([-/.])\w{1,3}\1\d{2}", index[0]):
        raise InputError(
            f"The index of `{argument}` is text that looks like dates, such as {index[0]!r}. Convert it with "
            "`pd.to_datetime` and its `format`."
        )
    if index.dtype.kind in "iuf" and index.is_monotonic_decreasing and index[-1] >= _YEAR_LEAST:
        warn(
            f"The index of `{argument}` is reversed: it falls from {index[0]} to {index[-1]}, and the first row counts "
            "as the earliest. If these are times, call `sort_index()`. If not, `reset_index(drop=True)`."
        )


def _as_times(source: Any) -> pd.DatetimeIndex | None:
    """Of an index or a column that holds times, periods, dates, or text such as 2024-01-31."""
    if source is None or not len(source) or isinstance(source, pd.MultiIndex):
        return None
    if isinstance(source.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(source).to_timestamp()
    if zone := getattr(source.dtype, "time_zone", None):  # polars gives UTC
        return pd.DatetimeIndex(source.to_numpy(), tz="UTC").tz_convert(zone)
    if getattr(source.dtype, "kind", "") == "M" or str(source.dtype).startswith("Date"):
        return pd.DatetimeIndex(source if hasattr(source, "array") else source.to_numpy())
    first = next(iter(source))
    if isinstance(first, datetime.date) or (isinstance(first, str) and first[4:5] == "-"):
        try:
            return pd.DatetimeIndex(pd.to_datetime(list(source), format="ISO8601"))
        except (ValueError, TypeError):
            return None
    return None


class Placed(NamedTuple):
    """The ``steps`` from a table's first row to its last, their ``times`` or None, and each row's place among them."""

    steps: Ints
    times: pd.DatetimeIndex | None
    places: Ints

    def spread(self, table: Floats) -> Floats:
        """A table of shape (columns, rows) in time order, with NaN at the steps that it lacks."""
        check_room(len(self.steps), len(table), "Pass fewer rows, or check their times.", copies=16)
        full = np.full((len(table), len(self.steps)), np.nan)
        full[:, self.places] = table
        return full


@dataclass(frozen=True)
class Timeline:
    """Without a ``calendar``, a row's step is its number, which counts from the fitted table's ``first``."""

    seasons: list[str | float]
    calendar: Calendar | None
    form: dict[str, Any]
    first: int

    @classmethod
    def of(cls, dated: Dated, seasons: Any) -> "Timeline":
        calendar = None if dated.times is None else Calendar.of(dated.times.sort_values())
        if calendar and not calendar.regular:
            warn(
                "The times of `table` are not evenly spaced, so each row counts as one step after the one before, "
                "however far apart they are. If that is not meant, resample the table to a regular calendar."
            )
        found = cls(_read_seasons(seasons, calendar), calendar, dated.form, int(_numbers(dated.table)[0]))
        rows = len(found.place(dated, "table").steps)
        if "year" in found.seasons and dated.times is not None and calendar and calendar.months < 2:
            months = np.unique(dated.times.month)
            if rows >= found.lengths[found.seasons.index("year")] and len(months) < 11:
                warn(
                    f"`table` has rows for only a part of the year, the months {listing(list(map(str, months)), 10)}. "
                    "What the model draws for the other months is a guess, so leave those out of its results."
                )
        for season, length in zip(found.seasons, found.lengths, strict=True):
            if not 1.98 <= length <= rows * 1.02:
                fault = "shorter than two rows" if length < 2 else f"longer than the table's {rows:,} steps"
                raise InputError(f"The season {season!r} is {fault}. Leave it out of `seasons`.")
        return found

    @property
    def lengths(self) -> list[float]:
        """Of the seasons, in rows. A day of trading hours has as many harmonics as a whole one."""
        if self.calendar is None:
            return list(map(float, self.seasons))
        row = dict.fromkeys(LENGTHS, self.calendar.step if self.calendar.slots else self.calendar.row_length)
        row["year"] = self.calendar.row_length
        return [LENGTHS[own] / row[own] if isinstance(own, str) else own for own in self.seasons]

    @property
    def cycle(self) -> int:
        """The rows in the shortest season that has a whole and modest number of them, or else 0."""
        rows = [own for own in self.seasons if not isinstance(own, str)]
        if calendar := self.calendar:
            named = [own for own in self.seasons if isinstance(own, str) and not (own == "day" and calendar.slots)]
            rows += [LENGTHS[own] / calendar.row_length for own in named]
        return min((round(own) for own in rows if abs(own - round(own)) < 1e-6 and own <= _CYCLE_MOST), default=0)

    def counts_rows(self, placed: Placed) -> bool:
        """Whether a season's phase rests on counting these rows."""
        timed = placed.times is not None and self.calendar is not None and self.calendar.regular
        return not timed and any(not isinstance(season, str) for season in self.seasons)

    def place(self, dated: Dated, argument: str) -> Placed:
        calendar, times = self.calendar, dated.times
        if times is None:
            if named := [season for season in self.seasons if isinstance(season, str)]:
                raise InputError(f"`{argument}` needs a time index or a column of dates, for the season {named[0]!r}.")
            steps = _numbers(dated.table, self.first) - self.first
            return Placed(np.arange(steps[0], steps[-1] + 1), None, steps - steps[0])
        if calendar and calendar.zone:
            if times.tz is None:
                raise InputError(f"The times of `{argument}` need a time zone, as in the fit: {calendar.zone}.")
            times = times.tz_convert(calendar.zone)
        ranks, times = np.argsort(times.argsort()), times.sort_values()
        if not (calendar and calendar.regular):
            return Placed(np.arange(len(times)), times, ranks)
        if (own := calendar.steps(times if calendar.zone else times.tz_localize(None))) is None:
            raise InputError(
                f"The times of `{argument}` are not on the fitted table's calendar, which goes "
                f"{listing([str(time) for time in calendar.times(np.arange(3))])} and so on. Resample it, or drop the "
                "rows in between, such as weekends."
            )
        if len(own) > 10 and np.diff(own).min() > 1:
            warn(
                f"No two rows of `{argument}` are neighbours on the fitted table's calendar. The steps between them "
                "count as missing, and a forecast's steps are those of the fit."
            )
        steps = np.arange(own[0], own[-1] + 1)
        return Placed(steps, calendar.times(steps), (own - own[0])[ranks])

    def following(self, step: int, time: pd.Timestamp | None, n: int) -> Placed:
        """The n steps after one, which had this time."""
        places, calendar = np.arange(n), self.calendar
        if calendar is None or time is None:
            return Placed(step + 1 + places, None, places)
        if calendar.regular:
            return Placed(step + 1 + places, calendar.times(step + 1 + places), places)
        onward = replace(calendar, origin=int(time.as_unit("us").asm8.view("i8")), local=False)
        return Placed(step + 1 + places, onward.times(1 + places), places)

    def waves(self, placed: Placed, rows: slice = slice(None)) -> Waves:
        steps = placed.steps[rows]
        cycles = np.empty((len(steps), len(self.seasons)))
        for j, season in enumerate(self.seasons):
            if isinstance(season, str):
                assert self.calendar and placed.times is not None
                cycles[:, j] = self.calendar.cycles(placed.times[rows], season)
            else:
                cycles[:, j] = steps / season
        return Waves.of(cycles, self.lengths, steps)

    def dated(self, frame: Any, placed: Placed) -> Any:
        """A frame with these times, where and how the fitted table had its own."""
        form, is_pandas = self.form, library_of(frame) == "pandas"
        if (times := placed.times) is None:
            return frame.set_axis(pd.RangeIndex(len(frame)) + int(placed.steps[0]) + self.first) if is_pandas else frame
        if not is_pandas:
            pl, zone = optional("polars"), self.calendar and self.calendar.zone
            column = pl.Series(form["name"], times.asi8).cast(pl.Datetime("us", zone))
            return frame.insert_column(form["place"], column.cast(pl.Date) if form["dates"] else column)
        times = times.to_period(form["period"]) if form["period"] else times
        if form["place"] is None:
            return frame.set_axis(times.set_names([as_key(form["name"])]))
        frame.insert(form["place"], as_key(form["name"]), times)
        return frame


def _numbers(table: Any, first: int = 0) -> Ints:
    """A pandas frame's rising whole numbers, so that a part of a table keeps its place. Else those from ``first``."""
    index = table.index if library_of(table) == "pandas" else None
    counts = index is not None and index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique
    if index is not None and counts and index[-1] - index[0] < _NUMBERS_MOST * len(index):
        own = np.asarray(index, np.intp)
        if len(own) < 2 or np.diff(own).min() == 1:
            return own
    return first + np.arange(table.shape[0])


def _read_seasons(seasons: Any, calendar: Calendar | None) -> list[str | float]:
    listed: Sequence[Any] = [seasons] if isinstance(seasons, str | numbers.Real) else [] if seasons is None else seasons
    for season in listed if np.iterable(listed) else [listed]:
        if not (
            season in LENGTHS if isinstance(season, str) else isinstance(season, numbers.Real) and float(season) >= 2
        ):
            raise InputError(f'`seasons` takes "year", "week", "day" and lengths of 2 rows or more, not {season!r}.')
        if isinstance(season, str) and calendar is None:
            raise InputError(
                f"The season {season!r} needs a time index or a column of dates. Give `table` one, or pass the "
                "season's length in rows."
            )
    return list(dict.fromkeys(str(season) if isinstance(season, str) else float(season) for season in listed))
