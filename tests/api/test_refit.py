"""`refit`, against formulas for a mean and against known trees."""

import pickle
import warnings

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from scipy import signal, stats

from pvc_lasso import DataWarning, InputError, LassoVinecop, LassoVineDensity, LassoVinedist, fit_vinecop, refit

X = np.random.default_rng(0).normal(size=(200, 2))


def means(rows):
    return np.mean(np.asarray(rows), axis=0)


def same(model):
    return model


def series(n, memory, seed):
    return signal.lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=(n, 2)), axis=0)


@pytest.fixture(scope="module")
def star():
    rng = np.random.default_rng(0)
    hub = rng.normal(size=(400, 1))
    return pd.DataFrame(np.c_[hub * [1, 1, -1] + rng.normal(size=(400, 3)), hub], columns=[*"abc", "hub"])


@pytest.mark.parametrize("size", [1, 10, 22])
def test_the_interval_of_a_mean_is_students(size):
    x = X[: 200 // size * size, 0]
    of_blocks = x.reshape(-1, size).mean(axis=1)
    expected = stats.t.interval(0.95, len(of_blocks) - 1, x.mean(), stats.sem(of_blocks))
    refits = refit(np.mean, x, n=4000, blocks=size, num_threads=1)
    np.testing.assert_allclose(refits.interval(same, level=0.95), expected, atol=0.015 * np.ptp(expected))
    np.testing.assert_allclose(refits.interval(np.exp, log=True), np.exp(refits.interval(same)))


def test_blocks_mend_the_coverage_of_autocorrelated_rows():
    def coverage(blocks):
        ends = [refit(means, series(600, 0.7, s), n=20, blocks=blocks, seed=s).interval(same) for s in range(100)]
        return np.mean([(low < 0) & (high > 0) for low, high in ends])

    assert coverage(1) < 0.65 and 0.83 < coverage(40) < 0.96


@pytest.mark.parametrize(
    "table", [np.array, np.ma.array, np.ndarray.tolist, pd.DataFrame, pl.DataFrame, lambda x: tuple(map(tuple, x))]
)
def test_each_kind_of_table_gives_the_same_halves_of_its_own_type(table):
    refits, plain = refit(same, data := table(X), n=3), refit(same, X, n=3, num_threads=1)
    assert np.array_equal(refits.model, data) and {type(half) for half in (refits.model, *refits.models)} == {
        type(data)
    }
    np.testing.assert_array_equal([np.asarray(half) for half in refits.models], plain.models)
    assert not np.array_equal(plain.models, refit(same, X, n=3, seed=1).models)


def test_labelled_blocks_stay_whole_and_in_order():
    table = pd.DataFrame(X, pd.date_range("2000", periods=200, freq="MS"))
    years = pd.Series(table.index.year, table.index)
    for blocks in (table.index.year, years[::-1], list(map(str, years)), pl.Series(years.to_numpy())):
        for half in refit(same, table, n=3, blocks=blocks).models:
            assert half.index.year.nunique() == 8
            pd.testing.assert_frame_equal(half, table[years.isin(half.index.year)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"blocks": 50}, "4 blocks"),
        ({"blocks": np.minimum(np.arange(200), 20)}, "1 blocks"),
        ({"blocks": [1, 2]}, "2 labels for 200"),
        ({"blocks": [None, *range(199)]}, "lacks the labels"),
        ({"blocks": "year"}, "one label for each row"),
        ({"blocks": 2.5}, "whole number"),
        ({"data": {"a": X[:, 0]}}, "not dict"),
        ({"data": []}, "0 blocks"),
        ({"n": 1}, "`n`"),
        ({"fit": X}, "`fit`"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        refit(**{"fit": means, "data": X} | arguments)


def test_memory_in_levels_or_in_sizes_gives_a_warning():
    sizes = np.exp(series(2000, 0.95, 1)[:, :1] / 3) * np.random.default_rng(0).normal(size=(2000, 3))
    levels = pd.DataFrame(series(300, 0.6, 0), columns=["a", "b"]).assign(text="x", flat=1.0)
    levels.loc[::9, "a"] = np.nan
    for table in (sizes, levels, pl.from_pandas(levels), levels.to_numpy().tolist()):
        with pytest.warns(DataWarning, match="autocorrelation of 0.*`blocks`"):
            refit(len, table, n=2)
        assert refit(len, table, n=2, blocks=1).model == len(table)
    assert refit(len, pd.DataFrame(X).assign(id=range(200)), n=2).models == (100, 100)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_warnings_and_failures_come_once_with_a_count(backend):
    def fit(rows):
        warnings.warn(f"Columns {len(rows)} and '{rows[0, 0]}x' are odd.", RuntimeWarning, stacklevel=1)
        if len(rows) == 100 and rows[0, 0] == X[0, 0]:
            raise KeyError("first row")
        return rows.mean()

    halves, before = refit(same, X, n=12).models, (warnings.showwarning, warnings.filters[:])
    good = [half.mean() for half in halves if half[0, 0] != X[0, 0]]
    with pytest.warns() as said, joblib.parallel_config(backend, n_jobs=2):
        assert list(refit(fit, X, n=12).models) == good
    assert [(own.category, own.filename) for own in said] == [(RuntimeWarning, __file__), (DataWarning, __file__)]
    assert str(said[0].message).endswith("are odd. (From the fit to all rows and 12 of 12 refits.)")
    assert f"failed for {12 - len(good)} of 12" in str(said[1].message) and "first row" in str(said[1].message)
    assert (warnings.showwarning, warnings.filters) == before


def test_a_fit_that_always_fails_raises():
    with pytest.raises(ZeroDivisionError):
        refit(lambda rows: 1 / 0, X)
    with pytest.raises(InputError, match=r"50 of 50 refits.*IndexError"):
        refit(lambda rows: rows[150], X)


def test_pandas_statistics_are_matched_by_label():
    refits = refit(lambda rows: rows.mean(), pd.DataFrame(X - X.mean(axis=0), columns=["a", "b"]))
    low, high = refits.interval(lambda mean: mean.sort_values())
    np.testing.assert_allclose([low[["a", "b"]], high[["a", "b"]]], refits.interval(np.asarray))
    pd.testing.assert_series_equal(
        refits.interval(lambda mean: mean.to_frame("m"))[1]["m"], high, check_like=True, check_names=False
    )
    with pytest.raises(InputError, match="shape"):
        refits.interval(lambda mean: mean[mean > 0].to_numpy())
    with pytest.raises(InputError, match="numbers alone"):
        refits.interval(lambda mean: pd.Series(["text"]))


def test_a_statistic_that_fails_or_is_not_finite_is_reported():
    refits = refit(np.mean, X[:, 0] - X[:, 0].mean() + 0.05)
    negative = sum(mean < 0 for mean in refits.models)
    with pytest.warns(DataWarning, match=f"not positive and finite for {negative} of 50"):
        low, high = refits.interval(lambda mean: [mean, 1 + mean], log=True)
    assert low[0] < 0.05 < high[0] and low[1] == pytest.approx(refits.interval(lambda mean: 1 + mean, log=True)[0])
    with pytest.warns(DataWarning, match=f"`statistic` failed for {negative} of 50"):
        refits.interval(lambda mean: {True: mean}[mean > 0])
    with pytest.warns(DataWarning, match="the model and 50 of 50"):
        assert np.isnan(refits.interval(lambda mean: np.inf)).all()


def test_a_raw_table_repeats_on_any_threads_and_is_stored(star):
    one, two = (refit(LassoVinedist.from_data, star, n=6, num_threads=threads) for threads in (1, 2))
    assert [dist.to_json() for dist in one.models] == [dist.to_json() for dist in two.models]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(one)).edges(), two.edges())
    low, high = one.interval(lambda dist: dist.probability({"a": slice(0, None), "hub": slice(0, None)}, seeds=[1]))
    assert low < 3 / 8 < high and "6 refits" in repr(one)


