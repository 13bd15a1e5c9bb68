"""`criterion="cv"`: its parts against plain twins, and the whole on what users do with it."""

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import both_methods, controls, dependent, discretised, edges, factor_data, one_factor, pairs, spread
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import kendalltau, multivariate_normal, multivariate_t, norm

import pvc_lasso
from pvc_lasso._data import factor_model
from pvc_lasso._data.correlation import moments
from pvc_lasso._data.table import read_table
from pvc_lasso._fit.cross_validation.candidates import candidates
from pvc_lasso._fit.cross_validation.folds import Fold, folds_of
from pvc_lasso._fit.cross_validation.shrunk_vine import ShrunkVine
from pvc_lasso._fit.cross_validation.training import Training
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._host import labels
from pvc_lasso._host.vinecop import to_vinecop
from pvc_lasso._pairs.fitting.targets import sums_of
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import EDGE
from pvc_lasso._runtime.workers import Workers

F = pv.families


def fit(u, *arguments, **options):
    return pvc_lasso.fit_vinecop(u, *arguments, criterion="cv", **options)


def whole(table):
    return Fold(table, np.zeros(table.rows, bool), 0)


@pytest.mark.parametrize("rho", [0.3, 0.11])
def test_scenarios_keep_a_portfolios_spread_and_loss(rho):
    u = one_factor(250, 60, rho)
    vine = fit(u)
    assert type(vine) is pv.Vinecop and 0.94 < spread(vine, u) < 1.06
    loss = np.quantile(norm.ppf(pvc_lasso.LassoVinecop(vine).sample(20_000, seeds=[1])).mean(axis=1), 0.01)
    assert loss == pytest.approx(norm.ppf(0.01) * norm.ppf(u).mean(axis=1).std(), rel=0.08)
    assert spread(pvc_lasso.fit_vinecop(u, criterion="mbic"), u) < 0.88


def test_a_sparse_vine_stays_sparse():
    rng, structure = np.random.default_rng(0), pv.RVineStructure.sample(25, seeds=[1])
    structure.truncate(1)
    tree = [pv.Bicop(F.clayton, 90 * int(rng.integers(4)), np.array([[rng.uniform(1, 3)]])) for _ in range(24)]
    truth = pv.Vinecop.from_structure(structure, pair_copulas=[tree])
    u, new = truth.sample(400, seeds=[1]), truth.sample(2000, seeds=[2])
    vine = fit(u)
    assert vine.npars < 300 / 4 and vine.loglik(new) > 0.985 * truth.loglik(new)


@pytest.mark.parametrize("shape", [(400, 30), (40, 60), (1000, 4)], ids=str)
def test_independent_data_gets_next_to_no_dependence(shape):
    assert fit(pv.to_pseudo_obs(np.random.default_rng(0).random(shape))).npars <= 2


def test_folds_are_blocks_that_cover_each_row_once():
    table, firsts = read_table(factor_data(480, 3)), np.arange(480)
    tests = np.array([fold.test for fold in folds_of(table, firsts, 0)])
    assert (tests.sum(axis=0) == 1).all() and (tests.sum(axis=1) == 80).all()
    assert (np.ptp(tests.reshape(6, 24, 20).astype(int), axis=2) == 0).all()
    assert not np.array_equal(tests, [fold.test for fold in folds_of(table, firsts, 1)])


@pytest.mark.parametrize("kind", ["complete", "gaps", "steps"])
def test_nothing_of_a_folds_test_rows_enters_its_fit(kind):
    u, options, fits = factor_data(240, 8), StructureOptions(), []
    fold = folds_of(read_table(u), np.arange(240), 0)[0]
    for values in (u[fold.test], factor_data(40, 8, seed=1)):
        u[fold.test] = values
        x, types = discretised(u, [0, 3]) if kind == "steps" else (u.copy(), None)
        x[::7, 1] = np.nan if kind == "gaps" else x[::7, 1]
        changed, shrinkage = fold._replace(table=read_table(x, None, types)), factor_model.Shrinkage(2, 50.0)
        training = Training.on_fold(changed, np.zeros(8, int), options, PairOptions(), shrinkage, Workers())
        listed = candidates(options, dependent=True, elliptical=True, factor_weight=0.5, rows_per_variable=1)
        fits.append([training.vine(candidate).fit(Workers()) for candidate in listed])
    for (before, own_rows), (after, other_rows) in zip(*fits, strict=True):
        np.testing.assert_array_equal(before.trees.regressors, after.trees.regressors)
        np.testing.assert_allclose(before.pairs["parameters"], after.pairs["parameters"], atol=1e-8)
        assert own_rows.sum() > other_rows.sum() + 10


