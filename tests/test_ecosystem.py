"""Raw data through `pv.Vinedist` and `pyvinecopulib.sklearn`."""

import pickle

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import controls
from pyvinecopulib.sklearn import VineDensity
from sklearn.model_selection import KFold, cross_validate

import pvc_lasso

X = np.random.default_rng(0).normal(size=(150, 5)).cumsum(axis=1)


def test_the_distribution_has_our_copula_and_is_stored_like_the_hosts():
    dist = pvc_lasso.LassoVinedist.from_data(X, controls(trunc_lvl=2))
    u = np.column_stack([margin.cdf(column) for margin, column in zip(dist.margins, X.T.copy(), strict=True)])
    assert isinstance(dist, pv.Vinedist) and isinstance(dist.vinecop, pvc_lasso.LassoVinecop)
    assert dist.vinecop.loglik() == pytest.approx(pvc_lasso.fit_vinecop(u, controls(trunc_lvl=2)).loglik())
    for clone in (pickle.loads(pickle.dumps(dist)), pvc_lasso.LassoVinedist.from_json(dist.to_json())):
        np.testing.assert_allclose(clone.logpdf(X), dist.logpdf(X))
        assert isinstance(clone.vinecop, pvc_lasso.LassoVinecop)
    plain, given = pv.Vinedist(dist.vinecop.to_host(), dist.margins), np.ones((20, 1))
    np.testing.assert_allclose(dist.sample(50, seeds=[1]), plain.sample(50, seeds=[1]), atol=1e-5)
    np.testing.assert_allclose(*(each.sample_conditional(given, seeds=[1]) for each in (dist, plain)), atol=1e-5)


def test_reselecting_in_place_is_refused():
    with pytest.raises(pvc_lasso.InputError, match="from_data"):
        pvc_lasso.LassoVinedist.from_data(X).select(X)


def test_discrete_margins():
    x = np.column_stack([X[:, :2], np.round(X[:, 2])])
    dist = pvc_lasso.LassoVinedist.from_data(x, controls(family_set=[pv.families.gaussian]), var_types=["c", "c", "d"])
    assert dist.vinecop.var_types == ["c", "c", "d"] and dist.vinecop.npars == 2


def test_each_training_fold_selects_its_own_vine():
    folds = KFold(3)
    result = cross_validate(VineDensity(distribution=pvc_lasso.LassoVinedist), X, cv=folds, return_estimator=True)
    assert np.isfinite(result["test_score"]).all()
    for estimator, (train, _) in zip(result["estimator"], folds.split(X), strict=True):
        expected = pvc_lasso.LassoVinedist.from_data(X[train]).vinecop
        assert estimator.distribution_.vinecop.to_json() == expected.to_json()


def test_the_distribution_takes_the_options_of_the_fit():
    dist = pvc_lasso.LassoVinedist.from_data(X, criterion="cv", trunc_lvl=1, names=list("abcde"))
    assert type(pickle.loads(pickle.dumps(dist))) is pvc_lasso.LassoVinedist
    assert dist.vinecop.trunc_lvl == 1 and list(dist.var_names) == list("abcde")