@pytest.mark.parametrize(
    ("fit", "hub"),
    [
        (lambda rows: fit_vinecop(pv.to_pseudo_obs(rows.to_numpy())), 4),
        (lambda rows: LassoVinedist.from_data(rows.sample(frac=1, axis=1, random_state=rows.index[0])), "hub"),
        (lambda rows: LassoVineDensity(criterion="mbic").fit(rows), "hub"),
    ],
)
def test_the_edges_of_a_star_are_firm(star, fit, hub):
    edges = refit(fit, star, n=5).edges().query("share > 0.7")
    assert len(edges) == 3 and (edges[["variable", "neighbour"]] == hub).any(axis=1).all()
    np.testing.assert_allclose(sorted(edges["tau"]), [-0.5, 0.5, 0.5], atol=0.06)


def test_the_edges_among_equals_are_loose():
    rng = np.random.default_rng(1)
    u = pv.to_pseudo_obs(rng.normal(size=(300, 1)) + rng.normal(size=(300, 5)))
    refits = refit(lambda rows: LassoVinecop.from_data(rows, criterion="bic"), u, n=10)
    edges = refits.edges()
    assert len(edges) > 4 == edges["in_model"].sum() and edges["share"].is_monotonic_decreasing
    for edge in edges.itertuples():
        found = [vine.to_networkx().has_edge(edge.variable, edge.neighbour) for vine in refits.models]
        assert edge.share == np.mean(found)
    assert len(refits.plot().collections[0].get_segments()) == len(edges)
    assert refit(lambda rows: pv.Vinecop(3), u, n=2).plot().texts
    plt.close("all")
    with pytest.raises(InputError, match="no edges"):
        refit(means, X).edges()


def test_a_fit_that_overwrites_its_model_is_refused():
    with pytest.raises(InputError, match="same object each time"):
        refit(LassoVineDensity().fit, X, n=3, num_threads=1)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist])
def test_a_fit_may_change_its_table(form):
    def shifted_means(rows):
        for row in rows:
            row[0] += 1
        return means(rows)

    changing, plain = refit(shifted_means, data := form(X), n=5), refit(means, np.add(X, [1, 0]), n=5)
    np.testing.assert_allclose([changing.model, *changing.models], [plain.model, *plain.models])
    np.testing.assert_array_equal(data, X)


def test_durations_are_no_numbers():
    with pytest.raises(InputError, match="Pick out the numbers"):
        refit(means, X, n=3).interval(lambda model: pd.to_timedelta(pd.Series(model), "D"))
