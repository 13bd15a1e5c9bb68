"""Rows of weight 0 set nothing, and a pandas Series is matched by its index."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from helpers import controls, factor_data
from hypothesis import given, settings
from hypothesis import strategies as st
from pyvinecopulib.margins import FitControlsMargin, SciPyMargin

import pvc_lasso
from pvc_lasso import DataWarning, InputError, LassoControls, LassoVinecop, LassoVinedist

QUICK = {"effort": 0, "num_threads": 1}
N = 80
WEIGHTS = np.random.default_rng(5).uniform(0.2, 3, N)


def orders(seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(N, 1)) + rng.normal(size=(N, 4))
    return pd.DataFrame(
        {
            "price": np.exp(z[:, 0] / 2).round(2),
            "items": rng.poisson(np.exp(1 + z[:, 1] / 3)),
            "shop": np.array(["north", "south", "web"])[z[:, :3].argmax(axis=1)],
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta((200 + 30 * z[:, 3]).round(), "D"),
        }
    )


def with_strays(table, places):
    """With rows that would change each column's range, resolution or levels, and a mask of the others."""
    stray = pd.DataFrame({"price": [-7.12345], "items": 10**6, "shop": "moon", "day": pd.Timestamp("1999-01-01 03:17")})
    rows = np.insert(np.arange(len(table)), places, len(table))
    return pd.concat([table, stray[list(table)]]).iloc[rows].reset_index(drop=True), rows < len(table)


def spread_out(weights, kept):
    every = np.zeros(len(kept))
    every[kept] = weights
    return every


def assert_same_distribution(first, second):
    """Up to rounding, since the host's controls scale their weights."""
    pd.testing.assert_frame_equal(first.summary(), second.summary())
    np.testing.assert_allclose(first.sample(200, seeds=[1]), second.sample(200, seeds=[1]), atol=1e-3)
    assert first.vinecop.nobs == second.vinecop.nobs


WAYS = {
    "option": lambda weights: {"weights": weights, **QUICK},
    "our controls": lambda weights: {"controls": LassoControls(weights=weights, **QUICK)},
    "the host's controls": lambda weights: {"controls": controls(weights=weights), **QUICK},
    "both controls": lambda weights: {"controls": LassoControls(controls(weights=weights), **QUICK)},
    "a margin's too": lambda weights: {
        "weights": weights,
        "margin_controls": {"price": pv.core.FitControlsKde1d(weights=1 + weights)},
        **QUICK,
    },
}


@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
@settings(max_examples=20)
@given(
    st.integers(0, 99),
    st.lists(st.integers(0, N), min_size=1, max_size=30),
    st.sampled_from(list(WAYS)),
    st.sampled_from([pd.DataFrame, pl.from_pandas]),
)
def test_rows_of_weight_zero_equal_their_absence(seed, places, way, form):
    table = orders(seed)
    longer, kept = with_strays(table, places)
    weighted = LassoVinedist.from_data(form(longer), **WAYS[way](spread_out(WEIGHTS, kept)))
    assert_same_distribution(weighted, LassoVinedist.from_data(form(table), **WAYS[way](WEIGHTS)))


def test_a_mask_as_weights_hides_what_would_be_refused():
    longer, kept = with_strays(orders(), [0, 40])
    longer["price"] = longer["price"].where(kept, np.inf)
    plain = LassoVinedist.from_data(orders(), **QUICK)
    assert LassoVinedist.from_data(longer, weights=kept, **QUICK).to_json() == plain.to_json()
    u = factor_data(N, 3)
    vine = pvc_lasso.fit_vinecop(np.vstack([u, [[-999] * 3]]), weights=np.arange(N + 1) < N, **QUICK)
    assert vine.to_json() == pvc_lasso.fit_vinecop(u, **QUICK).to_json()


@pytest.mark.parametrize("columns", [["price", "day"], ["price", "shop", "day"]])
def test_a_refit_drops_them_and_leaves_the_controls(columns):
    table = orders(1)[columns]
    longer, kept = with_strays(table, [3, 3, 70])
    first, second = (LassoVinedist.from_data(orders()[columns], **QUICK) for _ in range(2))
    options = pv.FitControlsBicop(weights=spread_out(WEIGHTS, kept))
    assert_same_distribution(first.fit(longer, options), second.fit(table, pv.FitControlsBicop(weights=WEIGHTS)))
    assert len(options.weights) == len(longer)


