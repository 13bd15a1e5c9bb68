"""Raw tables: `copula_data`, `sample_frame`, and the warnings about data that is not on the copula scale."""

import copy
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from helpers import SHARED, factor_data, needs_shared
from scipy import stats
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import minmax_scale

import pvc_lasso
from pvc_lasso import LassoVinedist


def mixed(n=600, seed=0):
    rng = np.random.default_rng(seed)
    z = (rng.normal(size=(n, 1)) + rng.normal(size=(n, 5))) / 2**0.5
    frame = pd.DataFrame(
        {
            "area": np.exp(z[:, 0]),
            "rooms": pd.array(stats.poisson.ppf(stats.norm.cdf(z[:, 1]), 2), dtype="Int64"),
            "garden": z[:, 2] > 0.5,
            "state": pd.cut(z[:, 3], [-99, -0.5, 1, 99], labels=["worn", "fair", "new"]),
            "debt": 1000 * np.maximum(z[:, 4], 0),
        },
        index=np.arange(n) * 2,
    )
    frame.loc[:20, "rooms"] = pd.NA
    return frame


def as_numbers(frame):
    return frame.assign(state=frame["state"].cat.codes).astype(float)


def strongest(vine):
    return max((abs(tau) for tree in vine.taus for tau in tree), default=0)


def test_copula_data_is_each_columns_distribution_function():
    frame = mixed()
    u, types = pvc_lasso.copula_data(frame)
    assert types == list("cdddd") and u.index.equals(frame.index)
    assert list(u) == [*frame, "rooms_left", "garden_left", "state_left", "debt_left"]
    np.testing.assert_allclose(u["area"], pv.to_pseudo_obs(frame[["area"]].to_numpy())[:, 0])
    for name, column in as_numbers(frame).iloc[:, 1:].items():
        seen = column.dropna()
        np.testing.assert_allclose(u[name].dropna(), [(seen <= value).mean() for value in seen])
        np.testing.assert_allclose(u[f"{name}_left"].dropna(), [(seen < value).mean() for value in seen])
    array, same = pvc_lasso.copula_data(as_numbers(frame).to_numpy())
    np.testing.assert_array_equal(array, u)
    assert same == types and pvc_lasso.LassoVinecop.from_data(u, var_types=types).var_names == tuple(frame)


@pytest.mark.filterwarnings("ignore:.*ties look like dependence")
def test_the_callers_types_override_the_guess():
    frame = mixed()
    for types in ({"area": "d", "rooms": "c"}, ["d", "c", None, None, "zi"]):
        assert pvc_lasso.copula_data(frame, var_types=types)[1] == list("dcddd")
        assert LassoVinedist.from_data(frame, var_types=types).var_types == list("dcddd")


@pytest.mark.parametrize("criterion", ["mbic", "cv"])
def test_synthetic_rows_have_the_margins_and_the_dependence(criterion):
    frame = mixed()
    rows = LassoVinedist.from_data(frame, criterion=criterion).sample_frame(20_000, seeds=[1])
    assert rows.dtypes.equals(frame.dtypes)
    rows, frame = as_numbers(rows), as_numbers(frame)
    for name in frame:
        assert stats.ks_2samp(rows[name], frame[name].dropna()).statistic < 0.04
    np.testing.assert_allclose(rows.corr("spearman"), frame.corr("spearman"), atol=0.07)


def test_polars_frames_come_back_as_such():
    source = mixed()
    frame = pl.DataFrame(
        [
            pl.Series("area", source["area"].to_numpy(), pl.Float32),
            pl.Series("rooms", [None if value is pd.NA else value for value in source["rooms"]], pl.UInt8),
            pl.Series("garden", source["garden"].to_numpy()),
            pl.Series("state", source["state"].tolist(), pl.Enum(["worn", "fair", "new"])),
            pl.Series("debt", [Decimal(f"{value:.2f}") for value in source["debt"]], pl.Decimal(9, 2)),
            pl.Series("side", ["east", "west"] * 300, pl.Categorical),
        ]
    )
    u, types = pvc_lasso.copula_data(frame)
    assert types == list("cddddd") and u["rooms"].null_count() == 11
    dist = LassoVinedist.from_json(LassoVinedist.from_data(frame, ordering=["state"]).to_json())
    rows = dist.sample_frame(500, given={"state": "new"}, seeds=[1])
    assert rows.schema == frame.schema and rows["area"].median() > 1.5 * frame["area"].median()
    assert np.isfinite(dist.logpdf(rows)).all()


