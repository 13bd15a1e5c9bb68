"""pandas' periods, by their ordinals."""

from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._frames.column import Column
from pvc_lasso._frames.types import spans
from pvc_lasso._frames.types.cells import Cells, as_list
from pvc_lasso._runtime.arrays import Floats


def describe(cells: Cells, column: Column) -> bool:
    return isinstance(cells.series.dtype, pd.PeriodDtype)


def to_numbers(values: Any, column: Column) -> Floats:
    index = pd.PeriodIndex(as_list(values), dtype=column["dtype"])
    return np.where(index.isna(), np.nan, index.asi8)


def parsed(values: Any, column: Column) -> list[Any]:
    return list(pd.PeriodIndex(as_list(values), dtype=column["dtype"]))


def to_range_end(values: Any, column: Column, side: int) -> Floats:
    """The first period (``side`` -1) or the last (1) of the span that each value names."""
    frequency = pd.PeriodDtype(column["dtype"]).freq
    own_unit = pd.Period(ordinal=0, freq=frequency).freqstr[0]

    def end_of(value: Any) -> Any:
        span = spans.span_of(value)
        # Text for a year or a quarter names one of the column's own, which may be fiscal.
        if span is None or (isinstance(value, str) and span.freqstr[0] == own_unit):
            return value
        return span.asfreq(frequency, "end" if side > 0 else "start")

    return to_numbers([end_of(value) for value in as_list(values)], column)


def resolution(column: Column) -> str:
    return column["dtype"]


def to_pandas(values: Floats, column: Column) -> Any:
    return pd.arrays.PeriodArray(values.astype(np.int64), dtype=pd.api.types.pandas_dtype(column["dtype"]))
