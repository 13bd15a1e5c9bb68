"""The local search: any moves leave an R-vine with the real fit's copulas, and the search finds known vines."""

import itertools

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import controls, dependent, discretised, edges, factor_data, pairs
from hypothesis import given
from hypothesis import strategies as st
from vine_checker import assert_valid

import pvc_lasso
from pvc_lasso import LassoVinecop, fit_vinecop, mbic
from pvc_lasso._data.table import read_table
from pvc_lasso._fit.local_search.evaluator import FINISHED, NEW, UNLIMITED, MoveScorer
from pvc_lasso._fit.local_search.nodes import to_model, to_nodes
from pvc_lasso._fit.local_search.proposals import proposals
from pvc_lasso._fit.tree_fit import fit_trees
from pvc_lasso._host import labels
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.workers import Workers

F = pv.families


def known_vine(d, trees, seed):
    """A random structure with strong Clayton and Gumbel pairs, which correlations alone cannot place."""
    rng, structure = np.random.default_rng(seed), pv.RVineStructure.sample(d, seeds=[seed + 1])

    def pair(tree):
        family = (F.clayton, F.gumbel)[rng.integers(2)]
        parameters = pv.Bicop(family).tau_to_parameters(rng.uniform(0.3, 0.65) * 0.75**tree)
        return pv.Bicop(family, 90 * int(rng.integers(4)), parameters)

    copulas = [[pair(tree) for _ in range(d - 1 - tree)] for tree in range(trees)]
    return LassoVinecop.from_structure(structure, pair_copulas=copulas)


def first_tree(vine):
    return {frozenset((a, b)) for tree, _, a, b, _ in edges(vine.structure) if tree == 0}


@given(
    d=st.integers(3, 12),
    depth=st.integers(1, 11),
    leading=st.lists(st.integers(0, 3), min_size=12, max_size=12),
    picks=st.lists(st.integers(0, 10**6), max_size=25),
    seed=st.integers(0, 99),
    quirks=st.sets(st.sampled_from(["gaps", "weights", "tiers"])),
)
def test_any_sequence_of_moves_leaves_a_vine_with_its_own_fit(d, depth, leading, picks, seed, quirks):
    rng, u, pair_options = np.random.default_rng(seed), factor_data(120, d, seed), PairOptions(penalty=4.0)
    u[rng.random(u.shape) < 0.03 * ("gaps" in quirks)] = np.nan
    table = read_table(u, rng.uniform(0.5, 2, 120) if "weights" in quirks else None)
    trees, tiers = (
        labels.from_structure(pv.RVineStructure.sample(d, seeds=[seed + 1])).truncated(depth),
        np.zeros(d, int),
    )
    tiers[trees.order] = np.sort(leading[:d]) * ("tiers" in quirks)

    def fitted(trees):
        return fit_trees([(trees, trees.exists)], table, pair_options, Workers())[0]

    state = to_nodes(fitted(trees), tiers)
    state["gain"] = 1.0  # so that every move is proposed
    scores = Scores.of(table.u, table.left, table.discrete, table.weights)
    evaluator = MoveScorer(state, scores, pair_options, 1e4, Workers())
    for pick in picks:
        if len(moves := proposals(state)):
            evaluator.force(moves, pick % len(moves), state)
    model = to_model(state, trees.order)
    assert_valid(labels.to_structure(model.trees))
    assert model.trees.depth == trees.depth and (np.diff(tiers[model.trees.order]) >= 0).all()
    again = fitted(model.trees)
    for name in ("family", "rotation"):
        np.testing.assert_array_equal(model.pairs[name], again.pairs[name])
    np.testing.assert_allclose(model.pairs["loglik"], again.pairs["loglik"], atol=0.02)


def fitted_state(seed):
    table, options = read_table(known_vine(9, 3, seed).sample(200, seeds=[1])), PairOptions(penalty=8.0)
    trees = labels.from_structure(pv.RVineStructure.sample(9, seeds=[seed + 7])).truncated(5)
    model = fit_trees([(trees, trees.exists)], table, options, Workers())[0]
    state = to_nodes(model, np.zeros(9, int))
    state["gain"] = state["pair"]["loglik"]
    return (
        model,
        state,
        MoveScorer(state, Scores.of(table.u, table.left, table.discrete, None), options, 1e6, Workers()),
    )


