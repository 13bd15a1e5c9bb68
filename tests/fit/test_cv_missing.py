"""`criterion="cv"` where the missing values have a pattern."""

import warnings

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy.stats import multivariate_normal, norm

import pvc_lasso

F = pv.families
pytestmark = pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")


def fit(u):
    return pvc_lasso.LassoVinecop.from_data(u, criterion="cv", effort=0)


@pytest.mark.parametrize(("family", "rotation"), [(F.clayton, 0), (F.clayton, 180), (F.joe, 180), (F.gaussian, 0)])
@pytest.mark.parametrize("seen_from", [0.6, 0.9])
def test_a_column_that_is_seen_only_where_another_is_high(family, rotation, seen_from):
    u = pv.Bicop(family, rotation, pv.Bicop(family).tau_to_parameters(0.5)).sample(4000, seeds=[2])
    u[u[:, 0] < seen_from, 1] = np.nan
    assert fit(u).to_frame()["tau"].tolist() == pytest.approx([0.5], abs=0.1)


@pytest.mark.parametrize("twins", [0.6, 0.97])
@pytest.mark.parametrize("seed", range(4))
def test_columns_that_share_twenty_rows_predict_nearly_as_the_truth_does(twins, seed):
    corr = 0.6 + 0.4 * np.eye(7)
    corr[0, 1] = corr[1, 0] = twins
    x = multivariate_normal(cov=corr).rvs(1200, random_state=seed)
    x[:590, [0, 2]] = x[610:, [1, 3]] = np.nan
    drawn, seen = np.corrcoef(norm.ppf(fit(norm.cdf(x)).sample(20_000, seeds=[1])).T), [1, 3, 4, 5, 6]

    def error(model):
        slopes = np.linalg.solve(model[np.ix_(seen, seen)], model[seen, 0])
        return np.sqrt(1 - 2 * slopes @ corr[seen, 0] + slopes @ corr[np.ix_(seen, seen)] @ slopes)

    assert error(drawn) < error(corr) + 0.05


def follow_up_questions(seed):
    """Every τ is 0.5. Eleven columns are seen only in the 30 % of the rows in which the first is highest."""
    x = multivariate_normal(cov=0.707 + 0.293 * np.eye(12)).rvs(1000, random_state=seed)
    x[x[:, 0] < norm.ppf(0.7), 1:] = np.nan
    return x


def test_raw_columns_that_are_missing_together_keep_their_dependence_and_their_means():
    dists = [pvc_lasso.LassoVinedist.from_data(follow_up_questions(seed), criterion="cv") for seed in range(4)]
    rows = np.vstack([dist.sample(2000, seeds=[1]) for dist in dists])
    assert np.corrcoef(rows.T)[0, 1:].mean() == pytest.approx(0.707, abs=0.12) and abs(rows.mean()) < 0.2


def test_ranks_of_such_columns_are_named_and_those_missing_by_chance_are_not():
    x = follow_up_questions(0)[:, :3]
    x[:, 2] = np.sign(x[:, 2] - 1)
    with pytest.warns(pvc_lasso.DataWarning, match="Columns 2, 3 are missing where.*LassoVinedist"):
        pvc_lasso.copula_data(x)
    x[:, 0] = np.random.default_rng(0).permutation(x[:, 0])
    with warnings.catch_warnings(action="error"):
        pvc_lasso.copula_data(x)
