"""`compare`, against plain means and the errors of known processes."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from scipy import signal, stats

from pvc_lasso import DataWarning, InputError, LassoVinecop, LassoVineDensity, LassoVinedist, compare, copula_data

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 3)).cumsum(axis=1), columns=["a", "b", "c"])
TRAIN, TEST = TABLE[:300], TABLE[300:]


def scoring(**logs):
    return {name: SimpleNamespace(logpdf=lambda rows, own=own: own) for name, own in logs.items()}


@pytest.mark.parametrize("table", [pd.DataFrame, pl.from_pandas, np.array, lambda rows: rows.to_numpy().tolist()])
def test_all_kinds_of_models_and_tables(table):
    models = {
        "ours": LassoVinedist.from_data(TRAIN),
        "plain": pv.Vinedist.from_data(TRAIN.to_numpy(), names=list(TRAIN)),
        "truth": stats.multivariate_normal(cov=np.minimum.outer([1, 2, 3], [1, 2, 3])),
    }
    result = compare(models, table(TEST))
    assert result.index[0] == "truth" and result["score"].is_monotonic_decreasing
    for name, model in models.items():
        assert result.loc[name, "score"] == pytest.approx(model.logpdf(TEST.to_numpy()).mean())
    np.testing.assert_allclose(result["behind"], result["score"].max() - result["score"])
    assert result.loc["ours", "parameters"] == models["ours"].npars and np.isnan(result.loc["truth", "parameters"])


def test_columns_are_found_by_name_or_the_doubt_is_told():
    plain = pv.Vinedist.from_data(TRAIN.to_numpy(), names=list(TRAIN))
    models = {"plain": plain, "turned": LassoVinedist.from_data(TRAIN[["c", "a", "b"]])}
    pd.testing.assert_frame_equal(compare(models, TEST), compare(models, TEST[["b", "c", "a"]]))
    with pytest.raises(InputError, match="Pass a frame"):
        compare(models, TEST.to_numpy())
    with pytest.raises(InputError, match="`data` has the columns 'z'"):
        compare(models, TEST.rename(columns={"a": "z"}))
    u, _ = copula_data(TABLE)
    vine = LassoVinecop.from_data(u)
    assert compare({"named": vine, "plain": vine.to_host()}, u)["behind"].max() < 1e-9
    with pytest.warns(DataWarning, match="'plain' have no names"):
        compare({"named": vine, "plain": vine.to_host()}, u[["b", "c", "a"]])


def test_discrete_columns_and_missing_values():
    counts = (2 * TABLE).round().mask(np.arange(1500).reshape(500, 3) % 100 == 0)
    u, types = copula_data(counts)
    vine = LassoVinecop.from_data(u, var_types=types)
    with pytest.warns(DataWarning, match="15 of 500 rows"):
        result = compare({"vine": vine, "plain": vine.to_host()}, u)
    assert "d" in types and result["score"].tolist() == pytest.approx([np.nanmean(vine.logpdf(u))] * 2)
    counts = (10 * TABLE).round()
    with pytest.warns(DataWarning, match="same `var_types`"):
        compare({kind: LassoVinedist.from_data(counts, var_types={"a": kind}) for kind in "cd"}, counts)


def test_rows_without_a_finite_score():
    first, second, third = np.arange(20.0), np.arange(20.0) - 1, np.arange(20.0) + 5
    second[0], third[2] = np.nan, -np.inf
    first[1] = second[1] = third[1] = -np.inf
    with pytest.warns(DataWarning) as said:
        result = compare(scoring(third=third, second=second, first=first), np.zeros((20, 1)))
    assert "2 of 20 rows" in str(said[0].message) and "'third' has the density 0 for 1 of" in str(said[1].message)
    np.testing.assert_array_equal(result.iloc[:, :3], [[10.5, 0, 0], [9.5, 1, 0], [-np.inf, np.inf, np.nan]])


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_the_error_is_that_of_an_autoregressions_mean(memory):
    logs = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=50_001))
    errors = compare(scoring(a=logs, b=0 * logs), logs)["error"]
    assert errors.tolist() == pytest.approx([0, 1 / (1 - memory) / len(logs) ** 0.5], rel=0.1)


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ([stats.norm()], "must map names"),
        ({"pair": pv.Bicop()}, "no `logpdf`"),
        ({"margin": stats.norm()}, "one value for each row"),
        ({"copula": pv.Vinecop(3)}, "`data` must be on the copula scale"),
        (scoring(none=np.full(200, np.nan)), "Only 0 of the 200"),
    ],
)
def test_refusals(models, message):
    with pytest.raises(InputError, match=message):
        compare(models, TEST)


def test_the_unit_of_rounded_numbers_moves_all_scores_alike():
    def scores(table):
        fits = {n: LassoVinedist.from_data(table[:n]) for n in (100, 300)}
        return compare(fits | {"estimator": LassoVineDensity().fit(table[:200])}, table[300:])["score"]

    tenths = (TABLE / 2).round(1)
    assert (scores(tenths) - scores((100 * tenths).round())).tolist() == pytest.approx([3 * np.log(100)] * 3, abs=0.3)
