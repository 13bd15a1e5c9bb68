"""`diagnose`, and the default fit's warning about spread."""

import pickle
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from helpers import both_methods, controls, discretised, factor_data, one_factor, spread
from scipy.stats import norm, spearmanr

import pvc_lasso


@pytest.fixture(scope="module")
def truth():
    return pvc_lasso.fit_vinecop(factor_data(400, 12), criterion="bic")


def test_the_figures_are_the_plain_ones(truth):
    u = pd.DataFrame(one_factor(500, 12, 0.3), columns=list("abcdefghijkl"))
    diagnosis, drawn = pvc_lasso.diagnose(truth, u, scenarios=20_000), truth.sample(50_000, seeds=[1], num_threads=2)
    frame = diagnosis.to_frame()
    for column, rows, tolerance in (("data", u.to_numpy(), 1e-6), ("vine", drawn, 0.03)):
        portfolio, low, high = norm.ppf(rows).mean(axis=1), (rows < 0.05).sum(axis=1), (rows > 0.95).sum(axis=1)
        expected = [portfolio.std(), *np.quantile(portfolio, [0.05, 0.01], method="inverted_cdf")]
        expected += [np.mean(tail >= count) for tail in (low, high) for count in (3, 6)]
        for tail in (rows < 0.05, rows > 0.95):
            both = tail.T.astype(float) @ tail
            expected.append((both.sum() - both.trace()) / (11 * both.trace()))
        for measure in frame.index[9:]:
            expected.append(spearmanr(rows[:, [ord(name) - 97 for name in measure.split()[-3::2]]]).statistic)
        np.testing.assert_allclose(frame[column], expected, atol=tolerance)
    assert diagnosis.spread == pytest.approx(spread(truth, u), rel=0.03)
    misfit = np.abs(spearmanr(drawn).statistic - spearmanr(u).statistic)
    assert abs(frame["vine"] - frame["data"]).iloc[9] > misfit.max() - 0.05


@pytest.mark.parametrize("kind", ["plain", "gaps", "weights", "steps"])
def test_under_the_true_vine_the_errors_are_about_right(truth, kind):
    scores, noise, vine = [], [], pvc_lasso.LassoVinecop(truth)
    for seed in range(1, 25):
        rng, u = np.random.default_rng(seed), vine.sample(400, seeds=[seed])
        if kind == "gaps":
            u[rng.random(u.shape) < 0.4] = np.nan
        if kind == "steps":
            u, vine.var_types = discretised(u, range(8), levels=2)
        weights = rng.random(400) ** 2 if kind == "weights" else None
        diagnosis = pvc_lasso.diagnose(vine, u, weights=weights, scenarios=2000, seed=seed)
        scores.append(diagnosis.to_frame().iloc[:2].eval("(vine - data) / error"))
        noise.append([float(x) for x in re.findall(r"(?:by|explains) (0\.\d+)", repr(diagnosis))])
    assert np.abs(np.mean(scores, axis=0)).max() < 0.7 and 0.65 < np.std(scores) < 1.4
    assert 0.75 < np.divide(*np.mean(noise, axis=0)) < 1.3


def test_names_stay_text_and_the_result_is_stored():
    names = ["$a^{", "<b>x</b>", "$c$", "d"]
    u = pd.DataFrame(factor_data(200, 4), columns=names)
    vine = pvc_lasso.LassoVinecop.from_data(u, criterion="mbic")
    diagnosis = pvc_lasso.diagnose(vine, u.to_numpy())
    assert "<b>x" not in diagnosis._repr_html_() and "&lt;b&gt;x" in diagnosis._repr_html_()
    axes = diagnosis.plot()
    axes[0, 0].figure.canvas.draw()
    assert sum("$a^{" in label.get_text() for label in axes[1, 1].get_yticklabels()) == 3
    plt.close("all")
    for again in (pickle.loads(pickle.dumps(diagnosis)), pvc_lasso.diagnose(vine, u, num_threads=1)):
        pd.testing.assert_frame_equal(again.to_frame(), diagnosis.to_frame())
    for table, message in (
        (u.rename(columns={names[0]: "other"}), "other"),
        (u[:5], "more than 10 rows"),
        (u * 2, "copula scale"),
    ):
        with pytest.raises(pvc_lasso.InputError, match=message):
            pvc_lasso.diagnose(vine, table)


