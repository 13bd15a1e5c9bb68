"""The whole-column search and the criteria."""

import math

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import both_methods, controls, dependent, edges, factor_data, pairs, score_correlation
from scipy.stats import norm

import pvc_lasso
from pvc_lasso._lasso.search import search_trees


@pytest.mark.parametrize(("d", "depth"), [(8, 7), (40, 4)])
def test_each_column_is_the_best_of_all_admissible_ones(d, depth):
    corr, n, penalty = score_correlation(factor_data(150, d, seed=3)), 150, 8
    regressors = search_trees(corr, np.arange(d), depth, n, penalty).trees.regressors

    def gain(response, column):
        variances = [
            1 / np.linalg.inv(corr[np.ix_(*[[response, *column[:t]]] * 2)])[0, 0] for t in range(len(column) + 1)
        ]
        trees = np.arange(len(column))
        ratios = -np.diff(np.log(variances)) * (n - trees) * np.exp(-0.02 * trees)
        return np.maximum(ratios - 0.9 * penalty, 0.1 * ratios).sum()

    unions = {frozenset([variable]) for variable in range(d)}
    for response in range(1, d):
        columns = [[]]
        for _ in range(min(depth, response)):
            columns = [[*c, v] for c in columns for v in range(response) if v not in c and frozenset([*c, v]) in unions]
        chosen = regressors[:response, response].tolist()
        assert chosen in columns
        assert gain(response, chosen) == pytest.approx(max(gain(response, column) for column in columns))
        unions.update(frozenset([response, *chosen[: t + 1]]) for t in range(len(chosen)))


def test_mbic_is_the_papers_formula(u):
    vine = pv.Vinecop.from_data(u, controls(trunc_lvl=2))
    p, size = round(vine.npars), 300 * (7 * 6) ** 2
    loglogs = sum(math.log(math.log(size / j)) for j in range(1, p + 1))
    expected = -2 * vine.loglik(u) + p * math.log(size) - 2 * math.log(math.factorial(p)) - loglogs
    assert pvc_lasso.mbic(vine, u) == pytest.approx(expected)
    assert pvc_lasso.mbic(pv.Vinecop(7), u) == 0


def test_the_default_beats_the_hosts_automatic_fit():
    u = factor_data(300, 16)
    host = pv.Vinecop.from_data(u, controls(selection_criterion="mbicv", select_trunc_lvl=True, num_threads=2))
    assert pvc_lasso.mbic(pvc_lasso.fit_vinecop(u), u) < pvc_lasso.mbic(host, u)


@both_methods
def test_each_criterion_wins_on_its_own_measure(method):
    u = factor_data(4250, 30)
    train, test = u[:250], u[250:]
    # Two local searches end in different optima, so the search's criteria meet on one structure.
    options = {"method": method} if method == "paper" else {"structure": pvc_lasso.select_path(train).structure}
    fits = {name: pvc_lasso.LassoVinecop.from_data(train, criterion=name, **options) for name in ("mbic", "bic", "cv")}
    fits["dense"] = pvc_lasso.fit_vinecop(train, method=method, share=1.0)
    # The fit is sequential, so an edge that does not pay can still happen to help later ones.
    assert min(pvc_lasso.mbic(vine, train) for vine in fits.values()) > 1.01 * pvc_lasso.mbic(fits["mbic"], train)
    assert min(vine.bic(train) for vine in fits.values()) == fits["bic"].bic(train)
    assert fits["mbic"].npars < fits["bic"].npars
    assert max(fits, key=lambda name: fits[name].loglik(test)) == "cv"
    for vine in fits.values():
        assert vine.loglik() == pytest.approx(vine.loglik(train), abs=0.01)
        assert vine.nobs == 250


@pytest.mark.parametrize("criterion", ["mbic", "bic"])
def test_parameters_are_maximum_likelihood(u, criterion):
    vine = pvc_lasso.fit_vinecop(u, criterion=criterion)
    refitted = pv.Vinecop.from_json(vine.to_json())
    refitted.fit(u)
    for ours, theirs in zip(pairs(vine), pairs(refitted), strict=True):
        assert ours.tau == pytest.approx(theirs.tau, abs=0.005)  # binned rows cost an eighth of a standard error


@both_methods
def test_select_structure_cuts_lambda_where_the_criterion_says(method):
    u = factor_data(300, 20)
    sizes = []
    for criterion in ("mbic", "bic", "cv"):
        structure, options = pvc_lasso.select_structure(
            u, method=method, criterion=criterion, family_set=[pv.families.gaussian]
        )
        kept = dependent(pv.Vinecop.from_data(u, options, structure=structure))
        lambdas = pvc_lasso.select_path(u, method=method).lambdas[: len(kept)]
        if method == "search":  # the local search may have changed the trees, and Λ with them
            corr, lambdas = score_correlation(u), np.zeros(kept.shape)
            for tree, edge, a, b, given in edges(structure):
                precision = np.linalg.inv(corr[np.ix_(*[[a, b, *given]] * 2)])
                lambdas[tree, edge] = abs(precision[0, 1]) / np.sqrt(precision[0, 0] * precision[1, 1])
        assert (lambdas[kept] > lambdas[~kept].max()).sum() >= 19  # the rest joined by their real fit
        sizes.append(kept.sum())
    assert 19 < sizes[0] <= sizes[1] <= sizes[2] < 190
    assert sizes[0] < sizes[2]


@both_methods
def test_independent_data_gets_next_to_no_edges(method):
    u = np.random.default_rng(0).random((500, 60))
    assert pvc_lasso.fit_vinecop(u, method=method, criterion="mbic").npars <= 1
    assert pvc_lasso.select_structure(u, method=method, criterion="mbic")[0].trunc_lvl <= 1


def test_tail_dependence_without_correlation_is_found():
    u = pv.Bicop(pv.families.student, 0, np.array([[0.0], [3.0]])).sample(1000, seeds=[1])
    assert pvc_lasso.fit_vinecop(u).get_family(0, 0) == pv.families.student


def test_depth_follows_the_data():
    rng = np.random.default_rng(0)
    chain = pv.to_pseudo_obs(rng.normal(size=(2000, 45)).cumsum(axis=1))
    dense = pv.to_pseudo_obs(rng.normal(size=(600, 45)) @ rng.normal(size=(45, 45)) + rng.normal(size=(600, 45)))
    assert len(pvc_lasso.select_path_from_corr(score_correlation(chain), 2000).lambdas) < 44
    assert len(pvc_lasso.select_path_from_corr(score_correlation(dense), 600).select().mask) > 32


def test_a_share_beyond_the_path_warns_and_fit_vinecop_builds_enough_trees():
    u = norm.cdf(np.random.default_rng(0).normal(size=(60, 40)))
    with pytest.warns(pvc_lasso.DataWarning, match="trunc_lvl"):
        pvc_lasso.select_path(u).select(share=0.9)
    assert pvc_lasso.fit_vinecop(u, controls(family_set=[pv.families.gaussian]), share=0.9).npars == 702