@pytest.mark.parametrize("seed", range(4))
def test_proposals_against_a_plain_enumeration(seed):
    _, state, _ = fitted_state(seed)
    parents, plain = [[set(own) for own in level] for level in state["parents"].tolist()], []
    for level in range(1, 6):
        above = [parents[level + 1][k] for k in np.flatnonzero(state["gain"][level + 1] > 0)] if level < 5 else []
        for edge, along in itertools.permutations(range(9 - level), 2):
            ends = list(parents[level][edge] ^ parents[level][along])
            is_possible = len(ends) == 2 and parents[level - 1][ends[0]] & parents[level - 1][ends[1]]
            if is_possible and (state["gain"][level, along] > 0 or {edge, along} in above):
                plain.append((level, edge, along))
    known = proposals(state)
    assert sorted(known[["level", "edge", "along"]].tolist()) == plain and (known["stage"] == NEW).all()
    known["stage"][::2], known["expected_gain"][::2] = FINISHED, -3.0
    np.testing.assert_array_equal(proposals(state, known[::-1].copy()), known)


def test_a_second_trial_remembers_the_fits_of_the_first():
    _, state, scorer = fitted_state(0)
    first, second = proposals(state), proposals(state)
    scorer.try_out(first, np.arange(8), state, UNLIMITED, 1e9)
    work = scorer.work
    scorer.try_out(second, np.arange(8), state, UNLIMITED, 1e9)
    np.testing.assert_array_equal(first["expected_gain"], second["expected_gain"])
    assert scorer.work - work < work / 10


@pytest.mark.parametrize("seed", range(4))
def test_nodes_give_their_model_back(seed):
    model, state, _ = fitted_state(seed)
    back = to_model(state, model.trees.order)
    np.testing.assert_array_equal(back.trees.order, model.trees.order)
    np.testing.assert_array_equal(back.trees.regressors, model.trees.regressors)
    np.testing.assert_array_equal(back.pairs, model.pairs)


@pytest.mark.parametrize("seed", range(3))
def test_a_known_vine_is_found(seed):
    truth = known_vine(8, 4, seed)
    u, new = truth.sample(1000, seeds=[1]), truth.sample(4000, seeds=[2])
    told, quick, found = (
        LassoVinecop.from_data(u, criterion="mbic", **options)
        for options in ({"structure": truth.structure}, {"effort": 0}, {})
    )
    assert found.loglik(new) > max(0.99 * told.loglik(new), quick.loglik(new))
    assert first_tree(found) == first_tree(truth)
    assert found.loglik() == pytest.approx(found.to_host().loglik(u), abs=0.01)


@pytest.mark.parametrize("seed", range(2))
def test_the_default_finds_most_of_a_wide_vine_with_hubs(seed):
    truth = known_vine(80, 3, seed)
    u, new = truth.sample(1000, seeds=[1]), truth.sample(2000, seeds=[2])
    told, found = (LassoVinecop.from_data(u, criterion="mbic", **o) for o in ({"structure": truth.structure}, {}))
    assert found.loglik(new) > 0.975 * told.loglik(new)


@pytest.mark.parametrize("kind", ["weights", "gaps", "steps", "many rows", "cv"])
def test_other_tables_gain_too(kind):
    truth = known_vine(7, 3, 4)
    u, new, options = truth.sample(6000 if kind == "many rows" else 800, seeds=[1]), truth.sample(3000, seeds=[2]), {}
    if kind == "weights":
        u, options = np.vstack([u, np.random.default_rng(0).random((800, 7))]), {"weights": np.repeat([1, 1e-4], 800)}
    if kind == "gaps":
        u[np.random.default_rng(0).random(u.shape) < 0.03] = np.nan
    if kind == "steps":
        (u, options["var_types"]), (new, _) = discretised(u, [0, 3], 12), discretised(new, [0, 3], 12)
    options["criterion"] = "cv" if kind == "cv" else "mbic"
    quick, found = (LassoVinecop.from_data(u, effort=effort, **options) for effort in (0, 1))
    assert found.loglik(new) > 1.01 * quick.loglik(new)
    assert kind != "cv" or "improved" in found.cross_validation.chosen