def test_arrays_and_labels_that_are_no_text():
    x = np.random.default_rng(0).poisson(3, (100, 3))
    for table in (
        x,
        pd.DataFrame(x),
        pd.DataFrame(x, columns=pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])),
    ):
        dist = LassoVinedist.from_json(LassoVinedist.from_data(table).to_json())
        assert dist.sample_frame(5).dtypes.equals(pd.DataFrame(table).dtypes)
    assert list(LassoVinedist.from_data(x, names=list("abc")).sample_frame(2)) == list("abc")


def test_given_values_give_the_conditional_distribution():
    """The twin draws without a condition, and keeps the rows that meet it."""
    dist = LassoVinedist.from_data(mixed(), ordering=["state", "garden"], criterion="cv")
    rows = dist.sample_frame(5000, given={"garden": True, "state": "fair"}, seeds=[1])
    kept = dist.sample_frame(40_000, seeds=[2]).query("garden and state == 'fair'")
    assert rows["garden"].all() and (rows["state"] == "fair").all()
    assert stats.ks_2samp(rows["area"], kept["area"]).statistic < 0.05
    by_row = mixed().iloc[:30][["state", "garden"]].reset_index(drop=True)
    pd.testing.assert_frame_equal(dist.sample_frame(30, given=by_row)[["state", "garden"]], by_row)
    assert dist.sample_conditional(by_row)[:, 3].tolist() == by_row["state"].cat.codes.tolist()


def test_a_given_value_beyond_the_data_is_kept_with_a_warning():
    dist = LassoVinedist.from_data(mixed(), ordering=["area"])
    with pytest.warns(pvc_lasso.DataWarning, match="'area' beyond"):
        assert (dist.sample_frame(3, given={"area": 1e4})["area"] == 1e4).all()


def test_a_stored_model_keeps_the_table(tmp_path):
    dist = LassoVinedist.from_data(mixed())
    for name in ("model.json", "model.cbor"):
        dist.to_file(tmp_path / name)
    stored = [LassoVinedist.from_file(file) for file in tmp_path.iterdir()]
    for clone in (*stored, pickle.loads(pickle.dumps(dist)), copy.deepcopy(dist)):
        pd.testing.assert_frame_equal(clone.sample_frame(50, seeds=[1]), dist.sample_frame(50, seeds=[1]))
        np.testing.assert_allclose(clone.logpdf(mixed(50, 1)), dist.logpdf(mixed(50, 1)))


def test_a_refit_in_place_takes_the_new_ranges():
    dist, later = LassoVinedist.from_data(mixed().dropna()), mixed(seed=1).dropna()
    later["debt"] *= 100
    assert dist.fit(later).sample_frame(2000, seeds=[1])["debt"].max() > later["debt"].max() / 2


def test_weights_reach_the_margins():
    frame = mixed()
    rows = LassoVinedist.from_data(frame, weights=1 + 4 * frame["garden"]).sample_frame(10_000, seeds=[1])
    share = frame["garden"].mean()
    assert rows["garden"].mean() == pytest.approx(5 * share / (1 + 4 * share), abs=0.02)


@pytest.mark.parametrize("make", [lambda z: np.exp(4 * z), lambda z: np.sinh(5 * z), lambda z: z.clip(-1, 0.5)])
def test_margins_that_a_kernel_estimate_distorts(make):
    x = make(np.random.default_rng(0).normal(size=(1000, 3)))
    dist = LassoVinedist.from_data(x)
    assert strongest(dist.vinecop) < 0.1 and stats.ks_2samp(dist.sample(20_000, seeds=[1])[:, 0], x[:, 0])[0] < 0.035
    margin, points = dist.margins[0], np.quantile(x[:, 0], [0.2345, 0.4567, 0.6123])
    step = 1e-7 * np.abs(points)
    np.testing.assert_allclose(margin.pdf(points), (margin.cdf(points + step) - margin.cdf(points)) / step, rtol=0.02)


@pytest.mark.parametrize("call", [pvc_lasso.copula_data, LassoVinedist.from_data])
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.inf, "'extra'.*infinite"),
        (np.nan, "'extra'.*only missing"),
    ],
)
def test_columns_that_are_refused_by_name(call, column, message):
    with pytest.raises(pvc_lasso.InputError, match=message):
        call(mixed().assign(extra=column))