def test_covariates_lose_the_same_rows():
    seen = []

    class Recording(SciPyMargin):
        supports_covariates = True

        def select(self, y, controls=None, *, x=None, **declared):
            seen.append((y, x))
            return super().select(y, controls, **declared)

        def cdf(self, y, *, x=None):
            return super().cdf(y)

    class Conditional(LassoVinedist):
        margin_class = Recording

    y, kept = np.random.default_rng(0).normal(size=(N, 2)), np.arange(N) % 4 > 0
    normal = FitControlsMargin(family_set=["norm"])
    Conditional.from_data(y, LassoControls(weights=kept), x=2 * y, margin_controls=normal, **QUICK)
    np.testing.assert_array_equal(seen[0][0], y[kept, 0])
    np.testing.assert_array_equal(seen[0][1], 2 * y[kept])


def test_a_margins_own_weights_of_zero_set_no_range():
    table = orders()[["price", "day"]]
    cheap = table["price"] < 2
    own = {"price": pv.core.FitControlsKde1d(weights=cheap.to_numpy(float))}
    dist = LassoVinedist.from_data(table, margin_controls=own, criterion="mbic", **QUICK)
    assert dist.sample_frame(5000, seeds=[1])["price"].max() < 2


@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
@settings(max_examples=12)
@given(st.integers(0, 99), st.permutations(range(N)), st.permutations(range(N)), st.booleans())
def test_reordering_a_frame_or_its_series_changes_no_margin(seed, frame_order, series_order, labelled):
    table = orders(seed).drop(columns="shop")
    table.index = [f"row {row}" for row in range(N)] if labelled else table.index
    weights = pd.Series(WEIGHTS, table.index)
    plain = LassoVinedist.from_data(table, weights=WEIGHTS, **QUICK)
    mixed = LassoVinedist.from_data(table.iloc[frame_order], weights=weights.iloc[series_order], **QUICK)
    np.testing.assert_allclose(mixed.marginal_cdf(table), plain.marginal_cdf(table), atol=1e-6)