def test_the_callers_limits_hold():
    u = known_vine(9, 4, 1).sample(500, seeds=[1])
    options = controls([2, 5, 7], family_set=[F.clayton, F.frank], trunc_lvl=3)
    quick, vine = (fit_vinecop(u, options, ordering=[5], criterion="mbic", effort=effort) for effort in (0, 2))
    assert vine.order[-1] == 5 and set(vine.order[-3:]) == {2, 5, 7} and vine.trunc_lvl == 3
    assert {pair.family for pair in pairs(vine)} <= {F.indep, F.clayton, F.frank}
    assert mbic(vine, u) < mbic(quick, u)


def test_a_given_structure_and_the_papers_method_are_left_alone():
    u, structure = known_vine(6, 3, 2).sample(400, seeds=[1]), pv.RVineStructure.sample(6, seeds=[9])
    for options in ({"structure": structure}, {"method": "paper"}):
        fits = {LassoVinecop.from_data(u, criterion="mbic", effort=effort, **options).to_json() for effort in (1, 5)}
        assert len(fits) == 1


def test_select_structure_brings_the_improved_trees_and_their_mask():
    truth = known_vine(8, 4, 0)
    u = truth.sample(1000, seeds=[1])
    structure, carried = pvc_lasso.select_structure(u, family_set=F.itau)
    host, ours = pv.Vinecop.from_data(u, carried, structure=structure), fit_vinecop(u, criterion="mbic")
    assert first_tree(host) == first_tree(truth)
    assert host.loglik() == pytest.approx(ours.loglik(), rel=0.005) and dependent(host)[:4].sum() >= 21


def test_the_threads_do_not_change_the_result():
    u = known_vine(24, 3, 0).sample(300, seeds=[1])
    assert len({fit_vinecop(u, criterion="mbic", num_threads=count).to_json() for count in (1, 2, 5)}) == 1


@pytest.mark.parametrize("families", [F.parametric, F.all], ids=["parametric", "all"])
@pytest.mark.parametrize("seed", range(2))
def test_further_families_never_raise_the_mbic(families, seed):
    u = factor_data(250, 10, seed)
    wide, plain = (fit_vinecop(u, controls(family_set=names), criterion="mbic") for names in (families, F.itau))
    assert mbic(wide, u) <= mbic(plain, u) + 1e-6


@pytest.mark.parametrize("families", [[F.bb1, F.frank], [F.tawn, F.gaussian]], ids=["bb1", "tawn"])
@pytest.mark.parametrize("seed", range(3))
def test_moves_do_not_harm_a_fit_with_few_families(families, seed):
    u = known_vine(6, 3, seed).sample(600, seeds=[1])
    quick, vine = (fit_vinecop(u, controls(family_set=families), criterion="mbic", effort=e) for e in (0, 1))
    assert mbic(vine, u) < 0.995 * mbic(quick, u) and {pair.family for pair in pairs(vine)} <= {F.indep, *families}


def test_effort_finds_next_to_nothing_in_independent_data():
    u = pv.to_pseudo_obs(np.random.default_rng(1).random((300, 30)))
    assert fit_vinecop(u, criterion="mbic", effort=10).npars <= 2


def test_progress_is_shown(capsys):
    fit_vinecop(factor_data(200, 6), criterion="mbic", progress=True)
    assert "Improving the structure" in capsys.readouterr().err


@pytest.mark.parametrize("effort", [-1, "high", None, np.inf, np.nan, True])
def test_a_bad_effort_is_refused(u, effort):
    with pytest.raises(pvc_lasso.InputError, match="`effort`"):
        fit_vinecop(u, effort=effort)
