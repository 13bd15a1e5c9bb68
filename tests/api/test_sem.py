"""The SEM view, the Gaussian baseline and the layout of R's VineCopula."""

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import EXAMPLE_CORR, EXAMPLE_ORDERING, factor_data, score_correlation
from scipy.stats import multivariate_normal, norm, rankdata
from sklearn.linear_model import Lasso

import pvc_lasso

#: The paper's first example: its R-vine matrix and family matrix.
M = np.array(
    [
        [4, 0, 0, 0, 0, 0],
        [1, 5, 0, 0, 0, 0],
        [3, 1, 3, 0, 0, 0],
        [6, 3, 1, 6, 0, 0],
        [2, 6, 2, 1, 2, 0],
        [5, 2, 6, 2, 1, 1],
    ]
)
GAMMA = np.array([[0] * 6, [0] * 6, [1, 1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0], [1, 0, 0, 1, 0, 0], [1, 1, 1, 1, 1, 0]])


def test_the_papers_tables_of_eta_kappa_and_regressor_sets():
    gaussian, mask = pv.Bicop(pv.families.gaussian, 0, np.array([[0.5]])), pvc_lasso.from_r_matrix(GAMMA)
    pairs = [[gaussian if kept else pv.Bicop() for kept in row[: 5 - tree]] for tree, row in enumerate(mask)]
    vine = pv.Vinecop.from_structure(pvc_lasso.from_r_matrix(M), pair_copulas=[*pairs, [pv.Bicop()]])
    sem = pvc_lasso.to_sem(vine)
    assert sem.eta == (1, 2, 6, 3, 5, 4)
    assert sem.kappa == {1: (), 2: (1,), 6: (2, 1), 3: (6, 2, 1), 5: (2, 6, 3, 1), 4: (5, 2, 6, 3, 1)}
    assert {label: set(regressors) for label, regressors in sem.kappa.items()} == sem.R
    assert [sem.R1[label] for label in sem.eta] == [set(), {1}, {2, 1}, {6, 1}, {2, 1}, {5, 2, 3}]
    assert [sem.R0[label] for label in sem.eta] == [set(), set(), set(), {2}, {6, 3}, {6, 1}]


def test_a_selections_sem():
    path = pvc_lasso.select_path_from_corr(EXAMPLE_CORR, 396, method="paper", ordering=EXAMPLE_ORDERING)
    sem = path.select(threshold=0.1).sem()
    assert (sem.eta, sem.kappa[3]) == (EXAMPLE_ORDERING, (2, 5, 4, 1, 6))
    assert [sem.R1[label] for label in sem.eta] == [set(), {5}, {5, 6}, {4, 5, 6}, {5}, {2}]
    assert sem.R0[3] == {5, 4, 1, 6}


def test_an_independence_vine_has_no_regressors():
    sem = pvc_lasso.to_sem(pv.Vinecop(4))
    assert sem.R0 == sem.R and not any(sem.R1.values())


@pytest.mark.parametrize("trees", [0, 1, 3, 7])
def test_r_matrices_round_trip(trees):
    structure = pv.RVineStructure.sample(8, seeds=[2])
    structure.truncate(trees)
    matrix = pvc_lasso.to_r_matrix(structure)
    np.testing.assert_array_equal(matrix, structure.matrix[::-1])
    np.testing.assert_array_equal(pvc_lasso.from_r_matrix(matrix.astype(float)).matrix, structure.matrix)
    complete = pvc_lasso.to_r_matrix(structure, complete=True)
    assert pv.RVineStructure.from_matrix(complete[::-1].astype(np.uint64)).trunc_lvl == 7
    assert (complete == matrix)[matrix > 0].all()


def test_lambda_and_mask_round_trip(u):
    path = pvc_lasso.select_path(u)
    for array in (path.lambdas, path.select().mask):
        back = pvc_lasso.from_r_matrix(pvc_lasso.to_r_matrix(array))
        np.testing.assert_array_equal(back, array, strict=True)


def test_the_hosts_layout_is_not_mistaken_for_rs():
    with pytest.raises(pvc_lasso.InputError, match="lower-triangular"):
        pvc_lasso.from_r_matrix(M[::-1])
    with pytest.raises(pvc_lasso.InputError, match="no edge"):
        pvc_lasso.to_r_matrix(GAMMA)
    np.testing.assert_array_equal(pvc_lasso.to_r_matrix(M[::-1].astype(float)), M)


def implied_correlation(sem):
    loadings = np.linalg.solve(np.eye(len(sem.psi)) - sem.coefficients, np.diag(sem.psi))
    return loadings @ loadings.T


def test_gaussian_sem(u):
    sem = pvc_lasso.gaussian_sem(u, threshold=0.08)
    z, order = norm.ppf(u), np.array(sem.ordering) - 1
    assert sem.ordering == pvc_lasso.select_path(u, method="paper").ordering
    standard = z / z.std(axis=0)
    for position in range(1, 7):
        lasso = Lasso(0.08, fit_intercept=False, tol=1e-10).fit(
            standard[:, order[:position]], standard[:, order[position]]
        )
        assert set(np.flatnonzero(sem.coefficients[order[position]])) == set(order[:position][lasso.coef_ != 0])
    density = multivariate_normal(cov=implied_correlation(sem)).logpdf(standard)
    assert sem.loglik == pytest.approx(density.sum() - norm.logpdf(standard).sum())
    np.testing.assert_allclose((standard - standard @ sem.coefficients.T).std(axis=0), sem.psi)
    assert 0 < sem.npars < 21


def test_gaussian_sem_integrates_gaps_out(u):
    u[np.random.default_rng(0).random(u.shape) < 0.15] = np.nan
    sem, z = pvc_lasso.gaussian_sem(u), norm.ppf(rankdata(u, axis=0, nan_policy="omit") / (np.isfinite(u).sum(0) + 1))
    cov, expected = implied_correlation(sem), 0
    for row in z / np.nanstd(z, axis=0):
        seen = np.isfinite(row)
        expected += multivariate_normal(cov=cov[seen][:, seen]).logpdf(row[seen]) - norm.logpdf(row[seen]).sum()
    assert sem.loglik == pytest.approx(expected)


def test_gaussian_sem_warns_when_it_interpolates():
    with pytest.warns(pvc_lasso.DataWarning, match="Raise `threshold`"):
        assert 0 < pvc_lasso.gaussian_sem(factor_data(20, 30)).loglik < np.inf


def test_the_full_gaussian_sem_is_the_full_gaussian_vine(u):
    sem = pvc_lasso.gaussian_sem(u, threshold=0)
    np.testing.assert_allclose(implied_correlation(sem), score_correlation(u), atol=1e-8)
    vine = pv.Vinecop.from_data(u, pv.FitControlsVinecop(family_set=[pv.families.gaussian]))
    assert (sem.bic, sem.mbic) == pytest.approx((vine.bic(), pvc_lasso.mbic(vine, u)), abs=1.5)
