"""The Lasso solvers against scikit-learn."""

import sys
from functools import cache

import numpy as np
import pytest
from helpers import both_methods, factor_data, score_correlation
from scipy.stats import norm
from sklearn.linear_model import ElasticNet, LassoCV, lars_path_gram
from sklearn.model_selection import PredefinedSplit

import pvc_lasso
from pvc_lasso._lasso import lasso_path, ordering
from pvc_lasso._lasso.lasso_path import entries
from pvc_lasso._runtime.workers import Workers


def scores(n, d, seed=0):
    z = norm.ppf(factor_data(n, d, seed))
    return (z - z.mean(axis=0)) / z.std(axis=0)


def elastic_net(z, response, others, penalty, l1_ratio):
    model = ElasticNet(penalty / l1_ratio, l1_ratio=l1_ratio, fit_intercept=False, tol=1e-12, max_iter=100_000)
    return model.fit(z[:, others], z[:, response]).coef_


@pytest.mark.parametrize("l1_ratio", [1.0, 0.4])
@pytest.mark.parametrize(("n", "d"), [(200, 12), (40, 90)])
def test_joint_regressions(n, d, l1_ratio):
    z = scores(n, d)
    coef = ordering.coefficients((z.T @ z / n).astype(np.float32), np.arange(d), np.full(d, 0.15), l1_ratio)
    assert not coef.diagonal().any()
    for response in range(0, d, 5):
        others = np.delete(np.arange(d), response)
        both = np.array([coef[response, others], elastic_net(z, response, others, 0.15, l1_ratio)])
        penalties = np.abs(both).sum(axis=1) + (1 / l1_ratio - 1) / 2 * (both**2).sum(axis=1)
        objectives = ((z[:, response] - both @ z[:, others].T) ** 2).mean(axis=1) / 2 + 0.15 * penalties
        assert objectives[0] == pytest.approx(objectives[1], rel=1e-3)
        if n > d:  # otherwise distant solutions are nearly as good
            np.testing.assert_allclose(*both, atol=0.005)


@pytest.mark.parametrize("rule", ["min", "1se"])
def test_cross_validation_picks_scikit_learns_penalty(rule):
    z = scores(400, 10)
    corr = z.T @ z / 400
    ours = ordering.cross_validated_penalty(z.T, None, corr, rule, 1.0, np.random.default_rng(1), Workers())
    folds = PredefinedSplit(np.random.default_rng(1).permutation(400) % 5)
    for response in range(10):
        grid = np.abs(np.delete(corr[response], response)).max() * 0.8 ** np.arange(32)
        errors = LassoCV(alphas=grid, cv=folds, fit_intercept=False).fit(np.delete(z, response, 1), z[:, response])
        mean, step = errors.mse_path_.mean(axis=1), round(np.log(ours[response] / grid[0]) / np.log(0.8))
        if rule == "min":
            assert mean[step] <= 1.005 * mean.min()
        else:
            bound = mean.min() + errors.mse_path_[mean.argmin()].std(ddof=1) / np.sqrt(5)
            assert abs(step - (mean <= bound).argmax()) <= 1


def test_a_variable_that_leaves_and_returns_counts_once():
    departures = 0
    for seed in range(15):
        rng = np.random.default_rng(seed)
        corr = np.corrcoef((rng.normal(size=(50, 9)) @ rng.normal(size=(9, 9))).T)
        gram, covariance = corr[1:, 1:], corr[0, 1:]
        alphas, _, coefs = lars_path_gram(1e6 * covariance, gram, n_samples=1, method="lasso")
        departures += len(alphas) > 9
        steps = (coefs != 0).argmax(axis=1)
        order, knots = zip(*entries(lambda active, gram=gram: gram[:, active], covariance, 0.0), strict=True)
        assert list(order) == np.argsort(steps).tolist()
        np.testing.assert_allclose(knots, alphas[np.sort(steps) - 1] / 1e6, rtol=1e-6)
    assert departures > 3


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize(("n", "d", "copies"), [(300, 25, 0), (20, 30, 0), (200, 12, 3)])
def test_scikit_learn_stands_in_for_celer_with_the_same_path(n, d, copies, l1_ratio, monkeypatch, recwarn):
    pytest.importorskip("celer")
    u = factor_data(n, d)
    u = np.hstack([u, u[:, :copies]])

    def solved():
        monkeypatch.setattr(lasso_path, "_solver", cache(lasso_path._solver.__wrapped__))
        path = pvc_lasso.select_path(u, method="paper", l1_ratio=l1_ratio, trunc_lvl=12)
        z = scores(n, d) / n**0.5
        coef = lasso_path.solve_design(z[:, 1:], z[:, 0], 0.02, 1e-9)
        return lasso_path._solver().func.__module__.split(".")[0], path, coef

    name, path, coef = solved()
    monkeypatch.setitem(sys.modules, "celer", None)
    other_name, other_path, other_coef = solved()
    assert (name, other_name) == ("celer", "sklearn")
    np.testing.assert_allclose(other_path.lambdas, path.lambdas, atol=1e-9)
    np.testing.assert_array_equal(other_path.structure.matrix, path.structure.matrix)
    np.testing.assert_array_equal(other_coef != 0, coef != 0)
    np.testing.assert_allclose(other_coef, coef, atol=1e-5)


def test_elastic_net_knots_are_where_variables_enter():
    z = scores(200, 7)
    corr, others = z.T @ z / 200, np.arange(1, 7)
    path = list(entries(lambda active: corr[1:, 1:][:, active], corr[0, 1:], ridge=1.0))
    assert len(path) == 6
    for variable, knot in path:
        assert elastic_net(z, 0, others, 1.001 * knot, 0.5)[variable] == 0
        assert elastic_net(z, 0, others, 0.999 * knot, 0.5)[variable] != 0


@both_methods
def test_the_hub_comes_first(method):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 8))
    x += 1.5 * x[:, [3]]
    assert pvc_lasso.select_path(norm.cdf(x), method=method).structure.matrix[0].tolist().count(4) >= 6
    assert pvc_lasso.select_path(norm.cdf(x), method="paper").ordering[0] == 4


def test_options_and_seed_reach_the_ordering():
    u = factor_data(120, 25)
    choices = [{}, {"cv_rule": "min"}, {"l1_ratio": 0.2}, {"seed": 1}]
    orderings = [pvc_lasso.select_path(u, method="paper", trunc_lvl=1, **choice).ordering for choice in choices]
    assert len(set(orderings)) == 4
    assert pvc_lasso.select_path(u, method="paper", trunc_lvl=1, cv_rule="1se").ordering == orderings[0]


def test_the_first_lambda_is_a_correlation_of_reranked_data(u):
    path = pvc_lasso.select_path(u**3, method="paper", ordering=range(1, 8), l1_ratio=0.5)
    assert path.lambdas[0, 0] == pytest.approx(np.abs(score_correlation(u)[6, :6]).max())
