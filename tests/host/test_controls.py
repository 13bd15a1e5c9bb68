"""The host's controls mean here what they mean there, and none is dropped."""

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import both_methods, controls, dependent, factor_data, one_factor, pairs

import pvc_lasso
from pvc_lasso import fit_vinecop

U = one_factor(300, 10, 0.4)


def test_the_hosts_criteria_order_the_models_by_size():
    choices = [{"selection_criterion": "loglik"}, {"selection_criterion": "mbicv"}, {"psi0": 1e-4}]
    sizes = [fit_vinecop(U, controls(**options)).npars for options in choices]
    assert sizes[0] >= 45 > sizes[1] > sizes[2]
    bic = fit_vinecop(U, controls(selection_criterion="bic"))
    assert bic.bic() == pytest.approx(fit_vinecop(U, criterion="bic").bic(), rel=0.01)


@both_methods
@pytest.mark.parametrize("options", [{"select_trunc_lvl": True}, {"select_threshold": True}], ids=str)
def test_automatic_sparsity_is_as_good_as_the_hosts_by_its_own_measure(options, method):
    asked = controls(selection_criterion="mbicv", **options)
    host, ours = pv.Vinecop.from_data(U, asked), fit_vinecop(U, asked, method=method)
    structure, masked = pvc_lasso.select_structure(U, method=method, selection_criterion="mbicv", **options)
    for vine in (ours, pv.Vinecop.from_data(U, masked, structure=structure)):
        assert vine.mbicv(U) < host.mbicv(U) + 0.04 * abs(host.mbicv(U))


def test_the_truncation_is_selected_under_a_threshold_too():
    u = factor_data(200, 10, nu=100)
    full, cut = (fit_vinecop(u, controls(select_trunc_lvl=flag), threshold=0) for flag in (False, True))
    values = []
    for depth in range(9, 0, -1):
        full.truncate(depth)
        values.append((full.mbicv(u), depth))
    structure, masked = pvc_lasso.select_structure(u, threshold=0, select_trunc_lvl=True)
    assert cut.trunc_lvl == pv.Vinecop.from_data(u, masked, structure=structure).trunc_lvl == min(values)[1] < 9


@pytest.mark.parametrize("criterion", [None, "cv"])
def test_the_hosts_threshold_is_on_kendalls_tau(criterion):
    taus = [abs(pair.tau) for pair in pairs(fit_vinecop(U, controls(threshold=0.2), criterion=criterion)) if pair.npars]
    assert 9 <= len(taus) < dependent(fit_vinecop(U, criterion=criterion or "mbic")).sum() and min(taus) > 0.1


@pytest.mark.parametrize(
    ("options", "message"), [({"selection_criterion": "loglik"}, "`selection_criterion`"), ({"psi0": 0.5}, "`psi0`")]
)
def test_a_control_that_an_argument_overrules_is_named(options, message):
    with pytest.warns(pvc_lasso.DataWarning, match=f"{message} has no effect"):
        fit_vinecop(U, controls(**options), criterion="mbic")


def test_seeds_and_random_structures():
    def order(seeds):
        return fit_vinecop(U, controls(tree_algorithm="random_weighted", seeds=seeds), criterion="mbic").order

    assert order([1]) == order([1]) != order([2])
    assert order([]) != order([])
    assert fit_vinecop(U, controls(tree_algorithm="mst_kruskal")).to_json() == fit_vinecop(U).to_json()


def test_a_trace_is_a_progress_bar(capsys):
    fit_vinecop(U, controls(show_trace=True))
    assert "Fitting trees" in capsys.readouterr().err


def test_a_control_of_a_later_host_is_refused_by_name():
    class Later(pv.FitControlsVinecop):
        def to_dict(self):
            return super().to_dict() | {"shrinkage": 0.5}

    with pytest.raises(pvc_lasso.InputError, match="`shrinkage`"):
        fit_vinecop(U, Later())


def test_three_given_variables_cost_little():
    u = factor_data(600, 60)
    free, held = (fit_vinecop(u, controls(conditioning_set=given), criterion="mbic") for given in ([], [5, 20, 41]))
    assert sorted(held.order[-3:]) == [5, 20, 41]
    assert pvc_lasso.mbic(held, u) == pytest.approx(pvc_lasso.mbic(free, u), rel=0.02)


@both_methods
def test_the_hosts_fit_takes_the_conditioning_set_along(method):
    structure, masked = pvc_lasso.select_structure(U, method=method, conditioning_set=[4, 9], ordering=[9])
    assert pv.Vinecop.from_data(U, masked, structure=structure).order[-2:] == [4, 9]


def test_a_given_structure_must_admit_the_conditioning_set():
    with pytest.raises(pvc_lasso.InputError, match="`conditioning_set`"):
        pvc_lasso.LassoVinecop.from_data(
            U, controls(conditioning_set=[1, 5]), structure=pv.DVineStructure(range(1, 11))
        )


@both_methods
def test_select_structure_keeps_dependence_that_is_only_in_the_tails(method):
    rng = np.random.default_rng(0)
    u = pv.to_pseudo_obs(rng.normal(size=(1000, 5)) / np.sqrt(rng.chisquare(3, (1000, 1))))
    structure, masked = pvc_lasso.select_structure(u, method=method, criterion="mbic")
    assert pv.Vinecop.from_data(u, masked, structure=structure).loglik() > 0.9 * fit_vinecop(u).loglik() > 200
    assert pvc_lasso.select_structure(u, method=method, threshold=0.2)[0].trunc_lvl == 0


@pytest.mark.parametrize(("n", "d"), [(11, 10), (12, 30), (15, 100), (20, 30)])
@pytest.mark.filterwarnings("ignore:.*spread")
def test_noise_in_few_rows_is_no_model(n, d):
    for seed in range(4):
        u = pv.to_pseudo_obs(np.random.default_rng(seed).normal(size=(n, d)))
        assert fit_vinecop(u).npars <= 3 and pvc_lasso.select_path(u).select().mask.sum() <= 3
        assert fit_vinecop(u, criterion="cv").npars <= 10


@pytest.mark.parametrize("criterion", ["mbic", "cv"])
def test_strong_dependence_in_few_rows_is_found(criterion):
    assert fit_vinecop(one_factor(12, 10, 0.9), criterion=criterion).npars >= 8
