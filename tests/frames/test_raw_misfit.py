"""What the model cannot hold, it says, with a remedy that works. On what it holds, it is quiet."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from scipy.special import ndtr

from pvc_lasso import DataWarning, LassoVinedist

MONDAY = pd.Timestamp("2021-01-04")


def fit(table, **options):
    return LassoVinedist.from_data(table, num_threads=1, effort=0, **options)


def draw(table, n=6000, **options):
    return fit(table, **options).sample_frame(n, seeds=[1], num_threads=1)


def machines(levels, n=1500):
    """The middle machine is precise, and the others are not."""
    rng = np.random.default_rng(3)
    level = rng.integers(len(levels), size=n)
    error = np.where(level == len(levels) // 2, 0.2, 2.0) * rng.normal(size=n)
    return pd.DataFrame({"machine": pd.Series(levels).take(level).array, "error": error, "age": rng.normal(size=n)})


LEVELS = {
    "text": ["old", "new", "used"],
    "yes/no": [False, True],
    "ordered": pd.Categorical(["S", "M", "L"], ["S", "M", "L"], ordered=True),
    "integers": [1, 2, 3, 4, 5],
}


@pytest.mark.parametrize("levels", LEVELS.values(), ids=LEVELS)
def test_levels_that_differ_in_spread(levels):
    table = machines(levels)
    with pytest.warns(DataWarning, match="levels of 'machine'.* of 'error'\\. .*fit its rows alone"):
        fit(table, criterion="cv")
    for _, rows in table.groupby("machine", observed=True):
        drawn = draw(rows.drop(columns="machine"), criterion="cv")
        assert drawn["error"].std() == pytest.approx(rows["error"].std(), rel=0.1)


def test_a_misfit_among_weights_missing_values_and_many_columns():
    rng = np.random.default_rng(0)
    table = machines(LEVELS["yes/no"]).join(pd.DataFrame(rng.integers(3, size=(1500, 60))).add_prefix("q"))
    table["error"] = table["error"].mask(rng.random(1500) < 0.3)
    with pytest.warns(DataWarning, match="levels of 'machine'.* of 'error'\\. "):
        fit(table, criterion="mbic", weights=rng.uniform(0.5, 2, 1500))


@pytest.mark.parametrize("count", [6, 24])
def test_means_that_zigzag_over_ordered_levels(count):
    rng = np.random.default_rng(0)
    shift = np.arange(4800) % count
    with pytest.warns(DataWarning, match="levels of 'shift'.* of 'output'"):
        fit(pd.DataFrame({"shift": shift, "output": 2.0 * (shift % 2) + rng.normal(size=4800)}), criterion="mbic")


def visits(weekdays, hours=None, n=1200):
    rng = np.random.default_rng(1)
    days = 7 * rng.integers(100, size=n) + rng.choice(weekdays, n)
    seconds = 0 if hours is None else rng.integers(3600 * hours[0], 3600 * hours[1], size=n)
    when = MONDAY + pd.to_timedelta(86400 * days + seconds, "s")
    return pd.DataFrame({"when": when, "spent": days / 200 + rng.normal(size=n)})


def draw_in_parts(table):
    day = table["when"].dt.normalize()
    weekday = day.dt.day_of_week
    parts = {"week": day - pd.to_timedelta(weekday, "D"), "weekday": weekday, "time": table["when"] - day}
    parts = {name: part for name, part in parts.items() if part.nunique() > 1}
    rows = draw(table.drop(columns="when").assign(**parts), var_types={"weekday": "category"})
    return rows.assign(when=rows["week"] + pd.to_timedelta(rows["weekday"], "D") + rows.get("time", pd.Timedelta(0)))


@pytest.mark.parametrize(
    ("weekdays", "hours", "lost"),
    [
        ([5, 6], None, "days of the week"),
        ([0, 2, 4], None, "days of the week"),
        (range(6), None, "days of the week"),
        (range(7), (8, 18), "hours of the day"),
    ],
    ids=["weekends", "three weekdays", "no Sundays", "opening hours"],
)
def test_times_that_keep_to_the_clock_or_the_calendar(weekdays, hours, lost):
    table = visits(weekdays, hours)
    with pytest.warns(DataWarning, match=f"{lost} that 'when' has.*Fit its parts"):
        fit(table)
    rows = draw_in_parts(table)
    assert set(rows["when"].dt.day_of_week) == set(weekdays)
    assert set(rows["when"].dt.hour) == set(table["when"].dt.hour)
    assert rows["spent"].corr(rows["when"].rank()) == pytest.approx(table["spent"].corr(table["when"].rank()), abs=0.05)


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table.assign(when=table["when"].dt.tz_localize("Asia/Tokyo")),
        lambda table: table.assign(when=table["when"].dt.date),
        lambda table: table.assign(when=table["when"].dt.to_period("D")),
        lambda table: table.assign(when=table["when"].mask(table.index % 4 == 0)),
        lambda table: pl.DataFrame({name: table[name].to_numpy() for name in table}),
    ],
    ids=["a zone", "dates", "periods", "missing values", "polars"],
)
def test_times_of_any_type(convert):
    with pytest.warns(DataWarning, match="days of the week that 'when' has"):
        fit(convert(visits([5, 6])))


def test_a_column_that_follows_the_weekday():
    table = visits(range(7))
    table["spent"] += 3 * (table["when"].dt.day_of_week == 2)
    with pytest.warns(DataWarning, match="'spent' changes with the days of the week of 'when'"):
        fit(table)
    means = (rows.groupby(rows["when"].dt.day_of_week)["spent"].mean() for rows in (draw_in_parts(table), table))
    np.testing.assert_allclose(*means, atol=0.6)


@pytest.mark.parametrize(
    ("months", "days", "lost"),
    [(range(1, 13), [1, 15], "days of the month"), ([6, 7], range(1, 29), "months of the year")],
)
def test_dates_that_keep_to_some_months_or_days(months, days, lost):
    rng = np.random.default_rng(0)
    parts = pd.DataFrame(
        {"year": rng.integers(1900, 2020, 400), "month": rng.choice(months, 400), "day": rng.choice(days, 400)}
    )
    with pytest.warns(DataWarning, match=f"{lost}.* that 'paid' has"):
        fit(pd.DataFrame({"paid": pd.to_datetime(parts)}))
    paid = pd.to_datetime(draw(parts)).dt
    assert (set(paid.month), set(paid.day)) == (set(months), set(days))


def test_a_column_that_follows_the_month():
    rng = np.random.default_rng(0)
    when = MONDAY + pd.to_timedelta(rng.integers(3650, size=2000), "D")
    table = pd.DataFrame({"when": when, "sales": 2.0 * (when.month == 7) + rng.normal(size=2000)})
    with pytest.warns(DataWarning, match="months of the year of 'when'.*the days since its start"):
        fit(table)
    parts = table[["sales"]].assign(year=when.year, month=when.month, days=when.day - 1)
    rows = draw(parts, var_types={"month": "category"})
    drawn = pd.to_datetime(rows[["year", "month"]].assign(day=1)) + pd.to_timedelta(rows["days"], "D")
    np.testing.assert_allclose(rows["sales"].groupby(drawn.dt.month).mean(), 2 * (np.arange(1, 13) == 7), atol=0.3)


def held(n, d, seed):
    """Columns of all kinds on a Gaussian copula of three factors."""
    rng = np.random.default_rng(seed)
    z = stats.zscore(rng.normal(size=(n, 3)) @ rng.normal(size=(3, d)) + 2 * rng.normal(size=(n, d)))
    kinds = [
        np.exp,
        lambda z: z > 0.8,
        lambda z: stats.poisson.ppf(ndtr(z), 3),
        lambda z: np.maximum(z, 0),
        lambda z: np.array(["c", "a", "b"])[np.digitize(z, [-0.5, 0.7])],
        lambda z: MONDAY + pd.to_timedelta(np.round(1e6 * ndtr(z)), "min"),
    ]
    return pd.DataFrame({f"x{j}": kinds[j % 6](z[:, j]) for j in range(d)})


@pytest.mark.parametrize(("n", "d"), [(25, 6), (200, 12), (300, 120), (8000, 6)])
def test_quiet_on_a_sparse_fit_of_a_table_that_it_can_hold(n, d):
    fit(held(n, d, 0), criterion="mbic")


@pytest.mark.parametrize("seed", range(3))
def test_quiet_with_uneven_weights_and_missing_values(seed):
    rng = np.random.default_rng(seed)
    table = held(1500, 6, seed).assign(other=rng.normal(size=1500), flag=pd.array(rng.random(1500) < 0.5))
    fit(table, weights=rng.lognormal(0, 2, 1500) * (rng.random(1500) < 0.9))
    table["flag"] = table["flag"].mask(table["other"] > 0)
    table["x2"] = table["x2"].mask(table["x0"] > 1)
    fit(table.mask(rng.random(table.shape) < 0.1))
