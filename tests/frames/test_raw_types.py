"""Each type of column comes back as it went in, or is refused by name."""

import datetime as dt
import enum
import io
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvc_lasso import DataWarning, InputError, LassoVinedist, copula_data

pytestmark = pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
START, WORDS = pd.Timestamp("2021-03-01"), np.array(["oak", "Äsche", "pine tree", "<b>$", "7up"])

LARGE = 1_600_000_000_000_000_001


class Tree(enum.Enum):
    OAK, ASH, ELM = "o", "a", "e"


def after(k, unit):
    return pd.Series(START + pd.to_timedelta(k, unit))


def cents(k):
    return [Decimal(int(value) * 37) / 100 for value in k]


def arrow(values, kind):
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(list(values)).cast(kind)))


#: From whole numbers between 0 and 400 to a column.
PANDAS = {
    "float": lambda k: pd.Series(np.sqrt(k + 0.3)),
    "float32": lambda k: pd.Series(k / 10, dtype="float32"),
    "Float64": lambda k: pd.Series(k / 4, dtype="Float64"),
    "Int16": lambda k: pd.Series(k * 50, dtype="Int16"),
    "object integers": lambda k: pd.Series(k.tolist(), dtype=object),
    "boolean": lambda k: pd.Series(k > 150, dtype="boolean"),
    "str": lambda k: pd.Series(WORDS[k % 5]),
    "object text": lambda k: pd.Series(WORDS[k // 90], dtype=object),
    "string": lambda k: pd.Series(WORDS[k // 90], dtype="string[python]"),
    "category": lambda k: pd.Series(pd.Categorical(WORDS[k // 90], ["unused", *WORDS])),
    "category of numbers": lambda k: pd.Series(k // 90 * 10, dtype="category"),
    "ordered": lambda k: pd.Series(pd.cut(k, [-1, 100, 200, 400])),
    "category of dates": lambda k: after(k // 90, "D").dt.date.astype("category"),
    "category of timestamps": lambda k: after(k // 90, "h").dt.tz_localize("Asia/Tokyo").astype("category"),
    "category of decimals": lambda k: pd.Series(cents(k // 90), dtype="category"),
    "category of periods": lambda k: after(k, "D").dt.to_period("Q").astype("category"),
    "category of durations": lambda k: pd.Series(pd.to_timedelta(k // 90, "h")).astype("category"),
    "category of times": lambda k: after(k // 90, "h").dt.time.astype("category"),
    "category of large integers": lambda k: pd.Series(LARGE + k // 90, dtype="category"),
    "bins of dates": lambda k: pd.cut(after(k, "D"), after([-1, 100, 200, 400], "D")),
    "large Int64": lambda k: pd.Series(-LARGE - 3 * k, dtype="Int64"),
    "large UInt64": lambda k: pd.Series([2**64 - 1 - int(value) for value in k], dtype="UInt64"),
    "large objects": lambda k: pd.Series([10**30 + int(value) for value in k], dtype=object),
    "large decimals": lambda k: pd.Series([Decimal(10**25 + int(value)) for value in k]),
    "large arrow": lambda k: arrow(LARGE + k, pa.int64()),
    "enum": lambda k: pd.Series([list(Tree)[value % 3] for value in k]),
    "decimal": lambda k: pd.Series(cents(k)),
    "days": lambda k: after(k, "D"),
    "nanoseconds": lambda k: after(k * 1001, "ns"),
    "month ends": lambda k: pd.Series(pd.date_range(START, periods=401, freq="ME")[k]),
    "business days": lambda k: pd.Series(pd.bdate_range(START, periods=401)[k]),
    "zoned midnights": lambda k: after(k, "D").dt.tz_localize("Europe/Berlin"),
    "zoned hours": lambda k: after(k * 17, "h").dt.tz_localize("UTC").dt.tz_convert("America/New_York"),
    "offset": lambda k: after(k, "min").dt.tz_localize(dt.timezone(dt.timedelta(hours=5.5))),
    "date objects": lambda k: after(k, "D").dt.date,
    "clock": lambda k: after(k * 3, "min").dt.time,
    "duration": lambda k: pd.Series(pd.to_timedelta(k * 15 - 600, "min")),
    "period": lambda k: after(k * 9, "D").dt.to_period("Q"),
    "arrow int": lambda k: arrow(k, pa.int32()),
    "arrow float": lambda k: arrow(k / 8, pa.float32()),
    "arrow bool": lambda k: arrow(k > 200, pa.bool_()),
    "arrow string": lambda k: arrow(WORDS[k // 90], pa.string()),
    "arrow dictionary": lambda k: arrow(WORDS[k // 90], pa.dictionary(pa.int8(), pa.string())),
    "arrow decimal": lambda k: arrow(cents(k), pa.decimal128(9, 3)),
    "arrow date": lambda k: arrow(after(k, "D").dt.date, pa.date32()),
    "arrow timestamp": lambda k: arrow(after(k, "h"), pa.timestamp("ms", "Asia/Tokyo")),
    "arrow duration": lambda k: arrow(pd.to_timedelta(k, "s"), pa.duration("s")),
    "arrow time": lambda k: arrow(after(k, "min").dt.time, pa.time32("s")),
}
POLARS = {
    "Float32": lambda k: pl.Series(k / 10, dtype=pl.Float32),
    "UInt16": lambda k: pl.Series(k, dtype=pl.UInt16),
    "Boolean": lambda k: pl.Series(k > 99),
    "String": lambda k: pl.Series(WORDS[k % 5]),
    "Categorical": lambda k: pl.Series(WORDS[k // 90], dtype=pl.Categorical),
    "named": lambda k: pl.Series(WORDS[k // 90], dtype=pl.Categorical(pl.Categories("trees", "wood", pl.UInt8))),
    "Object text": lambda k: pl.Series(WORDS[k // 90].tolist(), dtype=pl.Object),
    "Object enum": lambda k: pl.Series([list(Tree)[value % 3] for value in k], dtype=pl.Object),
    "Object integers": lambda k: pl.Series(k.tolist(), dtype=pl.Object),
    "Object dates": lambda k: pl.Series(after(k, "D").dt.date.tolist(), dtype=pl.Object),
    "large": lambda k: pl.Series(LARGE + k),
    "Enum": lambda k: pl.Series(WORDS[k // 90], dtype=pl.Enum([*WORDS, "unused"])),
    "Decimal": lambda k: pl.Series(cents(k), dtype=pl.Decimal(9, 2)),
    "Date": lambda k: pl.Series(after(k, "D").dt.date.tolist()),
    "Datetime": lambda k: pl.Series(after(k, "s").to_numpy("M8[ms]")),
    "zoned": lambda k: pl.Series(after(k, "D").to_numpy("M8[ns]")).dt.replace_time_zone("Europe/Berlin"),
    "Duration": lambda k: pl.Series(k.astype("m8[ms]")),
    "Time": lambda k: pl.Series(after(k, "min").dt.time.tolist()),
}
MAKERS = {pd: PANDAS, pl: POLARS}


def table_of(library, kinds, n, seed, gaps=0.0):
    rng = np.random.default_rng(seed)
    ranks = (rng.normal(size=(n, 1)) + rng.normal(size=(n, len(kinds)))).argsort(axis=0).argsort(axis=0)
    columns = {}
    for place, kind in enumerate(kinds):
        series, hidden = MAKERS[library][kind](ranks[:, place] * 400 // n), rng.random(n) < gaps
        if library is pl:
            series = series.gather(pl.Series([None if hide else row for row, hide in enumerate(hidden)]))
        columns[f"{kind} {place}"] = series if library is pl else series.iloc[np.arange(n)].mask(hidden)
    return library.DataFrame(columns)


def cells(series):
    return [value for value in series.to_list() if not pd.isna(value)]


def assert_same(rows, others):
    assert list(rows.columns) == list(others.columns) and list(rows.dtypes) == list(others.dtypes)
    assert all(rows[name].to_list() == others[name].to_list() for name in rows.columns)


def stored_copies(dist, folder):
    dist.to_file(folder / "model.cbor")
    yield LassoVinedist.from_file(folder / "model.cbor")
    yield LassoVinedist.from_json(dist.to_json())
    yield pickle.loads(pickle.dumps(dist))


def types_of(values):
    """pandas 2 keeps NumPy's strings as they are."""
    return {str if isinstance(value, np.str_) else type(value) for value in values}


def assert_like(rows, table, library):
    assert list(rows.columns) == list(table.columns) and list(rows.dtypes) == list(table.dtypes)
    for name in table.columns:
        drawn, seen, kind = cells(rows[name]), cells(table[name]), name.rpartition(" ")[0]
        assert len(drawn) == len(rows) and types_of(drawn) == types_of(seen)
        if isinstance(seen[0], str | Tree):
            assert set(drawn) <= set(seen)
        else:
            assert min(seen) <= min(drawn) and max(drawn) <= max(seen)
        if kind != "float" and len(set(seen)) >= 40:  # the resolution is that of all that the maker can give
            assert set(drawn) <= set(cells(MAKERS[library][kind](np.arange(401))))


@pytest.mark.parametrize(
    ("library", "kind"), [(library, kind) for library in MAKERS for kind in MAKERS[library]], ids=lambda v: str(v)[-20:]
)
def test_each_type_is_drawn_held_and_filled(library, kind, tmp_path):
    table = table_of(library, [kind, next(iter(MAKERS[library]))], 120, 0, gaps=0.1)
    dist, name = LassoVinedist.from_data(table), table.columns[0]
    assert_like(rows := dist.sample_frame(300, seeds=[1]), table, library)
    for clone in stored_copies(dist, tmp_path):
        assert_same(clone.sample_frame(300, seeds=[1]), rows)
    filled = dist.impute(table, draws=1, seeds=[1])[0]
    assert_like(filled, table, library)
    pairs = zip(filled[name].to_list(), table[name].to_list(), strict=True)
    assert all(new == old for new, old in pairs if not pd.isna(old))
    value = cells(table[name])[0]
    assert dist.sample_frame(3, given={name: value})[name].to_list() == [value] * 3
    assert np.isfinite(dist.logpdf(filled)).all() and list(dist.summary().index) == list(table.columns)


@settings(max_examples=25)
@given(st.sampled_from([pd, pl]), st.data(), st.integers(30, 250), st.integers(0, 99), st.sampled_from([0, 0.15]))
def test_frames_of_mixed_types(library, data, n, seed, gaps):
    kinds = data.draw(st.lists(st.sampled_from(list(MAKERS[library])), min_size=1, max_size=6))
    table = table_of(library, kinds, n, seed, gaps)
    dist = LassoVinedist.from_data(table)
    rows = dist.sample_frame(200, seeds=[1])
    assert_like(rows, table, library)
    assert dist.sample(3).shape == (3, len(kinds)) and np.isfinite(dist.logpdf(rows)).all()
    for clone in (LassoVinedist.from_json(dist.to_json()), pickle.loads(pickle.dumps(dist))):
        assert_same(clone.sample_frame(200, seeds=[1]), rows)
        assert clone.summary().equals(dist.summary())


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [
        ("days", "2021-06-01", "2021-06-03"),
        ("month ends", "2030-01-15", "2030-04-29"),
        ("business days", "2021-07-03", "2021-07-07"),
        ("zoned midnights", "2021-03-27", "2021-03-29"),
        ("duration", "1h", "1h 40min"),
    ],
)
def test_a_range_of_times_has_both_ends_and_nothing_else(kind, low, high):
    table = table_of(pd, [kind, "float"], 400, 0)
    drawn = LassoVinedist.from_data(table).sample_frame(300, given={table.columns[0]: slice(low, high)}, seeds=[1])
    wanted = table.iloc[:, 0][table.iloc[:, 0].between(low, high)]
    assert set(drawn.iloc[:, 0]) == set(wanted) and len(wanted) == 3


HOURS = pd.date_range("2022-12-20", "2023-04-10", freq="h", tz="Europe/Berlin")


@pytest.mark.parametrize(
    ("times", "low", "high"),
    [
        (HOURS, "2023-03-25", "2023-03-26"),
        (HOURS, "2023-03-26 22", "2023-03-27 01"),
        (HOURS, "2023-03-05 10:30+00:00", "2023-03-05 13:59+00:00"),
        (pd.date_range("2022-11-01 23:59:59", periods=200), "2023-01-30", "2023-02"),
        (pd.date_range("2022-11-01", periods=200), "2023-02-26", "2023-03-01 23:59"),
        (pd.bdate_range("2022-11-01", periods=200), "2023-04", "April 2023"),
        (pd.date_range("2015", periods=120, freq="ME"), "2019", "2020"),
        (pd.period_range("2015", periods=120, freq="M"), "2019", "2020"),
        (pd.period_range("2023", periods=200, freq="D"), "2023-02", "2023-02"),
        (pd.period_range("2000", periods=99, freq="Q-MAR"), "2010Q1", "2010Q3"),
    ],
)
def test_a_partial_date_at_the_end_of_a_range_is_read_as_by_loc(times, low, high):
    table = pd.DataFrame({"when": times, "x": np.random.default_rng(0).normal(size=len(times))}, times)
    drawn = LassoVinedist.from_data(table).sample_frame(1500, given={"when": slice(low, high)}, seeds=[1])
    assert set(drawn["when"]) == set(table.loc[low:high, "when"])


@pytest.mark.parametrize("convert", [lambda days: days, lambda days: days.date, lambda days: days.to_period("D")])
def test_a_partial_date_ends_a_range_of_ordered_levels(convert):
    days = pd.date_range("2023-01-30", periods=9, freq="10D").repeat(20)  # one of them is the first of March
    table = pd.DataFrame({"day": pd.Categorical(convert(days), ordered=True), "x": np.sin(np.arange(180))}, days)
    dist = LassoVinedist.from_data(table)
    for low, high in (("2023-02", "2023-03"), ("2022", "2023-02-19"), ("2023-03-02", "2024")):
        drawn = dist.sample_frame(500, given={"day": slice(low, high)}, seeds=[1])
        assert set(drawn["day"]) == set(table.loc[low:high, "day"])
    with pytest.raises(InputError, match="is empty"):
        dist.sample_frame(5, given={"day": slice(None, "2022")})


def test_quarters_and_periods_as_ends_and_supports():
    days = pl.date_range(dt.date(2023, 1, 1), dt.date(2023, 12, 31), eager=True)
    table = pl.DataFrame({"day": days, "x": np.random.default_rng(0).normal(size=365)})
    dist = LassoVinedist.from_data(table, supports={"day": ("2023", "2023")})
    for end in ("2023Q2", pd.Period("2023Q2")):
        drawn = dist.sample_frame(2000, given={"day": slice(end, end)}, seeds=[1])["day"]
        assert (drawn.min(), drawn.max()) == (dt.date(2023, 4, 1), dt.date(2023, 6, 30))
    with pytest.raises(InputError, match="dates"):
        dist.sample_frame(5, given={"day": slice(None, "03/04/2023")})


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2024", periods=2, name="day"),
        pd.date_range("2024", periods=2, tz="Europe/Paris", unit="s"),
        pd.Index([dt.date(2024, 1, 1), Decimal("1.50")]),
        pd.period_range("2024", periods=2, freq="M"),
        pd.to_timedelta([1, 2], "h"),
        pd.interval_range(0, 2),
        pd.MultiIndex.from_product([["price"], pd.date_range("2024", periods=2)], names=[None, "day"]),
    ],
)
def test_labels_keep_their_types(labels, tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=labels)
    for dist in stored_copies(LassoVinedist.from_data(table), tmp_path):
        rows = dist.sample_frame(3, given={labels[0]: 0.5})
        assert rows.columns.equals(labels) and (rows.columns.dtype, rows.columns.names) == (labels.dtype, labels.names)
        assert list(dist.summary().index) == list(labels) and dist.impute(rows.iloc[:, ::-1]).equals(rows.iloc[:, ::-1])


@pytest.mark.parametrize("dtype", ["int64", "uint64"])
def test_large_integers_are_modelled_like_small_ones(dtype):
    rng = np.random.default_rng(0)
    k = rng.integers(300, size=400)
    table = pd.DataFrame({"c": (LARGE + 10 * k).astype(dtype), "x": k / 50 + rng.normal(size=400)})
    dist = LassoVinedist.from_data(table, supports={"c": (LARGE - 50, None)})
    drawn = dist.sample_frame(500, given={"c": slice(LARGE + 1001, LARGE + 1030)}, seeds=[1])
    assert set(drawn["c"]) == {LARGE + 1010, LARGE + 1020, LARGE + 1030} and abs(drawn["x"].mean() - 2) < 0.4
    assert dist.sample_frame(1, given={"c": LARGE + 1003})["c"].tolist() == [LARGE + 1003]
    shown = dist.summary().loc["c", ["low", "high", "resolution"]].tolist()
    assert shown == [str(table["c"].min()), str(table["c"].max()), "10"]
    assert np.abs(dist.sample(50, seeds=[1])[:, 0] - (LARGE + 1500)).max() < 2500
    np.testing.assert_allclose(dist.marginal_cdf(table.to_numpy())[:, 0], k / 300, atol=0.12)

    array = np.column_stack([LARGE + k, k + rng.integers(300, size=400)]).astype(dtype)
    dist = LassoVinedist.from_data(array)
    assert dist.sample_frame(500, seeds=[1])[0].nunique() > 150
    np.testing.assert_allclose(dist.marginal_cdf(array)[:, 0], k / 300, atol=0.08)


def test_large_integers_beside_a_placeholder_are_named():
    with pytest.warns(DataWarning, match="'c'.*rounded"):
        LassoVinedist.from_data(pd.DataFrame({"c": [-1, *range(LARGE, LARGE + 60)]}))


def test_a_refit_keeps_the_supports_of_dates():
    table = table_of(pd, ["days", "str"], 100, 0)
    dist = LassoVinedist.from_data(table, supports={"days 0": ("2021", "2022-06")})
    later = table[table["days 0"] > "2021-09"]
    beyond = later[:2].assign(**{"days 0": pd.to_datetime(["2022-06-20", "2022-08-01"])})
    assert np.isfinite(dist.fit(later).logpdf(beyond)).tolist() == [True, False]


def test_dates_have_ranks():
    table = table_of(pd, ["zoned hours", "duration"], 50, 0)
    np.testing.assert_allclose(copula_data(table)[0], table.rank() / 51)


def with_text(values):
    return pd.DataFrame({"y": np.sin(np.arange(120)), "odd": np.resize(np.array(values, object), 120)})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1,5", "2,25", "3"], "numbers"),
        (["$1,200", "$950", "-$3.50"], "numbers"),
        (["1.234,50 €", "12,00 €"], "numbers"),
        (["5 %", "12.5%", "(3)"], "numbers"),
        (["12", "7", "?", "n/a", " "], "numbers.*'n/a'"),
        ([1.5, 2, "-"], "numbers"),
        ([f"{k} kg" for k in range(30)], "numbers"),
        ([*map(str, range(40)), "<0.5", "l2"], "numbers"),
        (["2021-03-01", "2021-03-02"], "dates"),
        (["1/3/21", "12/31/2020 7:15 PM"], "dates"),
        (["Dec-2011", "3 March 2020", "Jan 5, 2021"], "dates"),
        (["08:15", "23:59:01"], "dates or times"),
        ([f"2021-03-01T00:{k // 60:02}:{k % 60:02}Z" for k in range(120)], "dates"),
        ([f"P{k}" for k in range(120)], "identifies rows"),
        ([f"name {k % 100}" for k in range(120)], "identifies rows"),
        ([b"a", b"b"], "bytes"),
        ([dt.date(2020, 1, 1), 5.0], "date, float"),
    ],
)
def test_text_that_is_no_category_is_refused_by_name(values, message):
    with pytest.raises(InputError, match=f"'odd'.*{message}"):
        LassoVinedist.from_data(with_text(values))


@pytest.mark.parametrize(
    "values",
    [
        ["0", "1", "2", "3+"],
        ["36 months", "60 months"],
        ["[0-10)", "18-25", "65+"],
        ["01234", "02139", "00501"],
        ["250.83", "V57", "E888", "428", "V45", "V58"],
        ["May", "June", "?"],
        ["1st", "2nd", "3rd"],
        [1, "a", True],
        ["only"],
    ],
)
def test_text_that_is_a_category(values):
    assert set(LassoVinedist.from_data(with_text(values)).sample_frame(500, seeds=[1])["odd"]) == set(values)


def test_leftovers_of_a_spreadsheet_are_named():
    with pytest.warns(DataWarning, match="'odd'.*'a' and 'a '"):
        LassoVinedist.from_data(with_text(["a", "b", "a "]))
    table = with_text(["a", "b"]).assign(y=np.arange(120.0))
    with pytest.warns(DataWarning, match="last row.*'y'.*total"):
        LassoVinedist.from_data(pd.concat([table, pd.DataFrame({"y": [table["y"].sum()], "odd": "Total"})]))


def test_the_caller_overrules_the_reading():
    table = with_text(["10", "20", "30"]).assign(code=np.arange(120) % 4, flag=np.arange(120) % 3 == 0)
    dist = LassoVinedist.from_data(table, var_types={"odd": "category", "code": "category"})
    assert dist.summary()["read_as"].tolist() == ["number", "category", "category", "yes/no"]
    assert dist.sample_frame(5).dtypes.equals(table.dtypes)


def test_all_faulty_columns_are_named_at_once():
    text = "id,day,price\n" + "".join(f'C{k},2020-01-{k % 28 + 1:02},"{k},5"\n' for k in range(60))
    for table in (pd.read_csv(io.StringIO(text)), pl.read_csv(io.StringIO(text))):
        with pytest.raises(InputError, match=r"(?s)'id' identifies.*'day'.*to_datetime.*'price'.*decimal="):
            LassoVinedist.from_data(table)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"days 0": 5}, "'days 0'.*dates"),
        ({"days 0": "soon"}, "'days 0'.*dates"),
        ({"str 1": "fir"}, "no level 'fir'"),
        ({"str 1": slice("a", "z")}, "no order"),
        ({"Int16 2": 40_000}, "Int16 cannot hold"),
    ],
)
def test_given_values_of_another_type(given, message):
    with pytest.raises(InputError, match=message):
        LassoVinedist.from_data(table_of(pd, ["days", "str", "Int16"], 60, 0)).sample_frame(2, given=given)


def test_a_level_that_differs_by_rounding_is_that_level():
    z = np.random.default_rng(0).normal(size=(2, 600))
    for dtype in ("float32", "float64"):
        table = pd.DataFrame({"r": (z[0].round().clip(-1, 1) / 10).astype(dtype), "y": z[0] + z[1] / 3})
        dist = LassoVinedist.from_data(table)
        for level in (0.1, 0.3 - 0.2, np.float32(0.1)):
            mean = dist.sample_frame(2000, given={"r": level}, seeds=[1])["y"].mean()
            assert mean == pytest.approx(table["y"][table["r"] > 0].mean(), abs=0.08)
        assert dist.sample_frame(200, given={"r": slice(-0.1, 0.1)}, seeds=[1])["r"].nunique() == 3


def test_gaps_are_filled_across_libraries_and_in_a_column_of_gaps_alone():
    table = table_of(pd, ["float", "str", "days"], 60, 0)
    dist = LassoVinedist.from_data(table)
    assert_like(dist.impute(table.assign(**{"str 1": np.nan, "days 2": np.nan})), table, pd)
    gappy = pl.from_pandas(table_of(pd, ["float", "str", "days"], 60, 0, gaps=0.2))
    assert dist.impute(gappy).schema == gappy.schema and not sum(dist.impute(gappy).null_count().row(0))


def test_bytes_come_back_as_levels_and_labels(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({b"code": pd.Categorical([b"a", b"\xff", b""] * 30), b"size": rng.normal(size=90)})
    for dist in stored_copies(LassoVinedist.from_data(table), tmp_path):
        assert dist.sample_frame(50, seeds=[1]).dtypes.equals(table.dtypes)
        assert dist.sample_frame(2, given={b"code": b"\xff"})[b"code"].tolist() == [b"\xff"] * 2
