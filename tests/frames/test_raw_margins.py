"""Margins: point masses, empty stretches, rounding, gaps that follow other columns, and Pareto tails."""

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from pyvinecopulib.sklearn import VineRegressor
from scipy import integrate, stats
from scipy.special import ndtr

from pvc_lasso import DataWarning, InputError, LassoControls, LassoVinedist


def drawn(values, n=200_000, **options):
    dist = LassoVinedist.from_data(pd.DataFrame({"a": values}), **options)
    return dist, dist.sample_frame(n, seeds=[1], qrng=True)["a"].to_numpy()


def amounts(seed=0, n=2000):
    return np.random.default_rng(seed).lognormal(5, 0.6, n)


@pytest.mark.parametrize(
    ("make", "point"),
    [
        (lambda x: x * (np.arange(len(x)) % 40 > 0), 0),
        (lambda x: x.clip(max=500), 500),
        (lambda x: x.round(2).clip(min=45), 45),
        (lambda x: np.where(np.arange(len(x)) % 150, x.round(2), 199.99), 199.99),
        (lambda x: np.where(np.arange(len(x)) % 25, x.round(), 150), 150),
    ],
    ids=["zeros", "a limit", "a detection limit", "a price", "a heap"],
)
def test_a_point_mass_anywhere(make, point):
    x = make(amounts())
    dist, rows = drawn(x)
    assert (rows == point).mean() == pytest.approx((x == point).mean(), abs=0.003)
    assert stats.ks_2samp(rows, x).statistic < 0.02 and dist.summary()["point_masses"]["a"] == f"{point:g}"


@pytest.mark.parametrize("outlier", [1e6, -1e6, 3000])
def test_an_outlier_stays_one_row(outlier):
    x = np.append(amounts(), outlier)
    rows = drawn(x)[1]
    assert rows.mean() == pytest.approx(x.mean(), rel=0.03) and rows.std() == pytest.approx(x.std(), rel=0.08)


def test_an_empty_stretch_stays_empty_and_has_a_density():
    x = amounts() + 1e5 * (np.arange(2000) % 3 == 0)
    dist, rows = drawn(x)
    assert not ((rows > 5000) & (rows < 95_000)).any() and np.isfinite(dist.logpdf([[5e4], [-10], [1e9]])).all()


def test_a_heavy_tail_keeps_its_mean():
    x = stats.pareto.rvs(1.2, size=3000, random_state=0)
    assert drawn(x)[1].mean() == pytest.approx(x.mean(), rel=0.05)


@pytest.mark.parametrize("n", [100, 400, 3000])
def test_rounded_measurements_have_probabilities_that_sum_to_one(n):
    x = np.random.default_rng(0).normal(37, 0.6, n).round(1)
    dist, rows = drawn(x, 1000)
    grid = np.arange(round(10 * x.min()), round(10 * x.max()) + 1)[:, None] / 10
    assert (dist.pdf(grid) > 0).all() and dist.pdf(grid).sum() == pytest.approx(1, abs=0.05)
    assert (rows == rows.round(1)).all()


def test_a_difference_of_amounts_stays_in_cents():
    rows = drawn((100 * amounts()).round(2) - (100 * amounts(1)).round(2), 100)[1]
    np.testing.assert_allclose(rows, rows.round(2), atol=1e-9, rtol=0)


def test_a_declared_support_excludes_values():
    dist = drawn(amounts(), 1, supports={"a": (0, None)})[0]
    assert np.isfinite(dist.logpdf([[1e7], [-1.0]])).tolist() == [True, False]


@pytest.mark.parametrize("criterion", ["mbic", "cv"])
@pytest.mark.parametrize("shape", [np.exp, lambda z: np.round(z).clip(-1, 2)], ids=["amounts", "grades"])
def test_gaps_that_follow_another_column(criterion, shape):
    rng = np.random.default_rng(0)
    z = rng.multivariate_normal([0, 0, 0], [[1, 0.7, 0], [0.7, 1, 0], [0, 0, 1]], 4000)
    table = pd.DataFrame({"a": z[:, 0], "b": shape(z[:, 1]), "c": z[:, 2]})
    gappy = table.mask(rng.random(z.shape) < np.column_stack([0 * z[:, 0], ndtr(z[:, 0]), ndtr(z[:, 0])]))
    dist = LassoVinedist.from_data(gappy, criterion=criterion)
    rows = dist.sample_frame(40_000, seeds=[1])
    assert (
        stats.ks_2samp(rows["b"], table["b"]).statistic
        < 0.04
        < 0.12
        < stats.ks_2samp(gappy["b"].dropna(), table["b"])[0]
    )
    np.testing.assert_allclose(rows.corr("spearman"), table.corr("spearman"), atol=0.07)
    assert dist.summary()["gaps_corrected"].tolist() == [False, True, False]


