"""Dates and points in time, with or without a zone, in days, business days, months or any other step."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._frames.column import Column, is_missing
from pvc_lasso._frames.types import spans, ticks
from pvc_lasso._frames.types.cells import Cells, as_list, as_series
from pvc_lasso._frames.types.tagged import zone_name
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.errors import InputError

#: From this many distinct dates on, a common day of the month is no chance: 1 in 900.
_MONTHS_LEAST = 3
#: Nor is the lack of weekends: (5/7)³⁰ is 1 in 24,000.
_BUSINESS_DAYS_LEAST = 30
_MONDAY = np.datetime64("1970-01-05")


def describe(cells: Cells, column: Column) -> bool:
    if not cells.are(datetime.date, np.datetime64):
        return False
    zone = _zone_of(cells, column)
    index = _index(cells.series, zone).dropna()
    # Midnights stay a day apart on the local clock, and hours of a night on which that is set back only in UTC.
    on_clock = index.tz_localize(None)
    ticks_a_day = np.timedelta64(1, "D") / np.timedelta64(1, index.unit)
    is_local = bool(ticks.scale_of(on_clock.asi8)["step"] >= ticks_a_day)
    times = np.unique((on_clock if is_local or not zone else index.tz_convert(None)).to_numpy())

    details = column["details"]
    details |= {"zone": zone, "unit": index.unit, "dates": not cells.are(datetime.datetime, np.datetime64)}
    details |= {"local": is_local, "calendar": None, "shift": 0}
    if is_local:
        details |= _calendar_of(times)
    details |= ticks.scale_of(_places(times, details)[0])
    return True


def _zone_of(cells: Cells, column: Column) -> str | None:
    first = next(value for value in as_list(cells.series) if not is_missing(value))
    zone = getattr(first, "tzinfo", None)
    if zone is not None and zone_name(zone) is None:
        raise InputError(
            f"The time zone of column {column['label']!r}, as in {first}, has no name that can be stored. Convert the "
            'column to a zone such as "Europe/Paris" or "UTC".'
        )
    return zone_name(zone)


def _index(values: Any, zone: str | None) -> Any:
    """Times without a zone are on the column's clock."""
    if hasattr(values, "to_physical") and values.dtype.is_temporal():  # polars, which hands over UTC
        index = pd.DatetimeIndex(values.to_numpy(), tz="UTC" if getattr(values.dtype, "time_zone", None) else None)
    elif getattr(getattr(values, "dtype", None), "kind", "") == "M":
        index = pd.DatetimeIndex(values)
    else:
        cells = [None if is_missing(value) else value for value in as_list(values)]
        if any(isinstance(value, int | float | np.number) for value in cells):
            raise ValueError("numbers are no dates")
        index = _from_cells(cells, zone)
    if index.tz is not None and not zone:
        raise ValueError("the column has no time zone")
    if not zone:
        return index
    return _localised(index, zone) if index.tz is None else index.tz_convert(zone)


def _from_cells(cells: list[Any], zone: str | None) -> Any:
    """Dates, times and ISO text. Each may have its own offset from UTC, or none."""
    texts = {cell: pd.to_datetime(cell, format="ISO8601") for cell in set(cells) if isinstance(cell, str)}
    cells = [texts[cell] if isinstance(cell, str) else cell for cell in cells]
    zoned = np.array([getattr(cell, "tzinfo", None) is not None for cell in cells], bool)
    index = pd.DatetimeIndex(pd.to_datetime(cells, utc=bool(zoned.any())))
    if zone and zoned.any() and not zoned.all():
        return index.where(zoned, _localised(index.tz_localize(None), zone).tz_convert("UTC"))
    return index


def _localised(index: Any, zone: str) -> Any:
    return index.tz_localize(zone, ambiguous=np.ones(len(index), bool), nonexistent="shift_forward")


def _calendar_of(times: Any) -> dict[str, Any]:
    """``shift`` is the time since the start of the month or the day, in ticks. A month's end is before the next."""
    for lead in (0, 1):
        shifts = np.unique(times - (times + np.timedelta64(lead, "D")).astype("M8[M]").astype(times.dtype))
        if len(times) >= _MONTHS_LEAST and len(shifts) == 1 and shifts[0] < np.timedelta64(28, "D"):
            return {"calendar": "month", "shift": int(shifts.astype(np.int64)[0])}
    days = times.astype("M8[D]")
    shifts, daily = np.unique(times - days), ticks.scale_of(days.astype(np.int64))["step"] == 1
    if len(times) >= _BUSINESS_DAYS_LEAST and daily and len(shifts) == 1 and np.is_busday(days).all():
        return {"calendar": "business day", "shift": int(shifts.astype(np.int64)[0])}
    return {}