@pytest.mark.parametrize("d", [1, 2])
def test_the_smallest_vines_and_a_constant_column(d):
    u = np.column_stack([one_factor(50, 1, 0.5), np.full(50, 0.5)])[:, :d]
    diagnosis = pvc_lasso.diagnose(pv.Vinecop(d), u)
    assert len(diagnosis.to_frame()) == 7 and diagnosis.spread == pytest.approx(1 / norm.ppf(u[:, 0]).std(), rel=0.03)
    diagnosis.plot()[0, 0].figure.canvas.draw()
    plt.close("all")


@pytest.mark.parametrize("fit", [pvc_lasso.fit_vinecop, pvc_lasso.LassoVinecop.from_data])
@pytest.mark.parametrize("gaps", [0, 0.05])
def test_the_plain_call_warns_once_with_the_figure_and_the_remedy(fit, gaps):
    u = one_factor(250, 100, 0.3)
    with pytest.warns(pvc_lasso.DataWarning, match='criterion="cv"') as said:
        vine = fit(np.where(np.random.default_rng(0).random(u.shape) < gaps, np.nan, u))
    assert len(said) == 1 and said[0].filename == __file__
    assert float(re.search(r"only (0\.\d+)", str(said[0].message))[1]) == pytest.approx(spread(vine, u), abs=0.025)


@both_methods
@pytest.mark.parametrize("sparsity", [{"criterion": "mbic"}, {"threshold": 0.3}, {"share": 0.01}], ids=str)
def test_a_chosen_sparsity_is_silent(method, sparsity):
    u = one_factor(250, 40, 0.1)
    assert spread(pvc_lasso.fit_vinecop(u, controls(), method=method, **sparsity), u) < 0.8


@pytest.mark.parametrize("criterion", [None, "cv"])
def test_too_much_spread_gets_a_warning_too(criterion):
    rng = np.random.default_rng(0)
    u = pv.to_pseudo_obs(rng.normal(size=(300, 1)) * np.resize([0.8, -0.8], 30) + rng.normal(size=(300, 30)))
    one_sided = controls(family_set=[pv.families.clayton, pv.families.gumbel], allow_rotations=False)
    with pytest.warns(pvc_lasso.DataWarning, match="overstate risk.*Allow rotations") as said:
        vine = pvc_lasso.fit_vinecop(u, one_sided, criterion=criterion, effort=0)
    assert float(re.search(r"(\d\.\d+) times", str(said[0].message))[1]) == pytest.approx(spread(vine, u), rel=0.1)


def test_a_shortfall_within_sampling_error_is_silent():
    shortfalls = []
    for seed in range(40):
        u = np.random.default_rng(seed).random((25, 6))
        shortfalls.append(spread(pvc_lasso.fit_vinecop(u), u))
    assert min(shortfalls) < 0.89


def test_a_model_of_a_raw_table_takes_raw_rows():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(np.exp(rng.normal(size=(600, 3)).cumsum(axis=1)), columns=["a", "b", "c"])
    table["kind"] = np.array(list("wyxz"))[pd.qcut(table["a"] * rng.random(600), 4, labels=False)]
    table.loc[::7, "b"] = np.nan
    dist, weights = pvc_lasso.LassoVinedist.from_data(table), pd.Series(rng.random(600))
    frame = pvc_lasso.diagnose(dist, table[["c", "kind", "b", "a"]], weights=weights[::-1]).to_frame()
    assert len(frame) == 9 + 3 and "rank correlation of a and b" in frame.index
    ranked = pvc_lasso.diagnose(pv.Vinecop(3), pvc_lasso.copula_data(table[["a", "b", "c"]])[0], weights=weights)
    assert frame["data"].iloc[0] == pytest.approx(ranked.to_frame()["data"].iloc[0], rel=0.03)
    assert frame.eval("abs(vine - data) / error").max() < 3
    assert pvc_lasso.diagnose(dist, table.assign(**table[["a", "b", "c"]] ** 0.5)).spread > 1.5
    with pytest.raises(pvc_lasso.InputError, match="`u` has 2 columns"):
        pvc_lasso.diagnose(dist, table[["a", "b"]])


def test_dry_days_leave_out_the_lower_tail():
    rain = pd.DataFrame(np.maximum(norm.ppf(one_factor(800, 4, 0.6)) - 0.3, 0))
    diagnosis = pvc_lasso.diagnose(pvc_lasso.LassoVinedist.from_data(rain), rain)
    frame = diagnosis.to_frame()
    assert [name for name in frame.index if "rank" not in name] == [
        "portfolio's spread",
        "rows with a quarter high",
        "rows with half high",
        "one high if another is",
    ]
    assert frame.eval("abs(vine - data) / error").max() < 3
    axes = diagnosis.plot()
    axes[0, 0].figure.canvas.draw()
    assert len(axes[0, 1].texts) == 1
    plt.close("all")