@pytest.mark.parametrize("column", [["a", "b", "c"] * 200, pd.Categorical(["a", "b", "c"] * 200)])
def test_ranks_need_an_order(column):
    with pytest.raises(pvc_lasso.InputError, match=r"'extra'.*without an order.*LassoVinedist"):
        pvc_lasso.copula_data(mixed().assign(extra=column))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda dist: dist.sample_frame(5, given={"state": "ruin"}), "no level 'ruin'.*'worn'"),
        (lambda dist: dist.sample_frame(5, given={"size": 1}), "'size'.*no such column"),
        (lambda dist: dist.sample_frame(5, given={"rooms": 1.5}), "'rooms'.*Int64"),
        (lambda dist: dist.sample_frame(5, given={"area": [1, 2]}), "'area'.*5 rows"),
        (lambda dist: dist.sample_frame(5, given={"area": "big"}), "'area'"),
        (lambda dist: dist.sample_frame(5, given={"area": slice(9, 1)}), "'area'.*empty"),
        (lambda dist: dist.sample_frame(5, given={"area": slice(1e9, None)}), "'area'.*empty"),
        (lambda dist: dist.sample_frame(5, given={"rooms": slice(1.2, 1.8)}), "'rooms'.*empty"),
        (lambda dist: dist.sample_frame(5, given={"rooms": slice(1, 5, 2)}), "'rooms'.*step"),
        (lambda dist: dist.impute(mixed(), draws=0), "`draws`"),
        (lambda dist: dist.impute(np.ones((4, 3))), "3 columns"),
        (lambda dist: dist.logpdf(mixed().add_prefix("other ")), "where the model has"),
        (lambda dist: dist.fit(mixed(), criterion="cv"), "`fit` is pyvinecopulib's"),
        (lambda dist: dist.from_json(dist.to_json()[:-50]), "damaged"),
        (lambda dist: dist.cdf(mixed().iloc[:, :3]), "3 columns"),
        (lambda dist: dist.from_data(mixed(), var_types=["c"]), "`var_types`.*5 columns"),
        (lambda dist: dist.from_data(mixed(), var_types={"debt": "x"}), "`var_types`.*'debt'"),
        (lambda dist: dist.from_data(mixed(), supports={"area": (5, 6)}), "column 'area'"),
    ],
)
def test_other_refusals(call, message):
    with pytest.raises(pvc_lasso.InputError, match=message):
        call(LassoVinedist.from_data(mixed(), ordering=["area", "rooms", "garden", "state"]))


def test_warnings_use_the_frames_names():
    with pytest.warns(pvc_lasso.DataWarning, match=r"\('area', 'twin'\) are duplicates"):
        LassoVinedist.from_data(mixed().assign(twin=lambda frame: frame["area"]))


@pytest.mark.parametrize("zeros", [0.4, 0.9])
@pytest.mark.filterwarnings("ignore:.*spread")
def test_ties_are_named_and_the_remedy_works(zeros):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.exponential(size=(800, 4)) * (rng.random((800, 4)) > zeros), columns=list("abcd"))
    x["c"], x["d"] = x["c"] > 0, rng.normal(size=800)
    with pytest.warns(pvc_lasso.DataWarning, match="columns 'a', 'b', 'c', one value.*copula_data"):
        pvc_lasso.fit_vinecop(x.rank() / 801)
    u, types = pvc_lasso.copula_data(x)
    assert strongest(pvc_lasso.fit_vinecop(u, var_types=types)) < 0.1


@pytest.mark.parametrize("n", [60, 2000])
@pytest.mark.parametrize(
    "make",
    [
        lambda rng, shape: rng.beta(2, 30, shape),
        lambda rng, shape: rng.beta(20, 2, shape).round(3),
        lambda rng, shape: rng.binomial(2011, rng.beta(5, 40, shape)) / 2011,
        lambda rng, shape: (x := rng.normal(2000, 200, shape).round()) / x.max(axis=0),
        lambda rng, shape: minmax_scale(rng.standard_t(3, shape) ** 3),
    ],
)
@pytest.mark.parametrize("name", ["fit_vinecop", "select_structure"])
def test_rates_and_rescaled_columns_are_named(name, make, n):
    x = make(np.random.default_rng(0), (n, 4)).clip(0, 1)
    with pytest.warns(pvc_lasso.DataWarning, match="Columns 1, 2, 3, 4 .*far from uniform"):
        getattr(pvc_lasso, name)(x, criterion="mbic")


