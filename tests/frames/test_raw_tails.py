"""Pareto tails: shapes that the columns share, their errors, and draws that cannot be trusted."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import integrate, stats

from pvc_lasso import DataWarning, LassoVineDensity, LassoVinedist
from pvc_lasso._frames.margins.shapes import _SHAPES, Evidence
from pvc_lasso._frames.margins.tails import Tail

FIXTURES = Path(__file__).parents[1] / "fixtures"


def fitted(x, **options):
    return LassoVinedist.from_data(x, tails="pareto", trunc_lvl=0, num_threads=1, **options)


def shapes(x, **options):
    return fitted(x, **options).summary()["upper_shape"].to_numpy()


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.5])
def test_the_likelihood_of_a_shape_is_scipys_without_the_scale(shape):
    x = stats.genpareto(shape).rvs(60, random_state=1)
    scales = np.geomspace(0.1, 10, 300)[:, None]
    exact = np.array([np.exp(stats.genpareto.logpdf(x, own, scale=scales).sum(axis=1)).sum() for own in _SHAPES])
    own = Evidence(x, np.ones(60), 60).likelihood
    assert np.abs(own.cumsum() - exact.cumsum() / exact.sum()).max() < 0.03


@pytest.mark.parametrize("shape", [-0.4, 0.0, 0.3])
def test_a_tail_is_scipys_up_to_the_record_and_has_no_end(shape):
    tail, law = Tail(1, 5.0, 0.1, shape, 2.0, None, 0.0, 0.1, 9.0), stats.genpareto(shape, 5, 2)
    y = np.array([5.5, 7, 9, 11, 14])
    further = 1 - tail.limits(y)[0]
    np.testing.assert_allclose([further[:3], tail.density(y[:3])], [0.1 * law.sf(y[:3]), 0.1 * law.pdf(y[:3])])
    np.testing.assert_allclose(tail.quantile(further), y, rtol=1e-6)
    assert further[3] == pytest.approx(integrate.quad(lambda v: tail.density(np.array(v)), 11, np.inf)[0])
    assert further[-1] > 0 and tail.end == np.inf


@pytest.mark.parametrize("spoil", ["nothing", "weights", "missing", "rounding", "supports"])
def test_like_columns_share_their_shape(spoil):
    rng = np.random.default_rng(0)
    x, options = stats.genpareto(0.3, scale=5).rvs((400, 25), random_state=rng) * np.arange(1, 26), {}
    if spoil == "weights":
        options["weights"] = rng.uniform(0.2, 1, 400)
    if spoil == "missing":
        x[rng.random(x.shape) < 0.3] = np.nan
    if spoil == "rounding":
        x = (x / np.arange(1, 26) / 2).round()
    if spoil == "supports":
        options["supports"] = [(0, 1e6)] * 25
    together = shapes(x, **options)
    alone = [shapes(x[:, [place]], weights=options.get("weights"))[0] for place in range(25)]
    assert np.abs(together - 0.3).mean() < 0.08 and np.std(together) < np.std(alone) / 2


def test_columns_that_differ_keep_their_shapes():
    x = stats.genpareto([0.0] * 10 + [0.7, -0.7]).rvs((3000, 12), random_state=0)
    np.testing.assert_allclose(shapes(x), [0.0] * 10 + [0.7, -0.7], atol=0.2)


def test_a_short_column_leans_on_the_prior():
    columns = stats.gumbel_r(300, 50).rvs((40, 50, 1), random_state=0)
    levels = np.array([fitted(x).marginal_icdf(np.array([[0.999]]))[0, 0] for x in columns])
    ratios = (levels - 300) / (stats.gumbel_r(300, 50).ppf(0.999) - 300)
    assert ratios.min() > 0.4 and ratios.max() < 3.5


@pytest.mark.filterwarnings("ignore:Scenarios from this sparse vine")
@pytest.mark.parametrize("rho", [0.0, 0.9])
def test_the_errors_of_shapes_are_as_large_as_their_misses(rho):
    misses = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        z = rho**0.5 * rng.normal(size=(500, 1)) + (1 - rho) ** 0.5 * rng.normal(size=(500, 12))
        summary = fitted(stats.genpareto(0.2).ppf(stats.norm.cdf(z))).summary()
        misses.append((summary["upper_shape"] - 0.2) / summary["upper_error"])
    assert 0.45 < np.sqrt(np.mean(np.square(misses))) < 1.3


def test_uneven_weights_count_as_fewer_rows():
    x, weights = stats.t(4).rvs((2000, 1), random_state=0), np.where(np.arange(2000) % 8, 1e-3, 1)
    errors = [fitted(x, weights=own).summary()["upper_error"].iloc[0] for own in (None, weights)]
    assert errors[1] > 1.4 * errors[0]


@pytest.mark.parametrize("weighted", [False, True])
def test_a_refit_pools_the_new_rows(weighted):
    old, new = stats.norm.rvs(size=(200, 8), random_state=0), stats.t(3).rvs((300, 8), random_state=1)
    controls = pv.core.FitControlsKde1d(weights=np.linspace(0.1, 1, 300)) if weighted else None
    dist = LassoVinedist.from_json(fitted(old).to_json()).fit(new, margin_controls=controls)
    pd.testing.assert_frame_equal(dist.summary(), fitted(new, margin_controls=controls).summary())


def returns():
    return pd.DataFrame(0.02 * stats.t(2.5).rvs((1000, 3), random_state=0), columns=["a", "b", "c"])


@pytest.mark.parametrize("method", ["sample", "sample_frame", "estimator"])
def test_a_return_below_minus_one_is_named(method):
    if method == "estimator":
        draw = LassoVineDensity(criterion="mbic", tails="pareto", random_state=0).fit(returns()).sample
    else:
        draw = lambda n: getattr(fitted(returns()), method)(n, seeds=[1])  # noqa: E731
    with pytest.warns(DataWarning, match=r"beyond 100 % for .*'[abc]' \(-.*`supports`"):
        assert np.min(np.asarray(draw(200_000))) < -1


@pytest.mark.parametrize("low", [-1, -np.inf])
def test_a_declared_bound_settles_it(low):
    lowest = fitted(returns(), supports=[(low, None)] * 3).sample(200_000, seeds=[1]).min()
    assert (lowest < -1) == (low < -1)


def test_a_share_above_one_is_named():
    with pytest.warns(DataWarning, match="beyond 100 %"):
        assert fitted(stats.lognorm(1, scale=0.02).rvs((500, 4), random_state=0)).sample(10**5, seeds=[1]).max() > 1


@pytest.mark.parametrize("law", [stats.t(3), stats.cauchy(), stats.pareto(1.5), stats.lognorm(2)], ids=range(4))
def test_heavy_tails_that_the_data_show_give_no_warning(law):
    x = law.rvs((1000, 6), random_state=0)
    assert fitted(x).sample_frame(200_000, seeds=[1]).max(axis=None) > 2 * x.max()


def test_a_stored_tail_whose_shape_is_a_guess_is_named():
    dist = fitted(stats.gumbel_r(300, 50).rvs((50, 1), random_state=0))
    dist.margins[0]._state["tails"][1][3:] = [0.9, 40.0, None, 0.0]  # as the third format has it
    with pytest.warns(DataWarning, match="do not determine.*more rows"):
        LassoVinedist.from_json(dist.to_json()).sample_frame(20_000, seeds=[1])


@pytest.mark.parametrize("name", ["tails_v3", "tails_v4"])
def test_stored_tails_draw_the_same_rows(name):
    expected = json.loads((FIXTURES / f"{name}_values.json").read_text())
    pickled = pickle.loads((FIXTURES / f"{name}.pickle").read_bytes())
    for dist in (pickled, LassoVinedist.from_file(FIXTURES / f"{name}.json")):
        np.testing.assert_allclose(dist.sample_frame(20, seeds=[1]), expected["rows"], rtol=1e-8)
        far = dist.marginal_icdf(np.tile([[1e-7], [1e-3], [1 - 1e-3], [1 - 1e-7]], 3))
        np.testing.assert_allclose(far, expected["quantiles"], rtol=1e-12)
        assert dist.summary()["upper_error"].isna().all() == (name == "tails_v3")


def test_return_levels_of_maxima_below_100_do_not_depend_on_the_unit():
    x, chance = np.random.default_rng(2).gumbel(50, 10, (50, 10)), np.full((1, 10), 0.999)
    levels = [LassoVinedist.from_data(x * unit, tails="pareto").marginal_icdf(chance) / unit for unit in (1, 25.4)]
    np.testing.assert_allclose(*levels, rtol=1e-3)
