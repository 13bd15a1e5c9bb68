"""Conditions and missing values on the data's scale."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from pyvinecopulib.margins import as_margin
from scipy import stats

from pvc_lasso import DataWarning, LassoVinecop, LassoVinedist


def homes(n=800):
    rng = np.random.default_rng(0)
    z = 1.3 * rng.normal(size=(n, 1)) + rng.normal(size=(n, 6))
    return pd.DataFrame(
        {
            "garden": pd.array(z[:, 0] > 0, "boolean"),
            "area": np.exp(4 + z[:, 1] / 5).astype("float32"),
            "rooms": pd.array(rng.poisson(np.exp(1 + z[:, 2] / 4)), "Int64"),
            "state": pd.cut(z[:, 3], [-99, -1, 1, 99], labels=["worn", "fair", "new"]),
            "debt": np.maximum(z[:, 4], 0),
            "age": np.round(50 + 9 * z[:, 5]),
        },
        index=pd.RangeIndex(n)[::-1] // 2,
    )


def hidden(frame):
    return frame.mask(np.random.default_rng(1).random(frame.shape) < 0.2)


@pytest.fixture(scope="module")
def dist():
    return LassoVinedist.from_data(homes(), ordering=["garden", "area"], criterion="cv")


@pytest.mark.parametrize(
    ("given", "query"),
    [
        ({"garden": True, "area": 45.0}, "garden and 44 < area < 46"),
        ({"age": slice(40, 42), "state": slice("fair", None)}, "40 <= age <= 42 and state >= 'fair'"),
        ({"rooms": slice(3, 4), "debt": 0, "garden": False}, "3 <= rooms <= 4 and debt == 0 and not garden"),
        ({"debt": slice(0, 1), "area": slice(80, 1e9)}, "debt <= 1 and area >= 80"),
    ],
)
def test_conditions_against_rejection(dist, given, query):
    kept, rows = dist.sample_frame(300_000, seeds=[2]).query(query), dist.sample_frame(4000, given=given, seeds=[1])
    assert len(rows.query(query)) == len(rows) and rows.dtypes.equals(homes().dtypes)
    for name in {"area", "rooms", "debt", "age"} - {name for name in given if not isinstance(given[name], slice)}:
        assert stats.ks_2samp(rows[name].astype(float), kept[name].astype(float)).statistic < 0.05


def test_a_given_frame_keeps_its_values_and_its_index(dist):
    held = homes().iloc[:50][["age", "state", "garden"]]
    pd.testing.assert_frame_equal(dist.sample_frame(50, given=held)[list(held)], held)
    np.testing.assert_array_equal(dist.sample_conditional(held)[:, 5], held["age"])


def test_completions_against_the_gaussian_formula():
    rng, d = np.random.default_rng(0), 8
    pairs = [[pv.Bicop(pv.families.gaussian, 0, np.array([[0.8 - tree]]))] * (d - 1 - tree) for tree in range(2)]
    host = pv.Vinecop.from_structure(pv.DVineStructure(list(range(1, d + 1))), pair_copulas=pairs)
    root = stats.norm.ppf(host.inverse_rosenblatt(stats.norm.cdf(np.eye(d))))
    x = rng.normal(size=(400, d)) @ root
    x[rng.random(x.shape) < 0.4], x[0], covariance = np.nan, np.nan, root.T @ root
    means, scales = np.zeros((2, *x.shape))
    for row, gaps in enumerate(np.isnan(x)):
        slopes = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps])
        means[row, gaps] = x[row, ~gaps] @ slopes
        scales[row, gaps] = np.diag(covariance[gaps][:, gaps] - covariance[gaps][:, ~gaps] @ slopes) ** 0.5
    for vine in (host, LassoVinecop(host)):
        dist, gaps = LassoVinedist(vine, [as_margin(stats.norm())] * d), np.isnan(x)
        assert np.abs((dist.impute(x) - means)[gaps] / scales[gaps]).mean() < 0.03
    residuals = (np.array(dist.impute(x, draws=20, seeds=[1])) - means)[:, gaps] / scales[gaps]
    assert stats.kstest(residuals.ravel(), "norm").statistic < 0.015
    assert abs(np.corrcoef(residuals)[np.triu_indices(20, 1)].mean()) < 0.02


def test_observed_values_the_index_and_the_types_stay(dist):
    gappy = hidden(homes(200))
    before = gappy.copy()
    for filled in (dist.impute(gappy), *dist.impute(gappy, draws=2, seeds=[1])):
        assert not filled.isna().any(axis=None) and not (filled["age"] % 1).any()
        pd.testing.assert_frame_equal(filled.mask(gappy.isna().to_numpy()), before, check_exact=True)
    pd.testing.assert_frame_equal(gappy, before)
    for complete in (gappy.dropna(), gappy[:0]):
        pd.testing.assert_frame_equal(dist.impute(complete), complete)


def test_polars_frames_and_whole_numbers_beyond_floats():
    frame = hidden(homes(200)).reset_index(drop=True)
    gappy = pl.DataFrame(
        {
            "area": frame["area"].to_numpy(),
            "rooms": [None if pd.isna(rooms) else 2**53 + 1 + 8 * int(rooms) for rooms in frame["rooms"]],
            "state": pl.Series([s if s == s else None for s in frame["state"]], dtype=pl.Enum(["worn", "fair", "new"])),
        }
    )
    filled = LassoVinedist.from_data(gappy).impute(gappy)
    assert filled.schema == gappy.schema and filled.fill_nan(None).null_count().sum_horizontal().item() == 0
    for name in gappy.columns:
        seen = gappy.fill_nan(None)[name].is_not_null()
        assert filled[name].filter(seen).equals(gappy[name].filter(seen))


def test_completions_repeat_whatever_the_threads(dist):
    gappy = hidden(homes(150))
    pd.testing.assert_frame_equal(dist.impute(gappy, num_threads=1), dist.impute(gappy, num_threads=2))
    one, two = (dist.impute(gappy, draws=2, seeds=[1], num_threads=threads) for threads in (1, 2))
    assert one[1].equals(two[1]) and not one[0].equals(one[1])


def test_an_observed_value_beyond_the_data_is_kept_with_a_warning(dist):
    with pytest.warns(DataWarning, match="`x`.*'age' beyond"):
        filled = dist.impute(homes(3).assign(age=500.0, debt=np.nan))
    assert (filled["age"] == 500).all() and (filled["debt"] > 0).all()