def test_honest_copula_data_gets_no_warning(recwarn):
    rng, u = np.random.default_rng(0), factor_data(3000, 30)
    x, trend = rng.standard_t(3, (2000, 8)), pv.to_pseudo_obs(rng.normal(size=(500, 4)).cumsum(axis=0))
    fitted = stats.norm.cdf(stats.zscore(x))
    for data in (
        u[:15],
        u[::40],
        u[u[:, 0] > 0.9],
        u[u[:, 0] < 0.3].round(6),
        trend[:100],
        fitted,
        pv.to_pseudo_obs(x.round(1)),
    ):
        pvc_lasso.fit_vinecop(data, criterion="mbic")
    assert not [str(warning.message) for warning in recwarn if "copula_data" in str(warning.message)]


def test_a_binned_copy_is_named_without_a_bystander():
    rng = np.random.default_rng(0)
    age = rng.normal(size=3000)
    table = pd.DataFrame({"age": age, "pay": age + rng.normal(size=3000), "band": pd.qcut(age, 4)})
    with pytest.warns(pvc_lasso.DataWarning, match=r"\('age', 'band'\) are linearly dependent"):
        LassoVinedist.from_data(table, effort=0)


def test_only_close_sums_are_called_linearly_dependent():
    table = load_breast_cancer(as_frame=True).data
    with pytest.warns(pvc_lasso.DataWarning, match="linearly dependent") as caught:
        LassoVinedist.from_data(table, criterion="mbic")
    for group in str(caught[0].message).split("('")[1:]:
        columns = table[group.split("')")[0].split("', '")]
        assert np.diag(np.linalg.inv(columns.corr())).max() > 100


@needs_shared
@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
@pytest.mark.slow
def test_the_whole_table_of_houses():
    houses = pd.read_csv(SHARED / "data" / "houses.csv.gz")
    rows = LassoVinedist.from_data(houses, criterion="cv").sample_frame(20_000, seeds=[1])
    assert (
        rows.dtypes.equals(houses.dtypes) and (rows.min() >= houses.min()).all() and (rows.max() <= houses.max()).all()
    )
    assert max(stats.ks_2samp(rows[name], houses[name].dropna()).statistic for name in houses) < 0.04
    assert np.sqrt(((rows.corr("spearman") - houses.corr("spearman")) ** 2).mean(axis=None)) < 0.05


@pytest.mark.parametrize("kind", ["d", "discrete", "zi"])
def test_a_declared_type_keeps_the_margin(kind):
    """On these, the host's kernel estimate is far off."""
    z = np.random.default_rng(0).normal(size=(800, 2)).cumsum(axis=1)
    for column in (np.where(z[:, 0] > 0, np.exp(3 + 2 * z[:, 0]), 0).round(), 1.0 * (z[:, 0] > 0)):
        frame = pd.DataFrame({"claim": column, "other": z[:, 1]})
        rows = LassoVinedist.from_data(frame, var_types=[kind, "c"], names=frame.columns).sample_frame(9000, seeds=[1])
        assert stats.ks_2samp(rows["claim"], column).statistic < 0.05
        np.testing.assert_allclose(rows.corr("spearman"), frame.corr("spearman"), atol=0.06)


def test_a_steered_margin_that_misses_the_data_is_named():
    with pytest.warns(pvc_lasso.DataWarning, match="misses.*'area'"):
        LassoVinedist.from_data(mixed(), margin_controls={"area": pv.core.FitControlsKde1d(bandwidth=30, degree=0)})


def test_rare_column_types():
    z = np.random.default_rng(0).normal(size=(3, 200))
    frame = pd.DataFrame(
        {
            "sparse": pd.arrays.SparseArray(np.maximum(z[0], 0), fill_value=0.0),
            "huge": np.where(z[1] > 0, 2**63 - 1, 5),
            "flags": pd.Series(list(z[2] > 0), dtype=object),
        }
    )
    rows = LassoVinedist.from_data(frame).sample_frame(50, seeds=[1])
    assert rows.dtypes.equals(frame.dtypes) and rows["huge"].min() == 5 and isinstance(rows["flags"][0], bool)
