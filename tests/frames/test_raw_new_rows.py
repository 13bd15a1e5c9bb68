"""`impute` on rows as a service gets them."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from test_raw_types import MAKERS, table_of

from pvc_lasso import DataWarning, InputError, LassoVinedist

pytestmark = pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
EMPTY = {
    pd: [
        *(pd.Series([value] * 2, dtype=object) for value in (None, pd.NaT, np.float64("nan"), "")),
        *(pd.Series([None] * 2, dtype=dtype) for dtype in ("float64", "Int64", "str", "category", "datetime64[ns]")),
    ],
    pl: [pl.Series([None] * 2, dtype=dtype) for dtype in (pl.Null, pl.String, pl.Int64, pl.Float64, pl.Date)],
}


def fitted(table):
    return LassoVinedist.from_data(table, effort=0, num_threads=1)


@pytest.mark.parametrize(
    ("library", "kind"), [(library, kind) for library in MAKERS for kind in MAKERS[library]], ids=lambda v: str(v)[-20:]
)
def test_an_empty_column_of_any_dtype_and_records_get_the_fitted_type(library, kind):
    table = table_of(library, [kind, "float" if library is pd else "UInt16"], 60, 0)
    dist, (name, other) = fitted(table), table.columns
    results = []
    for empty in EMPTY[library]:
        batch = library.DataFrame({"id": ["a", None], other: table[other][:2], name: empty})
        filled = dist.impute(batch, draws=1, seeds=[1])[0]
        assert list(filled.columns) == list(batch.columns) and filled["id"].equals(batch["id"])
        assert filled[name].dtype == table[name].dtype
        results.append(filled[name].to_list())
    assert all(result == results[0] for result in results) and not any(map(pd.isna, results[0]))
    first = table[name].to_list()[0]
    # pandas would round a large integer beside None to a float.
    dtype = object if library is pd and "large" in kind else pl.Object if "Object" in kind else None
    records = library.DataFrame({name: library.Series([first, None], dtype=dtype), other: table[other][:2]})
    filled = dist.impute(records, draws=1, seeds=[1])[0]
    assert filled[name].dtype == table[name].dtype and filled[name].to_list()[0] == first
    assert list(dist.impute(table[:0]).dtypes) == list(table.dtypes)


def pair(column, library=pd):
    """A column beside a number that all but tells its rank."""
    return library.DataFrame({"x": np.linspace(0, 1, 60) + np.sin(np.arange(60)) / 9, "y": column})


@pytest.mark.parametrize(
    ("library", "column", "arriving", "observed"),
    [
        (pd, np.linspace(0.1, 0.9, 60), pd.Series([1, None], dtype="Int64"), 1.0),
        (pl, np.linspace(0.1, 0.9, 60), pl.Series([1, None]), 1.0),
        (pd, np.linspace(0.1, 0.9, 60), pd.Series([2**60 + 1, None], dtype="Int64"), 2**60 + 1),
        (pd, np.linspace(0.1, 0.9, 60, dtype="float32"), pd.Series([0.1, None]), 0.1),
        (pd, np.arange(60), pd.Series([2.5, None]), 2.5),
        (pl, np.arange(60), pl.Series([2.5, None]), 2.5),
        (pd, np.arange(60, dtype="int8"), pd.Series([300, None]), 300),
        (pl, np.arange(60, dtype="int8"), pl.Series([300, None]), 300),
        (pd, np.arange(300, 360), pd.Series([3, None], dtype="Int8"), 3),
        (pd, [Decimal(k) / 10 for k in range(60)], pd.Series([0.125, None]), 0.125),
        (pd, pd.date_range("2024", periods=60), pd.Series(["2024-01-05", None]), pd.Timestamp("2024-01-05")),
        (
            pl,
            pd.date_range("2024", periods=60).date.tolist(),
            pl.Series(["2024-01-05 10:30", None]),
            dt.datetime(2024, 1, 5, 10, 30),
        ),
        (
            pd,
            pd.date_range("2024", periods=60, tz="Europe/Paris"),
            pd.Series(["2024-01-05T00:00Z", None]),
            pd.Timestamp("2024-01-05", tz="UTC"),
        ),
    ],
)
def test_no_value_is_changed_to_fit_a_type(library, column, arriving, observed):
    table = pair(column, library)
    dist = fitted(table)
    kept, fill = dist.impute(library.DataFrame({"x": [0.1, 0.7], "y": arriving}))["y"].to_list()
    fill = fill.date() if library is pl and isinstance(fill, dt.datetime) else fill
    assert kept == observed and table["y"][30] < fill < table["y"][55]


@pytest.mark.parametrize("fitted_as", [pd, pl])
@pytest.mark.parametrize(
    "arriving",
    [
        pd.Series(["low", None], dtype="category"),
        pd.Series(["new", None], dtype="category"),
        pl.Series(["low", None], dtype=pl.Enum(["low"])),
        pl.Series(["new", None], dtype=pl.Enum(["new"])),
        pl.Series(["new", None]),
    ],
)
def test_a_batch_with_other_levels(fitted_as, arriving):
    levels = ["low"] * 30 + ["high"] * 30
    column = pd.Categorical(levels) if fitted_as is pd else pl.Series(levels, dtype=pl.Enum(["low", "high"]))
    library = pd if hasattr(arriving, "iloc") else pl
    filled = fitted(pair(column, fitted_as)).impute(library.DataFrame({"x": [0.1, 0.9], "y": arriving}))["y"]
    assert filled.to_list() == [arriving[0], "high"]
    if library is fitted_as and arriving[0] == "low":
        assert filled.dtype == column.dtype


def test_columns_are_found_by_name():
    table = table_of(pd, ["float", "str", "days"], 60, 0, gaps=0.2).set_axis(np.arange(60) // 2)
    dist = fitted(table)
    batch = table.iloc[:, ::-1].assign(note=[[row] for row in range(60)], spare=np.nan)
    filled = dist.impute(batch)
    pd.testing.assert_frame_equal(filled[list(table)], dist.impute(table))
    pd.testing.assert_frame_equal(filled[["note", "spare"]], batch[["note", "spare"]])
    with pytest.raises(InputError, match=r"lacks.*'str 1'"):
        dist.impute(batch.drop(columns="str 1"))
    with pytest.raises(InputError, match="Several columns are named 'str 1'"):
        dist.impute(pd.concat([batch, batch[["str 1"]]], axis=1))


def test_a_model_of_floats_fills_floats_into_integers_of_any_library():
    dist = fitted(pair(np.linspace(0.1, 0.9, 60)).to_numpy())
    masked = np.ma.masked_equal([[1, 1], [1, -1]], -1)
    assert 0.5 < dist.impute(masked)[1, 1] <= 0.9
    for batch in (pd.DataFrame(masked).astype("Int64"), pl.DataFrame({"x": [1, 1], "y": [1, None]})):
        assert 0.5 < dist.impute(batch).to_numpy()[1, 1] <= 0.9


def test_new_rows_may_pass_the_fitted_range_a_little():
    z = np.random.default_rng(0).normal(size=(300, 2)).cumsum(axis=1)
    dist, record = LassoVinedist.from_data(z), z[:, 0].max()
    near = dist.impute(np.array([[record + 0.5, np.nan]]))
    with pytest.warns(DataWarning, match="beyond those in the data"):
        far = dist.impute(np.array([[record + 5, np.nan]]))
    assert record - 0.7 < near[0, 1] < far[0, 1] <= z[:, 1].max()
