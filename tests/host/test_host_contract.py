"""The mask in the host's own fit, and the behaviour of the host that it rests on."""

import copy
import itertools
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import both_methods, dependent, factor_data, host_fit

import pvc_lasso

GAUSSIAN = [pv.families.gaussian]


@pytest.fixture
def selection(u):
    return pvc_lasso.select_path(u).select(share=0.6)


def assert_honoured(selection, u, controls):
    vine = pv.Vinecop.from_data(u, controls, structure=selection.structure)
    np.testing.assert_array_equal(dependent(vine), selection.mask)


def test_the_host_asks_once_an_edge_in_order_and_skips_short_ones(u):
    shown, structure = [], pv.RVineStructure.sample(7, seeds=[1])
    controls = pv.FitControlsVinecop(family_set=GAUSSIAN, tree_criterion="custom", threshold=0.5, trunc_lvl=2)
    controls.tree_criterion_function = lambda data, weights: shown.append(data.copy()) or 0.0
    assert pv.Vinecop.from_data(u, controls, structure=structure).npars == 0
    columns = [[structure.order[e] - 1, structure.matrix[t, e] - 1] for t in range(2) for e in range(6 - t)]
    np.testing.assert_array_equal(shown, [u[:, np.array(pair, int)] for pair in columns])
    shown.clear()
    u[10:, structure.order[0] - 1] = np.nan
    pv.Vinecop.from_data(u, controls, structure=structure)
    assert len(shown) == 11 - 2
    controls.tree_criterion_function = None  # it refers to this frame


@both_methods
def test_the_mask_holds_edge_for_edge_in_repeated_fits(u, method):
    structure, controls = pvc_lasso.select_structure(u, method=method, share=0.6, family_set=GAUSSIAN)
    assert type(structure) is pv.RVineStructure and type(controls) is pv.FitControlsVinecop
    selection = pvc_lasso.select_path(u, method=method).select(share=0.6)
    for data in (u, u, factor_data(80, 7, seed=5)):
        assert_honoured(selection, data, controls)


@pytest.mark.parametrize("calls", [1, 2, 6, 9])
def test_the_controls_survive_an_interrupted_fit(u, selection, calls):
    controls = selection.controls(family_set=GAUSSIAN)
    criterion, budget = controls.tree_criterion_function, iter(range(calls))

    def interrupted(data, weights):
        if next(budget, None) is None:
            raise KeyboardInterrupt
        return criterion(data, weights)

    other = copy.copy(controls)
    other.tree_criterion_function = interrupted
    for data in (u, factor_data(300, 7, seed=5)):
        budget = iter(range(calls))
        with pytest.raises(KeyboardInterrupt):
            pv.Vinecop.from_data(u, other, structure=selection.structure)
        if data is not u:  # a lost count is noticed, and the next call is clean
            with pytest.raises(pvc_lasso.InputError, match="call again"):
                assert_honoured(selection, data, controls)
        assert_honoured(selection, data, controls)


@pytest.mark.parametrize("d", [3, 4, 12])
@pytest.mark.parametrize("trunc_lvl", [1, 2])
@pytest.mark.parametrize("gaps", [False, True])
def test_a_fit_without_the_structure_is_refused(d, trunc_lvl, gaps):
    for seed in range(5):
        u = factor_data(100, d, seed)
        if gaps:
            u[np.random.default_rng(seed).random(u.shape) < 0.05] = np.nan
        selection = pvc_lasso.select_path(u, trunc_lvl=trunc_lvl).select(threshold=0)
        controls = selection.controls(family_set=GAUSSIAN)
        with pytest.raises(pvc_lasso.InputError, match="structure=structure"):
            pv.Vinecop.from_data(u, controls)
        assert_honoured(selection, u, controls)


@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
@pytest.mark.parametrize("kind", ["scattered", "empty rows", "one column", "duplicate"])
@pytest.mark.parametrize("seed", range(4))
def test_a_fit_after_one_that_stopped_early(kind, seed):
    u = factor_data(150, 9, seed)
    if kind == "duplicate":
        u[:, 4] = u[:, 1]
    else:
        scattered = np.random.default_rng(seed).random(u.shape) < 0.1
        u[{"scattered": scattered, "empty rows": np.s_[:5], "one column": np.s_[:40, 2]}[kind]] = np.nan
    # Twins of the first edge's columns would make the restart ambiguous; this ordering keeps them apart.
    u[:, 8] = pv.to_pseudo_obs(u[:, [7]] + 0.1 * np.random.default_rng(seed).random((150, 1)))[:, 0]
    selection = pvc_lasso.select_path(u, method="paper", ordering=range(1, 10)).select(share=0.6)
    controls = selection.controls(family_set=GAUSSIAN)
    shorter = copy.copy(controls)
    shorter.trunc_lvl = 1  # stops in the middle of the mask
    pv.Vinecop.from_data(u, shorter, structure=selection.structure)
    assert_honoured(selection, u, controls)


@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
def test_edges_that_show_the_same_data_are_not_taken_for_a_new_fit():
    u = np.repeat(np.tile([0.5, 0.9, 0.2, 0.5, 0.1], 7)[:, None], 3, axis=1)
    u[:2, 1] = u[0, 2] = np.nan
    for ordering in itertools.permutations([1, 2, 3]):
        path = pvc_lasso.select_path(u, method="paper", ordering=ordering)
        for selection in (path.select(share=0.4), path.select(share=0.7)):
            assert_honoured(selection, u, selection.controls(family_set=[pv.families.frank]))


def test_another_structure_is_refused(u, selection):
    with pytest.raises(pvc_lasso.InputError, match="structure"):
        pv.Vinecop.from_data(u, selection.controls(), structure=pv.RVineStructure.sample(7, seeds=[3]))


def test_copies_pickles_and_threads(u, selection):
    controls = selection.controls(family_set=GAUSSIAN)
    for clone in (copy.deepcopy(controls), pickle.loads(pickle.dumps(controls))):
        assert_honoured(selection, u, clone)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda seed: assert_honoured(selection, factor_data(200, 7, seed), controls), range(12)))


def test_a_lower_truncation_and_an_empty_mask(u, selection):
    np.testing.assert_array_equal(
        dependent(host_fit(selection, u, family_set=GAUSSIAN, trunc_lvl=2)), selection.mask[:2]
    )
    empty = pvc_lasso.select_path(u).select(threshold=2)
    assert empty.trunc_lvl == 0 and empty.mask.shape == (0, 6)
    assert host_fit(empty, u).npars == empty.fit(u).npars == empty.fit(u).loglik() == 0


def test_nothing_leaks_at_exit():
    script = """
import numpy as np, pyvinecopulib as pv, pvc_lasso
u = pv.to_pseudo_obs(np.random.default_rng(0).normal(size=(60, 4)).cumsum(axis=1))
structure, controls = pvc_lasso.select_structure(u)
vine = pv.Vinecop.from_data(u, controls, structure=structure)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr == ""