@pytest.mark.parametrize(("n", "d"), [(100, 12), (20, 30)])
def test_the_held_out_density_of_a_shrunk_matrix_is_scipys(n, d, monkeypatch):
    monkeypatch.setattr(factor_model, "_SPREAD_CHANGE_MOST", np.inf)
    z, nu = norm.ppf(factor_data(n + 9, d)).T, factor_model.DEGREES
    components = factor_model.Components(moments(z[:, :n], None))
    logliks = factor_model.held_out_logliks(z, np.ones(n + 9), np.arange(n + 9) >= n, n)
    constant = 9 * multivariate_t(shape=np.eye(d) * (nu - 2) / nu, df=nu).logpdf(np.zeros(d))
    for k, place in ((0, 20), (2, 25), (3, 42), (4, 5)):
        odds = factor_model.ODDS[place]
        corr = components.shrunk(factor_model.FACTORS[k], odds / (1 + odds))
        expected = multivariate_t(shape=corr * (nu - 2) / nu, df=nu).logpdf(z[:, n:].T).sum()
        assert logliks[k, place] + constant == pytest.approx(expected)


def test_with_gaussian_pairs_the_targets_are_the_shrunk_matrixs_partial_correlations():
    z = norm.ppf(factor_data(60, 9)).T
    z = (z - z.mean(axis=1, keepdims=True)) / z.std(axis=1, keepdims=True)
    components, structure = factor_model.Components(moments(z, None)), pv.RVineStructure.sample(9, seeds=[1])
    target = factor_model.FactorModel(*components.model(2), 0.4, components.shrunk(2, 0.4), np.ones(60))
    fold, pair_options = whole(read_table(norm.cdf(z.T))), PairOptions(families=("gaussian",), penalty=1e9)
    model, _ = ShrunkVine(fold, z, labels.from_structure(structure), target, pair_options).fit(Workers())
    vine, corr = to_vinecop(model, np.zeros(9, bool), 60), target.corr
    for tree, edge, a, b, others in edges(structure):
        precision = np.linalg.inv(corr[np.ix_(*[[a, b, *others]] * 2)])
        partial = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
        assert vine.get_parameters(tree, edge)[0, 0] == pytest.approx(partial, abs=1e-8)


@pytest.mark.parametrize(("rho", "nu"), [(0.0, 6), (0.5, 10), (-0.8, 20), (0.3, 50)])
def test_the_moment_estimate_of_the_tails(rho, nu):
    z = norm.ppf(pv.Bicop(F.student, 0, np.array([[rho], [nu]], float)).sample(100_000, seeds=[1])).T.copy()
    sums = sums_of(z, np.array([(0, 1, -1, -1)], EDGE), np.ones(100_000), np.ones(100_000), centre=True)[0]
    assert sums["tails"] == pytest.approx(1 / nu, rel=0.25, abs=0.008)
    assert sums["rho"] == pytest.approx(np.corrcoef(z)[0, 1])


def test_drawn_scores_have_the_latent_correlation_and_keep_what_was_seen():
    u = one_factor(3000, 5, 0.7)
    x, types = discretised(u, [0, 1], levels=2)
    x[:1500, 2] = x[1000:2000, 3] = np.nan
    z = whole(read_table(x, None, types)).latent_scores(factor_model.Shrinkage(1, 10.0))
    np.testing.assert_allclose(np.corrcoef(z), 0.7 + 0.3 * np.eye(5), atol=0.04)
    np.testing.assert_allclose(z[2, 1500:], norm.ppf(u[1500:, 2]), atol=1e-9)
    np.testing.assert_array_equal(z[:2].T > 0, u[:, :2] > 0.5)