U = pd.DataFrame(factor_data(N, 4), columns=list("abcd"))
CALLS = {
    "fit_vinecop": lambda u, w: pvc_lasso.fit_vinecop(u, weights=w, **QUICK).to_json(),
    "LassoControls": lambda u, w: LassoVinecop.from_data(u, LassoControls(weights=w, **QUICK)).to_json(),
    "select_path": lambda u, w: pvc_lasso.select_path(u, weights=w).to_json(),
    "select_structure": lambda u, w: pvc_lasso.select_structure(u, weights=w, **QUICK)[1].weights.tolist(),
    "Selection.fit": lambda u, w: pvc_lasso.select_path(U).select().fit(u, weights=w).to_json(),
    "Selection.controls": lambda u, w: pvc_lasso.select_path(U).select().controls(u, weights=w).weights.tolist(),
    "scan": lambda u, w: pvc_lasso.select_path(U).scan(u, [0.1], weights=w).loglik.tolist(),
    "mbic": lambda u, w: pvc_lasso.mbic(pvc_lasso.fit_vinecop(U, **QUICK), u, weights=w),
    "diagnose": lambda u, w: pvc_lasso.diagnose(pvc_lasso.fit_vinecop(U, **QUICK), u, weights=w, scenarios=200).spread,
    "gaussian_sem": lambda u, w: pvc_lasso.gaussian_sem(u, weights=w).loglik,
    "LassoVinedist": lambda u, w: LassoVinedist.from_data(u, LassoControls(weights=w, **QUICK)).to_json(),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_series_of_weights_follows_the_frame(name):
    u = U.sort_values("b")
    assert CALLS[name](u, pd.Series(WEIGHTS)) == CALLS[name](u, WEIGHTS[u.index])


def weights_used(rows, labels):
    u = U.to_numpy() if rows is None else U.set_axis(rows)
    weights = pd.Series(np.resize(WEIGHTS, len(labels)), labels)
    used = pvc_lasso.select_structure(u, weights=weights, share=0)[1].weights
    return used * WEIGHTS.mean() / used.mean()


ROWS, DAYS = pd.RangeIndex(N), pd.date_range("2024", periods=N)


@pytest.mark.parametrize(
    ("rows", "labels"),
    [
        (None, ROWS),
        (None, DAYS),
        (None, 7 * ROWS % 101),  # as after a split into training and test rows
        (ROWS % 7, ROWS % 7),
        (ROWS, DAYS),
        (DAYS[::-1], ROWS),
        (2 * ROWS, ROWS),
    ],
)
def test_a_series_whose_order_is_not_in_doubt(rows, labels):
    np.testing.assert_allclose(weights_used(rows, labels), WEIGHTS)


def test_a_longer_series_serves_picked_and_repeated_rows():
    picked = np.random.default_rng(0).integers(2 * N, size=N)
    ratios = weights_used(picked, pd.RangeIndex(2 * N)) / WEIGHTS[picked % N]
    np.testing.assert_allclose(ratios, ratios[0])


@pytest.mark.parametrize(
    ("rows", "labels"), [(ROWS % 7, ROWS[::-1] % 7), (DAYS, DAYS.shift(1)), (7 * ROWS % 101, ROWS), (ROWS, ROWS % 7)]
)
def test_a_series_whose_order_is_in_doubt(rows, labels):
    with pytest.raises(InputError, match=r"index of `weights`.*to_numpy"):
        weights_used(rows, labels)


def test_rows_without_labels_cannot_be_matched():
    with pytest.warns(DataWarning, match="`weights`.*by position"):
        np.testing.assert_allclose(weights_used(None, ROWS[::-1]), WEIGHTS)
    with pytest.raises(InputError, match="one weight for each row"):
        weights_used(ROWS, pd.RangeIndex(2 * N))


def test_series_in_given_are_matched_to_the_first():
    table = orders().set_axis([f"order {row}" for row in range(N)])
    dist, part = LassoVinedist.from_data(table, **QUICK), table[:12]
    conditions = {
        "shop": part["shop"],
        "items": table["items"].sort_values(),
        "price": slice(part["price"][::-1] - 0.02, part["price"].sort_values() + 0.02),
    }
    rows = dist.sample_frame(12, given=conditions, seeds=[1])
    pd.testing.assert_frame_equal(rows[["shop", "items"]], part[["shop", "items"]])
    assert (rows["price"] - part["price"]).abs().max() < 0.021
    with pytest.raises(InputError, match="Make that a Series"):
        dist.sample_frame(12, given=conditions | {"day": part["day"].tolist()})
    with pytest.raises(InputError, match=r"'items' in `given`.*lacks"):
        dist.sample_frame(12, given={"shop": part["shop"], "items": table["items"][1:13]})


def test_series_in_a_copulas_given():
    drawn = LassoVinecop.from_data(U, **QUICK).sample(N, given={"a": U["a"], "c": U["c"].sort_values()}, seeds=[1])
    np.testing.assert_allclose(drawn[:, [0, 2]], U[["a", "c"]])


def test_a_series_of_types_goes_by_name():
    types = pd.Series({"items": "d", "price": "c"})
    assert pvc_lasso.copula_data(orders()[["price", "items"]], var_types=types)[1] == ["c", "d"]


def tilted_table():
    """Under the weights exp(z), a standard normal z has the mean 1."""
    z = np.random.default_rng(0).normal(size=(2000, 2))
    return pd.DataFrame({"z": z[:, 0], "positive": z.sum(axis=1) > 0}), np.exp(z[:, 0])


def test_controls_without_weights_leave_a_margin_weighted():
    table, weights = tilted_table()
    dist = LassoVinedist.from_data(table, weights=weights, margin_controls=pv.core.FitControlsKde1d(), **QUICK)
    expected = np.average(table.to_numpy(float), 0, weights)
    np.testing.assert_allclose(dist.sample_frame(20_000, seeds=[1]).mean(), expected, atol=0.04)


def test_margins_that_the_weights_do_not_reach_are_reported():
    class Own(LassoVinedist):
        margin_class = type("Kernel", (pv.core.Kde1d,), {})

    table, weights = tilted_table()
    table = table[["z"]].assign(other=np.random.default_rng(1).normal(size=len(table)))
    with pytest.warns(DataWarning, match="only the copula.*margin_controls"):
        Own.from_data(table, weights=weights, **QUICK)
    dist = Own.from_data(table, weights=weights, margin_controls=pv.core.FitControlsKde1d(weights=weights), **QUICK)
    assert dist.sample_frame(20_000, seeds=[1])["z"].mean() == pytest.approx(1, abs=0.15)
