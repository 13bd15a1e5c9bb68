"""The times of a table's rows: which step each row is, and which times follow the last one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.errors import InputError

#: Times are counted in microseconds, which reach 290,000 years where nanoseconds reach 290.
DAY = 86_400_000_000
LENGTHS = {"day": DAY, "week": 7 * DAY, "year": 365.2425 * DAY}
#: With more steps than this for each row, the times are those of events, and the rows simply follow each other.
_STEPS_MOST = 10


def _ticks(times: pd.DatetimeIndex, *, local: bool) -> Ints:
    return np.asarray((times.tz_localize(None) if local else times).as_unit("us").asi8)


@dataclass(frozen=True)
class Calendar:
    """Steps of so many ``months``, or else of ``step`` microseconds, from the tick ``origin``.

    ``slots`` are the steps of a week that exist, such as business days or trading hours, or empty for all. A month's
    row has the ``day``, where 31 is the last, which moves to a weekday on a ``business`` calendar. Steps are those of
    the ``local`` clock, or else of UTC. A calendar that is not ``regular`` has its typical step.
    """

    origin: int
    step: int
    months: int
    day: int
    business: bool
    slots: list[int]
    local: bool
    regular: bool
    zone: str | None

    @classmethod
    def of(cls, times: pd.DatetimeIndex) -> "Calendar":
        """From rising times."""
        ticks, zone = _ticks(times, local=True), None if times.tz is None else _zone_of(times)
        gaps = np.diff(_ticks(times, local=False))
        lengths, counts = np.unique(gaps, return_counts=True)
        step = int(lengths[counts.argmax()] if counts.max() > len(gaps) / 4 else np.median(gaps))
        months, business = round(step / LENGTHS["year"] * 12) * (step > 28 * DAY), bool((times.day_of_week < 5).all())
        day = 31 if (times.days_in_month - times.day < 5).all() else int(times.day.min())
        slots: list[int] = []
        if not months and 7 * DAY % step == 0 and ticks[-1] - ticks[0] >= 21 * DAY:
            used = np.unique(np.round((ticks - ticks[0]) / step).astype(int) % (week := 7 * DAY // step))
            slots = used.tolist() if len(used) < week and len(times) >= 3 * len(used) else []
        local = bool(step >= DAY or slots)
        found = cls(int(_ticks(times, local=local)[0]), step, months, day, business, slots, local, True, zone)
        steps = found.steps(times)
        if steps is None or steps[-1] > _STEPS_MOST * len(times):
            return replace(found, step=int(gaps.mean()), months=0, slots=[], regular=False)
        return found

    @property
    def row_length(self) -> float:
        """The mean time from a step to the next."""
        if self.months:
            return self.months * LENGTHS["year"] / 12
        return 7 * DAY / len(self.slots) if self.slots else self.step

    def steps(self, times: pd.DatetimeIndex) -> Ints | None:
        """The nearest step of each time, or None if two have the same or one has none."""
        ticks = _ticks(times, local=self.local)
        if self.months:
            steps = np.round((_month(ticks) - _month(self.origin)).astype(int) / self.months).astype(int)
        else:
            steps = np.round((ticks - self.origin) / self.step).astype(int)
        if self.slots:
            weeks, slots = np.divmod(steps, 7 * DAY // self.step)
            if not np.isin(slots, self.slots).all():
                return None
            steps = weeks * len(self.slots) + np.searchsorted(self.slots, slots)
        return steps if (np.diff(steps) > 0).all() else None

    def times(self, steps: Ints) -> pd.DatetimeIndex:
        if steps[-1] * self.row_length + self.origin > (8000 if self.zone else 290_000) * LENGTHS["year"]:
            raise InputError("So many rows run beyond the end of the calendar. Draw several shorter series.")
        if self.months:
            months = _month(self.origin) + (steps * self.months).astype("m8[M]")
            last_days = (months + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D")
            days = np.minimum(months.astype("M8[D]") + np.timedelta64(self.day - 1, "D"), last_days)
            if self.business:
                days = np.busday_offset(days, 0, "backward" if self.day == 31 else "forward")
            ticks = days.astype(int) * DAY + self.origin % DAY
        else:
            if self.slots:
                weeks, places = np.divmod(steps, len(self.slots))
                steps = weeks * (7 * DAY // self.step) + np.take(self.slots, places)
            ticks = self.origin + steps * self.step
        times = pd.DatetimeIndex(ticks.astype("M8[us]"))
        if self.zone and self.local:
            return times.tz_localize(self.zone, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward")
        return times.tz_localize("UTC").tz_convert(self.zone) if self.zone else times

    def cycles(self, times: pd.DatetimeIndex, season: str) -> Floats:
        """How many of the season's cycles have passed. People and their loads follow the local clock."""
        return _ticks(times, local=True) / LENGTHS[season]


def _month(ticks: Any) -> Any:
    return np.asarray(ticks).astype("M8[us]").astype("M8[M]")


def _zone_of(times: pd.DatetimeIndex) -> str:
    """Its name, or for a zone that has none its last offset."""
    name = getattr(times.tz, "key", None) or getattr(times.tz, "zone", None)
    return str(name or ("UTC" if not times[-1].utcoffset() else times[-1].isoformat()[-6:]))
