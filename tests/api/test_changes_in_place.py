"""A `LassoVinecop` keeps its programs between calls. No change in place may leave it with stale ones."""

import copy
import pickle
from contextlib import suppress

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import controls, discretised, factor_data
from hypothesis import given, settings
from hypothesis import strategies as st

from pvc_lasso import InputError, LassoVinecop
from pvc_lasso._host import vinecop

D = 5
QUICK = controls(family_set=[pv.families.gaussian, pv.families.frank], parametric_method="itau")


def rows_for(vine, seed):
    discrete = [column for column, kind in enumerate(vine.var_types) if kind == "d"]
    return np.asfortranarray(discretised(factor_data(60, D, seed), discrete)[0])


def with_one_pair_changed(vine, rng):
    pairs = vine.pair_copulas
    if pairs:
        tree = pairs[rng.integers(len(pairs))]
        edge = rng.integers(len(tree))
        tree[edge] = pv.Bicop(pv.families.frank, 0, rng.uniform(1, 5, (1, 1)), var_types=tree[edge].var_types)
    return pairs


#: Each takes the class through which it is called.
CHANGES = {
    "fit": lambda cls, vine, rng: cls.fit(vine, rows_for(vine, rng.integers(2))),
    "select": lambda cls, vine, rng: cls.select(vine, rows_for(vine, rng.integers(2)), QUICK),
    "truncate": lambda cls, vine, rng: cls.truncate(vine, int(rng.integers(D))),
    "reorient": lambda cls, vine, rng: cls.reorient(vine, [int(rng.integers(D)) + 1]),
    "pair_copulas": lambda cls, vine, rng: cls.pair_copulas.fset(vine, with_one_pair_changed(vine, rng)),
    "var_types": lambda cls, vine, rng: cls.var_types.fset(vine, rng.choice(["c", "c", "d"], D).tolist()),
}
COPIES = [lambda vine: vine] * 3 + [copy.copy, LassoVinecop, lambda vine: pickle.loads(pickle.dumps(vine))]


def results(vine):
    u = rows_for(vine, 100)[:5]
    return [
        vine.logpdf(u),
        vine.rosenblatt(u, seeds=[1]),
        vine.sample(5, seeds=[1]),
        vine.sample(5, seeds=[1], given={vine.order[-1]: 0.3}) if "d" not in vine.var_types else None,
    ]


def assert_as_a_fresh_copy(vine):
    np.testing.assert_equal(results(vine), results(LassoVinecop(vine.to_host())))


@pytest.fixture
def vine():
    return LassoVinecop(pv.Vinecop.from_data(factor_data(60, D), QUICK))


steps = st.tuples(st.sampled_from(list(CHANGES)), st.sampled_from([LassoVinecop, pv.Vinecop]), st.sampled_from(COPIES))


@settings(max_examples=30)
@given(st.lists(st.lists(steps, min_size=1, max_size=3), min_size=1, max_size=4), st.integers(0, 10**6))
def test_after_any_changes_the_results_are_those_of_a_fresh_copy(rounds, seed):
    rng, fitted = np.random.default_rng(seed), pv.Vinecop.from_data(factor_data(60, D), QUICK)
    unfitted = pv.Vinecop.from_structure(fitted.structure, pair_copulas=fitted.pair_copulas)
    vine = LassoVinecop((fitted, unfitted, pv.Vinecop(D))[seed % 3])
    results(vine)
    for changes in rounds:
        for name, cls, copied in changes:
            original, vine = vine, copied(vine)
            with suppress(RuntimeError, InputError):  # the host refuses some orders
                CHANGES[name](cls, vine, rng)
        assert_as_a_fresh_copy(vine)
        assert_as_a_fresh_copy(original)


def test_an_optimiser_may_assign_the_same_list_again_and_again(vine):
    pairs = vine.pair_copulas
    for theta in (1.0, 2.0, 3.0):
        pairs[1][1] = pv.Bicop(pv.families.frank, 0, np.array([[theta]]))
        vine.pair_copulas = pairs
        assert_as_a_fresh_copy(vine)


@pytest.mark.parametrize("copied", COPIES[2:])
def test_a_refit_through_the_base_class_may_end_at_the_same_loglik(vine, copied):
    u = rows_for(vine, 0)
    loglik, pairs = vine.select(u, QUICK).loglik(), vine.pair_copulas
    pairs[0][1], pairs[0][2] = pairs[0][2], pairs[0][1]
    vine.pair_copulas = pairs
    vine = copied(vine)
    results(vine)
    assert pv.Vinecop.select(vine, u, QUICK).loglik() == loglik
    assert_as_a_fresh_copy(vine)


def test_a_change_by_another_thread_while_the_vine_is_read(vine, monkeypatch):
    read, pairs = vinecop._read_pairs, vine.pair_copulas
    pairs[1][1] = pv.Bicop(pv.families.frank, 0, np.array([[9.0]]))

    def read_and_change(vine):
        model = read(vine)
        vine.pair_copulas = pairs
        return model

    with monkeypatch.context() as patch:
        patch.setattr(vinecop, "_read_pairs", read_and_change)
        vine.sample(1)
    assert_as_a_fresh_copy(vine)


def test_an_unchanged_vine_is_read_once_and_its_pickle_does_not_grow(vine, monkeypatch):
    stored, read, reads = pickle.dumps(vine), vinecop._read_pairs, []
    monkeypatch.setattr(vinecop, "_read_pairs", lambda vine: reads.append(1) or read(vine))
    results(vine), results(vine)
    assert len(reads) == 1 and pickle.dumps(vine) == stored


def test_the_host_has_no_further_setter():
    settable = {name for name, member in vars(pv.Vinecop).items() if getattr(member, "fset", None)}
    assert settable <= CHANGES.keys() & vars(LassoVinecop).keys()
