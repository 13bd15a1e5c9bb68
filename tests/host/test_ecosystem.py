"""Raw data through `pv.Vinedist` and `pyvinecopulib.sklearn`."""

import pickle

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from helpers import controls
from pyvinecopulib.margins import FitControlsMargin, SciPyMargin
from pyvinecopulib.sklearn import VineDensity, VineRegressor
from sklearn.model_selection import GridSearchCV, KFold, cross_validate

import pvc_lasso
from pvc_lasso._api import vinecop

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
    estimator = VineDensity(pvc_lasso.LassoVinedist, pvc_lasso.LassoControls(seed=0))
    result = cross_validate(estimator, X, cv=folds, return_estimator=True)
    assert np.isfinite(result["test_score"]).all()
    for estimator, (train, _) in zip(result["estimator"], folds.split(X), strict=True):
        expected = pvc_lasso.LassoVinedist.from_data(X[train]).vinecop
        assert estimator.distribution_.vinecop.to_json() == expected.to_json()


def test_the_distribution_takes_the_options_of_the_fit():
    dist = pvc_lasso.LassoVinedist.from_data(X, criterion="cv", trunc_lvl=1, names=list("abcde"))
    assert type(pickle.loads(pickle.dumps(dist))) is pvc_lasso.LassoVinedist
    assert dist.vinecop.trunc_lvl == 1 and list(dist.var_names) == list("abcde")


@pytest.mark.parametrize("response", [lambda x: x[:, 0] ** 2, lambda x: np.abs(x[:, 0]) + x[:, 1], lambda x: x[:, 0]])
def test_the_regressor_is_as_good_as_the_hosts(response):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(600, 3))
    y = response(x) + 0.3 * rng.normal(size=600)
    ours, host = (
        VineRegressor(distribution=distribution).fit(x[:500], y[:500]).score(x[500:], y[500:])
        for distribution in (pvc_lasso.LassoVinedist, None)
    )
    assert ours > host - 0.02 > 0.6


@pytest.mark.parametrize("options", [None, pvc_lasso.LassoControls(), controls()], ids=["none", "ours", "the host's"])
def test_a_response_with_ties_stays_continuous(options):
    def decorated(method):
        return lambda *arguments, **keywords: method(*arguments, **keywords)

    class Wrapped(pvc_lasso.LassoVinedist):
        @classmethod
        @decorated
        def from_data(cls, *arguments, **keywords):
            return super().from_data(*arguments, **keywords)

    for distribution in (pvc_lasso.LassoVinedist, Wrapped):
        estimator = VineRegressor(distribution=distribution, controls=options, random_state=0)
        assert estimator.fit(X[:, :4], (2 * X[:, 4]).round()).score(X[:, :4], 2 * X[:, 4]) > 0.7


def test_a_plain_call_with_the_regressors_arguments_keeps_a_discrete_column():
    arguments = {"var_types": [None, "c"], "supports": [None, None], "margin_controls": [None, None]}
    y = np.column_stack([X[:, 0].round(), X[:, 1]])
    assert pvc_lasso.LassoVinedist.from_data(y, controls(), names=None, structure=None, **arguments).var_types == [
        "d",
        "c",
    ]


def test_the_estimators_pass_on_threads_seeds_and_options(monkeypatch):
    seen, fit_table = [], vinecop.fit_table
    monkeypatch.setattr(vinecop, "fit_table", lambda *given, **named: seen.append(named) or fit_table(*given, **named))
    for options in (None, pvc_lasso.LassoControls(criterion="cv")):
        for state, global_state in ((1, 1), (1, 2), (2, 2)):
            np.random.seed(global_state)  # noqa: NPY002
            VineDensity(pvc_lasso.LassoVinedist, options, random_state=state, n_jobs=2).fit(X)
    seeds = [options["seed"] for options in seen]
    assert seeds[:3] == seeds[3:] and 0 != seeds[0] == seeds[1] != seeds[2]
    assert [(options["criterion"], options["num_threads"]) for options in seen] == [(None, 2)] * 3 + [("cv", 2)] * 3


def test_a_fit_leaves_the_estimators_controls_as_they_were():
    options = pvc_lasso.LassoControls(effort=0)
    before = pickle.dumps(options)
    VineDensity(pvc_lasso.LassoVinedist, options).fit(X)
    assert pickle.dumps(options) == before


def test_a_grid_search_varies_our_options():
    estimator = VineDensity(pvc_lasso.LassoVinedist, pvc_lasso.LassoControls(controls(), criterion="mbic"))
    search = pickle.loads(pickle.dumps(GridSearchCV(estimator, {"controls__trunc_lvl": [0, 1]}, cv=2).fit(X)))
    assert search.best_estimator_.distribution_.vinecop.trunc_lvl == 1
    assert search.cv_results_["mean_test_score"][1] > search.cv_results_["mean_test_score"][0] + 1


def test_a_subclass_keeps_its_own_margins():
    class Parametric(pvc_lasso.LassoVinedist):
        margin_class = SciPyMargin

    dist = Parametric.from_data(X[:, :3], trunc_lvl=1, margin_controls=FitControlsMargin(family_set=["norm"]))
    assert isinstance(dist.margins[0], SciPyMargin) and dist.vinecop.trunc_lvl == 1 and len(dist.sample_frame(3)) == 3


def test_the_regressor_predicts_with_our_controls_and_takes_their_types():
    frame = pd.DataFrame({"level": X[:, 0], "flag": 1.0 * (X[:, 2] > 0)})
    options = pvc_lasso.LassoControls(criterion="cv", var_types={"flag": "d"})
    estimator = VineRegressor(distribution=pvc_lasso.LassoVinedist, controls=options).fit(frame, X[:, 1])
    assert estimator.distribution_.var_types == ["c", "c", "d"] and estimator.score(frame, X[:, 1]) > 0.5
