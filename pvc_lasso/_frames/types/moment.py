"""Dates and points in time, with or without a zone, in days, business days, months or any other step."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._frames.column import Column, is_gap
from pvc_lasso._frames.types import ticks
from pvc_lasso._frames.types.cells import Cells, as_list, as_series
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.errors import InputError

#: From this many distinct dates on, a common day of the month or the lack of weekends is no chance.
_MONTHS_LEAST, _BUSINESS_DAYS_LEAST = 3, 30
_MONDAY = np.datetime64("1970-01-05")


def describe(cells: Cells, column: Column) -> bool:
    if not cells.are(datetime.date, np.datetime64):
        return False
    details, first = column["details"], next(value for value in as_list(cells.series) if not is_gap(value))
    index = _index(cells.series, zone := _name_of(getattr(first, "tzinfo", None), first, column)).dropna()
    details |= {"zone": zone, "unit": index.unit, "dates": not cells.are(datetime.datetime, np.datetime64)}
    # Midnights stay a day apart on the local clock, and hours of a night on which that is set back only in UTC.
    local, universal = index.tz_localize(None), index.tz_convert(None) if zone else index
    details["local"] = ticks.scale_of(local.asi8)["step"] >= np.timedelta64(1, "D") / np.timedelta64(1, index.unit)
    details["local"] = bool(details["local"])
    times = np.unique((local if details["local"] else universal).to_numpy())
    details |= {"calendar": None, "shift": 0} | (_calendar_of(times) if details["local"] else {})
    details |= ticks.scale_of(_places(times, details)[0])
    return True


def _name_of(zone: Any, first: Any, column: Column) -> str | None:
    try:
        return None if zone is None else str(pd.Timestamp(0, tz=str(zone)).tz)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"The time zone of column {column['label']!r}, as in {first}, has no name that can be stored. Convert the "
            'column to a zone such as "Europe/Paris" or "UTC".'
        ) from None


def _index(values: Any, zone: str | None) -> Any:
    """Times without a zone are on the column's clock."""
    if hasattr(values, "to_physical") and values.dtype.is_temporal():  # polars, which hands over UTC
        index = pd.DatetimeIndex(values.to_numpy(), tz="UTC" if getattr(values.dtype, "time_zone", None) else None)
    elif getattr(getattr(values, "dtype", None), "kind", "") == "M":
        index = pd.DatetimeIndex(values)
    else:
        cells = [None if is_gap(value) else value for value in as_list(values)]
        if any(isinstance(value, int | float | np.number) for value in cells):
            raise ValueError("numbers are no dates")
        zoned = any(getattr(value, "tzinfo", None) for value in cells)
        index = pd.DatetimeIndex(pd.to_datetime(cells, utc=zoned, format="ISO8601"))
    if index.tz is not None and not zone:
        raise ValueError("the column has no time zone")
    return index if not zone else _localised(index, zone) if index.tz is None else index.tz_convert(zone)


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
    return (
        index
        if not zone
        else _localised(index, zone)
        if details["local"]
        else index.tz_localize("UTC").tz_convert(zone)
    )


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
