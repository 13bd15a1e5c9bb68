"""`Selection.fit`, `fit_vinecop` and `scan` against the host's fit."""

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from helpers import SHARED, assert_same_model, both_methods, controls, dependent, host_fit, needs_shared, pairs
from scipy.stats import kendalltau

import pvc_lasso
from pvc_lasso._fit import tree_fit

F = pv.families


@both_methods
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"selection_criterion": "bic"},
        {"selection_criterion": "mbicv", "psi0": 0.6},
        {"parametric_method": "itau"},
        {"allow_rotations": False, "family_set": [F.clayton, F.gumbel, F.frank]},
        {"trunc_lvl": 2},
        {"family_set": [F.tll]},
        {"family_set": [F.gaussian, F.bb1, F.bb7]},
        {"weights": np.linspace(0.2, 2, 300)},
    ],
    ids=lambda options: ", ".join(options),
)
def test_our_fit_is_the_hosts(u, method, options):
    selection = pvc_lasso.select_path(u, method=method).select(share=0.7)
    ours, theirs = selection.fit(u, controls(**options)), host_fit(selection, u, **options)
    assert_same_model(ours, theirs)
    assert (ours.nobs, ours.npars) == (theirs.nobs, pytest.approx(theirs.npars, abs=0.01))
    assert ours.bic() == pytest.approx(theirs.bic(), abs=0.05)


@needs_shared
@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
@pytest.mark.parametrize("name", ["stocks", "danube", "crime"])
def test_our_fit_is_the_hosts_on_real_data(name):
    u = pv.to_pseudo_obs(pd.read_csv(SHARED / "data" / f"{name}.csv.gz").dropna().to_numpy(float)[:500, :12])
    selection = pvc_lasso.select_path(u, method="paper").select()
    assert_same_model(selection.fit(u), host_fit(selection, u))


@both_methods
def test_the_three_ways_agree(u, method):
    selection = pvc_lasso.select_path(u, method=method).select(threshold=0.1)
    vine = pvc_lasso.fit_vinecop(u, method=method, threshold=0.1)
    assert type(vine) is pv.Vinecop
    assert vine.to_json() == selection.fit(u).to_json() == selection.fit(u, selection.controls()).to_json()
    structure, options = pvc_lasso.select_structure(u, method=method, threshold=0.1)
    assert_same_model(vine, pv.Vinecop.from_data(u, options, structure=structure))
    assert pv.Vinecop.from_json(vine.to_json()).loglik() == pytest.approx(vine.loglik(u), abs=1e-3)


@pytest.mark.parametrize("family", [F.frank, F.clayton, F.student, F.bb8], ids=str)
def test_a_single_family_is_on_every_kept_edge(family):
    u = pv.Bicop(F.clayton, 0, np.array([[3.0]])).sample(300, seeds=[1])
    u = np.column_stack([u, np.random.default_rng(0).random(300)])  # so asymmetric that the host would drop Frank
    selection = pvc_lasso.select_path(u).select(share=1.0)
    for vine in (selection.fit(u, controls(family_set=[family])), host_fit(selection, u, family_set=[family])):
        assert [pair.family for pair in pairs(vine)] == [family] * 3
    assert {pair.family for pair in pairs(pvc_lasso.fit_vinecop(u, controls(family_set=[family])))} == {family, F.indep}


@both_methods
@pytest.mark.parametrize(
    "options",
    [{"family_set": [F.tll, F.frank]}, {"family_set": F.bb}, {"parametric_method": "itau"}, {"allow_rotations": False}],
    ids=lambda options: ", ".join(options),
)
def test_controls_under_a_criterion(u, method, options):
    vine = pvc_lasso.fit_vinecop(u, controls(trunc_lvl=2, **options), method=method, criterion="bic")
    assert vine.trunc_lvl == 2
    assert {pair.family for pair in pairs(vine)} <= {F.indep, *options.get("family_set", F.itau)}
    assert options.get("allow_rotations", True) or not any(pair.rotation for pair in pairs(vine))
    assert vine.loglik() == pytest.approx(vine.loglik(u), abs=0.01)
    assert vine.bic() < -300


def test_the_independence_test_is_kendalls():
    u = np.random.default_rng(1).random((200, 40))
    selection = pvc_lasso.select_path(u, trunc_lvl=1).select(threshold=0)
    vine = selection.fit(u, controls(family_set=[F.gaussian]), indep_test=0.05)
    tested = [
        kendalltau(u[:, a - 1], u[:, b - 1]).pvalue < 0.05
        for a, b in zip(vine.order[:-1], vine.matrix[0].astype(int), strict=False)
    ]
    assert dependent(vine)[0].tolist() == tested
    assert 0 < sum(tested) < 39


@both_methods
def test_scan_gives_each_thresholds_model_and_fits_shared_edges_once(u, method, monkeypatch):
    fitted, fit_edges = [], tree_fit.fit_edges

    def watched(scores, edges, *rest):
        fitted.extend(zip(scores.values[edges["first"]], scores.values[edges["second"]], strict=True))
        return fit_edges(scores, edges, *rest)

    path, thresholds = pvc_lasso.select_path(u, method=method), [0.2, 0.01, 2.0, 0.05]
    monkeypatch.setattr(tree_fit, "fit_edges", watched)
    scan = path.scan(u, thresholds)
    assert len({(a.tobytes(), b.tobytes()) for a, b in fitted}) == len(fitted)
    assert len(fitted) < sum(path.select(threshold=threshold).mask.sum() for threshold in thresholds)
    for row, vine in zip(scan.to_frame().itertuples(), scan.models, strict=True):
        assert_same_model(vine, path.select(threshold=row.threshold).fit(u))
        expected = vine.npars, vine.loglik(u), vine.bic(u), pvc_lasso.mbic(vine, u)
        assert (row.npars, row.loglik, row.bic, row.mbic) == pytest.approx(expected, abs=0.01)
    assert scan.thresholds.tolist() == thresholds
    assert pvc_lasso.mbic(scan.best, u) == pytest.approx(scan.mbic.min(), abs=0.01)
    assert len(path.scan(u)) == 10
