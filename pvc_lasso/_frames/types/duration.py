"""Durations, and times of day as the time since midnight."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._frames.column import Column, is_missing
from pvc_lasso._frames.types import ticks
from pvc_lasso._frames.types.cells import Cells, as_list, as_series
from pvc_lasso._runtime.arrays import Floats


def describe(cells: Cells, column: Column) -> bool:
    if not (cells.are(datetime.timedelta, np.timedelta64) or cells.are(datetime.time)):
        return False
    index = _index(cells.series).dropna()
    step = ticks.scale_of(np.append(index.asi8, 0))["step"]  # counted from 0, so that a number keeps its sign
    column["details"] |= {"unit": index.unit, "clock": cells.are(datetime.time), "origin": 0, "step": step}
    return True


def _index(values: Any) -> Any:
    if str(getattr(values, "dtype", "")).startswith("Duration"):  # polars
        return pd.TimedeltaIndex(values.to_numpy())
    if getattr(getattr(values, "dtype", None), "kind", "") == "m":
        return pd.TimedeltaIndex(values)
    cells = [None if is_missing(v) else v.isoformat() if isinstance(v, datetime.time) else v for v in as_list(values)]
    if any(isinstance(cell, int | float | np.number) and not isinstance(cell, np.timedelta64) for cell in cells):
        raise ValueError("numbers have no unit")
    return pd.to_timedelta(cells)


def to_numbers(values: Any, column: Column) -> Floats:
    index = _index(values).as_unit(column["details"]["unit"])
    return np.where(index.isna(), np.nan, ticks.to_steps(np.where(index.isna(), 0, index.asi8), column["details"]))


def parsed(values: Any, column: Column) -> list[Any]:
    return list(_index(values))


def limits(column: Column) -> tuple[float, float]:
    details = column["details"]
    if details["clock"]:
        return 0.0, float(np.ceil(np.timedelta64(1, "D") / np.timedelta64(details["step"], details["unit"])) - 1)
    return -float(2**62 // details["step"]), float(2**62 // details["step"])


def resolution(column: Column) -> str:
    step = pd.Timedelta(column["details"]["step"], column["details"]["unit"])
    return str(step).removesuffix(" 00:00:00").removeprefix("0 days ")


def _durations(values: Floats, column: Column) -> Any:
    return ticks.to_ticks(values, column["details"]).astype(f"m8[{column['details']['unit']}]")


def to_pandas(values: Floats, column: Column) -> Any:
    index = pd.TimedeltaIndex(_durations(values, column))
    if column["details"]["clock"]:
        return as_series((pd.Timestamp(0) + index).time, column)
    return as_series(index.to_pytimedelta() if column["dtype"] == "object" else index, column)


def to_polars(pl: Any, values: Floats, column: Column) -> Any:
    durations = _durations(values, column)
    if column["details"]["clock"]:
        return pl.Series(durations.astype("m8[ns]").astype(np.int64)).cast(pl.Time)
    return pl.Series(durations)