def test_gaps_at_random_change_nothing():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 1)) + rng.standard_t(4, (500, 20))
    x[rng.random(x.shape) < 0.2] = np.nan
    assert not LassoVinedist.from_data(x, criterion="mbic").summary()["gaps_corrected"].any()


@pytest.mark.parametrize("truth", [stats.genpareto(0.4), stats.expon(), stats.t(4), stats.lognorm(1)], ids=range(4))
def test_pareto_tails_reach_beyond_the_data(truth):
    dist = LassoVinedist.from_data(truth.rvs((3000, 41), random_state=0), tails="pareto", trunc_lvl=0)
    far = dist.marginal_icdf(np.full((1, 41), 1 - 1e-4))
    assert np.median(far) == pytest.approx(truth.isf(1e-4), rel=0.25)
    margin, points = dist.margins[0], np.array([1e-4, 0.01, 0.5, 0.97, 1 - 1e-5])
    np.testing.assert_allclose(margin.cdf(margin.icdf(points)), points, atol=1e-9)
    tail = integrate.quad(lambda y: margin.pdf(np.array([y]))[0], *margin.icdf(points[3:]))[0]
    assert tail == pytest.approx(0.03, rel=0.02) and dist.summary()["upper_share"].between(0.01, 0.1).all()


def test_bounded_columns_stay_within_their_bounds():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "loss": amounts() * (rng.random(2000) < 0.6),
            "capped": amounts(1).clip(max=500),
            "rate": rng.beta(1.5, 1, 2000),
            "declared": amounts(2),
            "small": (amounts(3) / 5).clip(max=250).astype("uint8"),
            "day": pd.Timestamp("2020") + pd.to_timedelta(amounts(4).round(), "D"),
        }
    )
    dist = LassoVinedist.from_data(table, tails="pareto", supports={"declared": (None, 1500)})
    rows = LassoVinedist.from_json(dist.to_json()).sample_frame(200_000, seeds=[1])
    assert rows.dtypes.equals(table.dtypes) and (rows.iloc[:, :5] >= 0).all(axis=None)
    assert rows["loss"].max() > table["loss"].max() and rows["day"].max() <= table["day"].max()
    assert (rows["capped"].max(), rows["rate"].max() <= 1, rows["declared"].max() <= 1500) == (500, True, True)
    assert dist.sample_frame(9, given={"loss": slice(table["loss"].max(), None)})["loss"].min() > table["loss"].max()
    with pytest.raises(InputError, match="`tails`"):
        LassoVinedist.from_data(table, tails="heavy")


def test_the_regressor_where_the_density_overflows():
    x = np.random.default_rng(0).normal(size=(205, 450)).cumsum(axis=1)[:, ::-1]
    model = VineRegressor(
        distribution=LassoVinedist, controls=LassoControls(criterion="mbic", trunc_lvl=1), n_nodes=101
    )
    model.fit(x[:200, 1:], x[:200, 0])
    assert model.distribution_.vinecop.logpdf(model.distribution_.copula_layout(x[:200])).min() > 710
    assert np.abs(model.predict(x[200:, 1:]) - x[200:, 0]).mean() < 3


def normal_pair(n=3000, rho=0.85):
    return np.random.default_rng(4).multivariate_normal([0, 0], [[1, rho], [rho, 1]], n).T


@pytest.mark.parametrize("options", [{}, {"supports": {"a": (0, 100)}}], ids=["free", "declared"])
@pytest.mark.parametrize("rounding", [lambda x: x, np.floor], ids=["exact", "rounded"])
def test_a_what_if_at_the_ends_of_a_flat_column(rounding, options):
    z = normal_pair()
    table = pd.DataFrame({"a": rounding(100 * ndtr(z[0])), "b": z[1]})
    dist = LassoVinedist.from_data(table, **options)
    ends = rounding(np.array([0.4, 99.6]))
    true = 0.85 * (stats.norm.isf(0.004) if ends[0] else stats.norm.expect(lb=stats.norm.isf(0.01), conditional=True))
    means = [dist.sample_frame(4000, given={"a": end}, seeds=[1])["b"].mean() for end in ends]
    np.testing.assert_allclose(means, [-true, true], atol=0.17)


@pytest.mark.parametrize("n", [150, 3000])
@pytest.mark.parametrize("truth", [stats.uniform(-3, 5), stats.expon(7), stats.triang(1, 2, 5)], ids=range(3))
def test_no_mass_lies_beyond_a_bound(truth, n):
    x = truth.rvs(n, random_state=0)
    ends = drawn(x, 1)[0].marginal_cdf([[x.min()], [x.max()]])[:, 0]
    assert 0 < ends[0] <= 2 / n and 0 < 1 - ends[1] <= 2 / n