def two_surveys(n, shared, own):
    """Equicorrelated rows, of which half have one group of ``own`` columns and half the other."""
    d = shared + 2 * own
    z = multivariate_normal(cov=0.7 + 0.3 * np.eye(d)).rvs(n, random_state=0)
    x = z.copy()
    x[: n // 2, shared : shared + own] = x[n // 2 :, shared + own :] = np.nan
    return z, x


def test_columns_that_were_never_seen_together_are_independent_given_the_shared_ones():
    _, x = two_surveys(4000, 2, 3)
    corr = moments(x.T, None).corr
    np.testing.assert_allclose(corr[:5, :5], 0.7 + 0.3 * np.eye(5), atol=0.03)
    np.testing.assert_allclose(np.linalg.inv(corr)[2:5, 5:], 0, atol=1e-8)


@pytest.mark.parametrize(("shared", "own", "levels"), [(1, 1, None), (1, 4, None), (3, 3, None), (1, 2, 5)])
def test_two_surveys_keep_their_correlations(shared, own, levels):
    z, x = two_surveys(1500, shared, own)
    u, types = pvc_lasso.copula_data(np.ceil(norm.cdf(x) * levels) if levels else x)
    drawn = np.corrcoef(norm.ppf(pvc_lasso.LassoVinecop(fit(u, var_types=types)).sample(8000, seeds=[1])).T)
    together = np.isfinite(x).T @ np.isfinite(x)
    assert np.abs(drawn - np.corrcoef(z.T))[together].max() < (0.09 if levels else 0.06)
    assert drawn[~together].min() > 0.4


def test_jumps_of_single_variables_do_not_lower_the_rank_correlations():
    rng = np.random.default_rng(0)
    u = pv.to_pseudo_obs(rng.standard_t(8, (1000, 1)) + rng.standard_t(4, (1000, 30)))
    drawn = pvc_lasso.LassoVinecop(fit(u)).sample(8192, True, seeds=[1])
    assert abs(np.mean(np.corrcoef(drawn.T) - np.corrcoef(u.T))) < 0.01


def test_scattered_gaps_cost_no_spread():
    u = one_factor(300, 40, 0.25)
    holed = np.where(np.random.default_rng(0).random(u.shape) < 0.2, np.nan, u)
    vine = fit(holed)
    assert 0.93 < spread(vine, u) < 1.07
    plain = pvc_lasso._lasso.criteria.Criterion("mbic", 300, 40).value(vine.loglik(), vine.npars)
    assert pvc_lasso.mbic(vine, holed) == pytest.approx(plain)


def test_discrete_variables_keep_their_latent_dependence():
    u = one_factor(500, 8, 0.4)
    x, types = discretised(u, [0, 1, 2, 5], levels=3)
    vine = fit(x, var_types=types)
    assert vine.var_types == types and vine.loglik() == pytest.approx(vine.loglik(x), abs=0.01)
    assert 0.94 < spread(vine, u) < 1.06


def test_weights_count_and_zero_weights_drop_rows():
    u, noise = one_factor(200, 10, 0.5), np.random.default_rng(1).random((200, 10))
    both = np.vstack([noise, u])
    assert fit(both, weights=np.repeat([0, 3], 200)).to_json() == fit(u).to_json()
    assert 0.9 < spread(fit(both, weights=np.repeat([0.01, 1], 200)), u) < 1.06
    assert spread(fit(both), u) < 0.85


@both_methods
@pytest.mark.parametrize(
    "options",
    [
        {"family_set": [F.gaussian]},
        {"family_set": [F.student]},
        {"family_set": [F.frank, F.joe]},
        {"family_set": [F.clayton], "allow_rotations": False},
        {"family_set": [F.gumbel]},
        {"family_set": [F.bb1]},
        {"family_set": [F.gaussian, F.tll], "trunc_lvl": 2},
        {"parametric_method": "itau", "trunc_lvl": 1},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*spread")
def test_controls(u, method, options):
    vine = fit(u, controls(**options), method=method)
    assert {pair.family for pair in pairs(vine)} <= {F.indep, *options.get("family_set", F.itau)}
    assert options.get("allow_rotations", True) or not any(pair.rotation for pair in pairs(vine))
    assert 0 < vine.trunc_lvl <= options.get("trunc_lvl", 6)
    assert vine.loglik() == pytest.approx(vine.loglik(u), abs=0.01) and vine.loglik() > 50


@pytest.mark.filterwarnings("ignore:.*spread")
def test_an_ordering_and_the_independence_test_are_kept():
    u = one_factor(200, 12, 0.17)
    vine = fit(u, ordering=range(1, 13), indep_test=0.01, trunc_lvl=1)
    assert vine.order == list(range(12, 0, -1)) and 0 < dependent(vine).sum() < 11
    assert all(
        kendalltau(u[:, a], u[:, b]).pvalue < 0.011 for _, e, a, b, _ in edges(vine.structure) if dependent(vine)[0, e]
    )


def test_the_seed_decides_and_the_threads_do_not():
    u = factor_data(700, 30)
    u[::9, 4] = np.nan
    assert len({fit(u, num_threads=count, trunc_lvl=4).to_json() for count in (1, 2, 5)}) == 1
    assert fit(u, seed=1, trunc_lvl=4).to_json() != fit(u, trunc_lvl=4).to_json()


@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
@settings(max_examples=40)
@given(
    n=st.sampled_from([11, 14, 40]),
    d=st.sampled_from([1, 2, 3, 9, 25]),
    seed=st.integers(0, 999),
    quirks=st.sets(
        st.sampled_from(["twin", "constant", "rare", "gaps", "short", "steps", "weights", "ends"]), max_size=4
    ),
)
def test_awkward_tables_give_a_valid_vine(n, d, seed, quirks):
    rng, u = np.random.default_rng(seed), factor_data(n, d, seed)
    if "twin" in quirks:
        u[:, -1] = u[:, 0]
    if {"constant", "rare"} & quirks:
        u[("rare" in quirks) :, d // 2] = 0.5
    if "ends" in quirks:
        u[0], u[1] = 0, 1
    u, types = discretised(u, [0], levels=3) if "steps" in quirks else (u, None)
    if "gaps" in quirks:
        u[1:][rng.random(u[1:].shape) < 0.3] = np.nan
    if "short" in quirks:
        u[2:, d - 1] = np.nan
    vine = fit(
        u,
        controls(family_set=[F.gaussian, F.gumbel]),
        var_types=types,
        weights=rng.random(n) ** 6 if "weights" in quirks else None,
    )
    assert np.isfinite(vine.loglik()) and np.isfinite(pv.Vinecop.from_json(vine.to_json()).sample(20)).all()
