"""The fitted series against processes whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from processes import autoregression, garch, named, normals, rain, vector_autoregression
from scipy import stats
from scipy.signal import lfilter

import pvc_lasso

fit = pvc_lasso.LassoVineSeries.from_data


def test_a_sparse_vector_autoregression_gets_its_drivers_and_its_density():
    slopes = 0.4 * np.eye(8)
    slopes[1, 0], slopes[5, 3], slopes[7, 7] = 0.4, -0.4, 0.0
    table = vector_autoregression(3000, slopes)
    model = fit(table[:2000])
    summary = model.summary()
    assert summary.loc[["s1", "s5"], "main_driver"].tolist() == ["s0", "s3"]
    assert summary["drivers"].sum() < 20 and (summary["variance"] == "constant").all()
    assert summary["own_slope"].to_numpy() == pytest.approx(np.diag(slopes), abs=0.1)
    rows = table.to_numpy()
    true = stats.multivariate_normal(cov=0.3 + 0.7 * np.eye(8)).logpdf(rows[2000:] - rows[1999:-1] @ slopes.T)
    assert -0.1 < (model.logpdf(table)[2000:] - true).mean() < 0.02
    paths = model.forecast(table, 2, 20_000, seeds=[1])
    assert paths.mean(axis=0) == pytest.approx(np.array([slopes @ rows[-1], slopes @ slopes @ rows[-1]]), abs=0.25)


def test_a_garch_process_gets_its_volatility_and_its_value_at_risk():
    table, true = garch(6000)
    model = fit(table[:3000])
    assert (model.summary()["scale"] == "values").all()
    days = np.argsort(true[3000:, 0])[::150] + 3000
    spreads = np.array([model.forecast(table[:day], paths=3000, seeds=[1])[:, 0].std(axis=0) for day in days])
    assert np.abs(np.log(spreads / true[days])).mean() < 0.08
    u = model.residuals(table)[3000:]
    assert (u < 0.01).mean(axis=None) == pytest.approx(0.01, abs=0.004)
    assert abs((u - 0.5).abs().mean(axis=1).autocorr()) < 0.05


def test_a_crisis_passes_the_record():
    table, _ = garch(1500)
    crisis = pd.concat([table[:-30], 15 * table[-30:]])
    assert np.quantile(fit(table).forecast(crisis, seeds=[1])[:, 0, 0], 0.01) < table["s0"].min()


def test_a_censored_process_keeps_its_spells_and_totals():
    def figures(rows):
        dry, totals = rows == 0, rows.sum(axis=1).rolling(5).sum()
        spells = [dry.mean(axis=None), (dry & dry.shift(fill_value=False)).mean(axis=None), dry.all(axis=1).mean()]
        return [*spells, (dry.rolling(7).sum() == 7).mean(axis=None)], totals.quantile([0.9, 0.99]).tolist()

    drawn = fit(rain(4000)).sample_frame(50_000, seeds=[1])
    (spells, totals), (true_spells, true_totals) = figures(drawn), figures(rain(100_000, seed=1))
    assert spells == pytest.approx(true_spells, abs=0.03) and totals == pytest.approx(true_totals, rel=0.15)


def test_pareto_tails_keep_their_return_levels_in_a_long_run():
    table = np.exp(garch(3000, seed=2)[0] / 3)
    drawn = fit(table, tails="pareto").sample_frame(200_000, seeds=[1])
    static = pvc_lasso.LassoVinedist.from_data(table, tails="pareto").marginal_icdf(1 - 1e-3)
    assert 0.4e-3 < (drawn > static).mean(axis=None) < 2e-3 and (drawn.max() > table.max()).all()


@pytest.mark.filterwarnings("ignore:Scenarios from this vine")  # on dry days, all three fall in step
def test_a_river_that_rises_fast_and_falls_slowly_keeps_its_margins():
    table = 5 + named(lfilter([1], [1, -0.93], (autoregression(4000, 3, 0.4) - 0.8).clip(lower=0) ** 2, axis=0))
    drawn = fit(table).sample_frame(50_000, seeds=[1])
    for level in (0.1, 0.5, 0.9, 0.99):
        assert (drawn < table.quantile(level)).mean(axis=None) == pytest.approx(level, abs=0.1 * np.sqrt(1 - level))


def test_a_sticky_switch_keeps_its_spells():
    table = autoregression(4000, 2, 0.97) > 0
    drawn = fit(table).sample_frame(40_000, seeds=[1])
    changes = [(rows != rows.shift()).mean(axis=None) for rows in (drawn, table)]
    assert changes[0] == pytest.approx(changes[1], rel=0.3)


def test_rows_without_memory_get_the_model_without_time():
    table = named(np.exp(normals(600, 5)))
    model, static = fit(table[:400]), pvc_lasso.LassoVinedist.from_data(table[:400], criterion="cv")
    assert model.summary()[["mean", "variance"]].eq("constant").all(axis=None)
    assert model.logpdf(table) == pytest.approx(static.logpdf(table), abs=1e-3)


def test_a_sum_of_columns_stays_their_sum():
    table = pd.concat([autoregression(1500, 1, slope, seed) for seed, slope in enumerate((0.2, 0.9))], axis=1)
    table = table.set_axis(["a", "b"], axis=1).assign(total=table.sum(axis=1) + 0.05 * normals(1500, 1, seed=5)[:, 0])
    drawn = fit(table).sample_frame(5000, seeds=[1])
    assert (drawn["total"] - drawn["a"] - drawn["b"]).std() < 0.15 and drawn["b"].autocorr() > 0.8


def test_seasons_in_the_mean_and_the_spread_last():
    wave = np.cos(2 * np.pi * np.arange(2400) / 24)[:, None]
    table = named(2 * wave + np.exp(wave / 2) * autoregression(2400, 2, 0.3).to_numpy(), freq="h")
    drawn = fit(table, seasons=["day"]).sample_frame(48_000, seeds=[1])["s0"]
    hours = drawn.groupby(drawn.index.hour)
    assert hours.mean()[[0, 12]].tolist() == pytest.approx([2, -2], abs=0.25)
    assert hours.std()[[0, 12]].tolist() == pytest.approx(np.exp([0.5, -0.5]), rel=0.15)


def test_an_hour_follows_the_same_hour_of_the_day_before():
    table = named(lfilter([0.6], np.r_[1, np.zeros(23), -0.8], normals(3000, 3), axis=0), freq="h")
    drawn = fit(table, seasons=["day"]).sample_frame(20_000, seeds=[1])["s0"]
    assert drawn.autocorr(24) == pytest.approx(0.8, abs=0.1)


@pytest.mark.filterwarnings("ignore:.*move so slowly")
def test_a_drift_does_not_make_a_long_run_wander():
    table = autoregression(1000, 6, 0.2).add(np.linspace(-1.2, 1.2, 1000), axis=0)
    assert (fit(table).sample_frame(100_000, seeds=[1]).std() / table.std()).between(0.8, 1.2).all()


@pytest.mark.parametrize("gaps", ["scattered", "late", "absent rows"])
def test_missing_values_leave_the_slope(gaps):
    table, rng = autoregression(2500, 3, 0.8), np.random.default_rng(0)
    if gaps == "scattered":
        table = table.mask(rng.random(table.shape) < 0.25)
    elif gaps == "late":
        table.iloc[:1500, 0] = table.iloc[-800:, 1] = np.nan
    else:
        table = table[rng.random(2500) < 0.5]
    drawn = fit(table).sample_frame(20_000, seeds=[1])
    assert [drawn[name].autocorr() for name in drawn] == pytest.approx([0.8] * 3, abs=0.06)
    assert drawn.std().tolist() == pytest.approx([1] * 3, abs=0.15)
    assert drawn.corr().iloc[0, 2] == pytest.approx(0.5, abs=0.1)


def test_a_forecast_after_missing_values_is_wider_and_uses_the_other_columns():
    table = autoregression(3000, 2, 0.8)
    model, history = fit(table), 0 * table
    history.iloc[-1] = np.nan, 2.0  # so the first is about 1, give or take 0.6 times the root of 0.75
    paths = model.forecast(history, paths=20_000, seeds=[1])[:, 0]
    assert paths.mean(axis=0) == pytest.approx([0.8, 1.6], abs=0.12)
    assert paths.std(axis=0) == pytest.approx([np.sqrt(0.36 + 0.64 * 0.27), 0.6], abs=0.05)


def test_a_what_if_on_dry_days_is_the_same_as_counting():
    table = rain(2000, 3)
    model = fit(table)
    plain = model.forecast(table, 2, 100_000, seeds=[1])
    for condition, counted in ((0.0, plain[:, 0, 0] == 0), (slice(2, None), plain[:, 0, 0] >= 2)):
        paths = model.forecast(table, 2, 10_000, given={"s0": condition}, seeds=[2])
        assert paths.mean(axis=0) == pytest.approx(plain[counted].mean(axis=0), rel=0.1, abs=0.03)


def test_a_what_if_on_a_column_that_the_history_lacks_at_its_end_agrees_with_rejection():
    table = vector_autoregression(3000, 0.9 * np.eye(2))
    model, history = fit(table), table.copy()
    history.iloc[-3:, 0] = np.nan
    plain = model.forecast(history, paths=40_000, seeds=[1])[:, 0]
    limit = np.quantile(plain[:, 0], 0.95)
    given = model.forecast(history, paths=4000, given={"s0": slice(limit, None)}, seeds=[1])[:, 0]
    assert given.mean(axis=0) == pytest.approx(plain[plain[:, 0] > limit].mean(axis=0), abs=0.12)


def test_rows_that_follow_the_fit_have_it_as_their_past_and_may_be_given_whole():
    table = vector_autoregression(1100, 0.9 * np.eye(2))
    model = fit(table[:1000])
    assert model.logpdf(table[1000:]) == pytest.approx(model.logpdf(table)[1000:])
    paths = model.forecast(table, 2, 5000, given={"s0": 2.0, "s1": -1.0}, seeds=[1])
    assert paths.mean(axis=0) == pytest.approx(np.array([[2, -1], [1.8, -0.9]]), abs=0.2)