@pytest.mark.parametrize("options", [{}, {"supports": {"a": (0, 60)}}], ids=["free", "declared"])
def test_the_ends_of_a_flat_score_keep_their_shares(options):
    x = np.random.default_rng(0).integers(61, size=4000)
    dist, rows = drawn(x, **options)
    np.testing.assert_allclose(*([(own == 0).mean(), (own == 60).mean()] for own in (rows, x)), rtol=0.1)
    assert not options or dist.margins[0].support == (0, 60)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("tails", [None, "pareto"])
def test_the_quantile_function_gives_discrete_values_back(tails, weighted):
    rng = np.random.default_rng(0)
    columns = {
        "count": rng.poisson(9, 900),
        "declared": rng.poisson(4, 900),
        "flag": rng.random(900) < 0.3,
        "tenths": rng.normal(0, 0.5, 900).round(1),
        "claims": amounts(0, 900).round(2) * (rng.random(900) < 0.4),
        "inflated": amounts(1, 900) * (rng.random(900) < 0.4),
        "code": rng.choice([3, 10, 11, 50], 900),
    }
    types, weights = {"declared": "d", "inflated": "zi", "code": "category"}, rng.random(900) if weighted else None
    dist = LassoVinedist.from_data(pd.DataFrame(columns), var_types=types, tails=tails, weights=weights)
    y = np.column_stack(list(columns.values()))
    back = dist.marginal_icdf(dist.marginal_cdf(y))
    np.testing.assert_array_equal(np.delete(back, 5, axis=1), np.delete(y, 5, axis=1))
    np.testing.assert_allclose(back[:, 5], y[:, 5], rtol=1e-6)


@pytest.mark.parametrize(
    ("truth", "step"),
    [(stats.genpareto(0.15, scale=4), 1), (stats.expon(scale=0.3), 0.1), (stats.nbinom(2, 0.5), 1), (stats.t(5), 0.5)],
    ids=["millimetres", "tenths", "counts", "halves"],
)
def test_a_pareto_tail_of_rounded_values(truth, step):
    x = (np.round(truth.rvs((3000, 15), random_state=0) / step) * step).round(1)
    dist = LassoVinedist.from_json(LassoVinedist.from_data(x, tails="pareto", trunc_lvl=0).to_json())
    far = dist.marginal_icdf(np.full((1, 15), 1 - 1e-4))
    assert np.median(far) == pytest.approx(truth.isf(1e-4), rel=0.2)
    rows = dist.sample(100_000, seeds=[1])
    np.testing.assert_array_equal(rows, (np.round(rows / step) * step).round(1))
    assert (rows.max(axis=0) > x.max(axis=0)).mean() > 0.7

    margin = dist.margins[0]
    points = (step * np.arange(round(x[:, 0].min() / step), round(far[0, 0] / step) + 1)).round(1)
    np.testing.assert_allclose(margin.pdf(points), margin.cdf(points) - margin.cdf_left(points), atol=1e-12)
    np.testing.assert_allclose(margin.pdf(points[1:]), np.diff(margin.cdf(points)), atol=1e-12)
    np.testing.assert_allclose(margin.pdf(points), [(rows[:, 0] == point).mean() for point in points], atol=0.005)
    np.testing.assert_array_equal(margin.icdf(margin.cdf(points)), points)
    assert not margin.pdf(points + step / 3).any()


def test_a_rounded_tail_ends_at_a_declared_bound():
    x = np.random.default_rng(0).geometric(0.3, 2000)
    assert drawn(x, tails="pareto", supports={"a": (1, x.max() + 2.5)})[1].max() == x.max() + 2


def test_columns_without_a_pareto_tail_are_named():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "stars": rng.integers(1, 6, 2000),
            "capped": rng.geometric(0.2, 2000).clip(max=12),
            "amount": amounts(),
            "flag": rng.random(2000) < 0.5,
        }
    )
    with pytest.warns(DataWarning, match="Columns 'stars', 'capped' get no Pareto tail"):
        LassoVinedist.from_data(table, tails="pareto")


def test_a_kernel_estimate_that_the_caller_chose_says_when_it_loses_the_ends():
    rng, own = np.random.default_rng(0), pv.core.FitControlsKde1d()
    table = pd.DataFrame({"score": rng.integers(1, 101, 1500), "bell": rng.normal(size=1500)})
    for support in (None, (1, 100)):
        with pytest.warns(DataWarning, match="'score' misses an end") as caught:
            LassoVinedist.from_data(table, margin_controls=own, supports={"score": support}, criterion="mbic")
        assert len(caught) == 1
    dist = LassoVinedist.from_data(table, margin_controls=own, supports={"score": (0.5, 100.5)})
    np.testing.assert_allclose(dist.margins[0].cdf(np.array([2.5, 98.5])), [0.02, 0.98], atol=0.006)
