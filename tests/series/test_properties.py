"""No look ahead, a density that is that of the forecasts, repeatable draws, and the kernels' plain twins."""

import numpy as np
import pandas as pd
import pytest
from processes import autoregression, garch, mixed, rain
from scipy import stats
from sklearn.linear_model import Lasso

import pvc_lasso
from pvc_lasso._series import means, recursion
from pvc_lasso._series.shocks import Shocks

fit = pvc_lasso.LassoVineSeries.from_data


@pytest.fixture(scope="module")
def model():
    return fit(mixed(), seasons=["week"])


@pytest.mark.parametrize("seed", range(5))
def test_later_rows_change_nothing_before_them(model, seed):
    table, cut = mixed(seed=seed), np.random.default_rng(seed).integers(2, 399)
    other = pd.concat([table[:cut], mixed(seed=99)[cut:]])
    for method in (model.logpdf, model.residuals):
        whole, changed, short = (np.asarray(method(rows))[:cut] for rows in (table, other, table[:cut]))
        np.testing.assert_array_equal(whole, changed)
        np.testing.assert_allclose(whole, short, rtol=1e-9)


def test_a_value_does_not_move_its_own_rows_forecast(model):
    table = mixed()
    other = table.copy()
    other.iloc[-1, 0] += 1
    assert (model.residuals(table) != model.residuals(other)).iloc[-1].tolist() == [True] + [False] * 7


TABLES = {
    "returns": lambda: garch(1500, 2)[0],
    "returns with zeros": lambda: (table := garch(1500, 2)[0]) - table.clip(-0.1, 0.1),
    "levels": lambda: np.exp(autoregression(1000, 2) / 2),
    "rain": lambda: 8 * (autoregression(1000, 2) - 0.3).clip(lower=0),
    "whole numbers": lambda: (2.5 * autoregression(1000, 2)).round(),
}


@pytest.mark.parametrize("kind", TABLES)
def test_the_density_integrates_to_the_forecasts_probabilities(kind):
    table = TABLES[kind]()
    model, history = fit(table), table.to_numpy()[-40:]
    paths = model.forecast(history, paths=100_000, seeds=[1])[:, 0]
    low, high = np.quantile(paths, [0.2, 0.9], axis=0)
    axes = []
    for j in range(2):
        if kind == "whole numbers":
            axes.append([(value, 1.0) for value in np.arange(low[j], high[j] + 1)])
        else:
            step, has_zeros = (high[j] - low[j]) / 14, (table.iloc[:, j] == 0).any() and low[j] <= 0 <= high[j]
            axes.append([(low[j] + step * (k + 0.5), step) for k in range(14)] + [(0.0, 1.0)] * int(has_zeros))
    total = sum(
        np.exp(model.logpdf(np.vstack([history, [x, y]]))[-1]) * dx * dy for x, dx in axes[0] for y, dy in axes[1]
    )
    assert total == pytest.approx(((low <= paths) & (paths <= high)).all(axis=1).mean(), rel=0.05)


def test_the_residuals_of_a_drawn_series_are_the_vines_draws():
    table = np.exp(garch(1500, 3)[0].rolling(2).mean()[1:] / 4)
    model = fit(table)
    drawn = model.sample_frame(300, seeds=[4])
    u = model.residuals(pd.concat([table, drawn])).to_numpy()[-300:]
    assert np.quantile(np.abs(u - model.vinecop.sample(300, seeds=[4])), 0.9) < 5e-3


def test_results_repeat_by_seeds_for_any_threads(model):
    table = mixed()
    table.iloc[-2:, 0] = np.nan
    runs = [model.forecast(table, 3, 200, given={"rain": 0}, seeds=[1], num_threads=n) for n in (1, 2)]
    np.testing.assert_array_equal(*runs)
    assert not np.array_equal(runs[0], model.forecast(table, 3, 200, given={"rain": 0}, seeds=[2]))
    first, second = (fit(rain(500), num_threads=n).sample_frame(50, seeds=[1]) for n in (1, 2))
    pd.testing.assert_frame_equal(first, second)


def test_the_kernel_is_its_plain_twin():
    rng, (n, d, cycle) = np.random.default_rng(0), (60, 3, 4)
    slopes = 0.05 * rng.normal(size=(d, recursion.MEMORIES * (d + 1)))
    dynamics = recursion.Dynamics.none(d, cycle)._replace(
        starts=np.arange(d + 1) * slopes.shape[1],
        sources=np.tile(np.arange(slopes.shape[1]), d),
        slopes=slopes.ravel(),
        loadings=rng.random(d),
        weights=rng.random((d, 13)) / 8,
    )
    values, levels, centres = rng.standard_t(2, size=(3, n, d))
    spreads = rng.uniform(0.5, 2, (n, d))
    mean, scale = dynamics.filter(values, recursion.Seasonal(levels, centres, spreads, np.arange(n)), dynamics.calm())

    def before(rows, rate, start):
        return rate ** len(rows) * start + (1 - rate) * rate ** np.arange(len(rows))[::-1] @ rows

    past = np.c_[values - centres, (values - centres) @ dynamics.loadings]
    squares = 2 * np.minimum((values - mean) ** 2, 25 * scale**2) / spreads**2
    for t in range(2, n):
        usual = [before(past[own % cycle : own : cycle], 0.5, 0) for own in (t, t - 1)]
        state = np.r_[past[t - 1], past[t - 2], *(before(past[:t], rate, 0) for rate in (0.75, 0.95)), *usual]
        own = [before((squares * side)[:t], r, 1) for side in (values < mean, values > mean) for r in (0.6, 0.9, 0.98)]
        terms = np.c_[np.ones(d), np.transpose(own), np.tile(np.mean(own, axis=1), (d, 1))]
        assert mean[t] == pytest.approx(levels[t] + slopes @ state)
        assert scale[t] == pytest.approx(spreads[t] * np.sqrt((dynamics.weights * terms).sum(axis=1)))


def test_the_lasso_is_scikit_learns():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 15)) / 14
    y, slopes = 8 * x[:, :3].sum(axis=1) + rng.normal(size=200), np.zeros(15)
    means._descend(x.T @ x, x.T @ y, slopes, 1.5)
    assert slopes == pytest.approx(Lasso(1.5 / 200, fit_intercept=False, tol=1e-10).fit(x, y).coef_, abs=0.01)


def test_the_shocks_law_is_scipys():
    true = stats.johnsonsu(0.5, 1.8)
    shocks = (true.rvs((20_000, 1), random_state=0) - true.mean()) / true.std()
    law, points = Shocks.fit(shocks, np.ones(shocks.shape, bool)), np.linspace(-4, 3, 8)
    wanted = true.logpdf(true.mean() + true.std() * points) + np.log(true.std())
    assert law.log_densities(points[:, None])[:, 0] == pytest.approx(wanted, abs=0.15)