def _places(times: Any, details: dict[str, Any]) -> tuple[Ints, Floats | float]:
    """The last point of the calendar up to each time, and the share of the way to the next."""
    if not details["calendar"]:
        return times.astype(np.int64), 0.0
    shifted = times - np.timedelta64(details["shift"], details["unit"])
    if details["calendar"] == "month":
        places = shifted.astype("M8[M]").astype(np.int64)
    else:
        places = np.busday_count(_MONDAY, np.busday_offset(shifted.astype("M8[D]"), 0, "backward"))
    start, end = _ticks_at(places, details), _ticks_at(places + 1, details)
    return places, (times.astype(np.int64) - start) / (end - start)


def _ticks_at(places: Ints, details: dict[str, Any]) -> Ints:
    starts = places.astype("M8[M]") if details["calendar"] == "month" else np.busday_offset(_MONDAY, places)
    return np.asarray(starts.astype(f"M8[{details['unit']}]").astype(np.int64) + details["shift"])


def to_numbers(values: Any, column: Column) -> Floats:
    details = column["details"]
    index = _index(values, details["zone"]).as_unit(details["unit"])
    times = (index.tz_localize(None) if details["local"] or not details["zone"] else index.tz_convert(None)).to_numpy()
    out, seen = np.full(len(times), np.nan), ~np.isnat(times)
    places, shares = _places(times[seen], details)
    out[seen] = ticks.to_steps(places, details) + shares / details["step"]
    return out


def parsed(values: Any, column: Column) -> list[Any]:
    return list(_index(values, column["details"]["zone"]))


def to_range_end(values: Any, column: Column, side: int) -> Floats:
    """The first point of the grid from each value on (``side`` -1), or the last up to the end of its span (1)."""
    starts, afters = zip(*map(_start_and_after, as_list(values)), strict=True)
    origin, step, _ = column["grid"] or (0.0, 1.0, 0)
    start, after = ((to_numbers(list(own), column) - origin) / step for own in (starts, afters))
    points = np.ceil(start) if side < 0 else np.maximum(np.floor(start), np.ceil(after) - 1)
    return np.asarray(origin + step * points)


def _start_and_after(value: Any) -> tuple[Any, Any]:
    """The first instant of the span that a value names, and the first after it. An instant is both."""
    span = spans.span_of(value)
    if span is None:
        return value, value
    if isinstance(value, pd.Period) or spans.is_month_or_longer(span):
        start = span.start_time
    else:
        start = pd.to_datetime(value, format="ISO8601")  # which keeps an offset from UTC
    return start, start + spans.length_of(span)


def resolution(column: Column) -> str:
    details = column["details"]
    if details["calendar"]:
        return f"{details['step']} {details['calendar']}{'s' * (details['step'] > 1)}"
    return str(pd.Timedelta(details["step"], details["unit"])).removesuffix(" 00:00:00").removeprefix("0 days ")


def _times(values: Floats, column: Column) -> Any:
    details = column["details"]
    if details["calendar"]:
        exact = (details["origin"] + values * details["step"]).round(10)
        start, end = (_ticks_at(np.floor(exact).astype(np.int64) + side, details) for side in (0, 1))
        second = np.timedelta64(1, "s") // np.timedelta64(1, details["unit"])
        counted = start + np.round(exact % 1 * (end - start) / second).astype(np.int64) * second
    else:
        counted = ticks.to_ticks(values, details)
    index, zone = pd.DatetimeIndex(counted.astype(f"M8[{details['unit']}]")), details["zone"]
    if not zone:
        return index
    return _localised(index, zone) if details["local"] else index.tz_localize("UTC").tz_convert(zone)


def to_pandas(values: Floats, column: Column) -> Any:
    index = _times(values, column)
    if column["details"]["dates"]:
        return as_series(index.date, column)
    return as_series(index.to_pydatetime() if column["dtype"] == "object" else index, column)


def to_polars(pl: Any, values: Floats, column: Column) -> Any:
    index, zone = _times(values, column), column["details"]["zone"]
    if column["details"]["dates"]:
        return pl.Series(index.to_numpy().astype("M8[D]"))
    if not zone:
        return pl.Series(index.to_numpy())
    return pl.Series(index.tz_convert(None).to_numpy()).dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
