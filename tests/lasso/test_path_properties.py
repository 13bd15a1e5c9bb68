"""What holds for every path, over dimension, rows, correlation pattern, ordering, truncation and threshold."""

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import edges, score_correlation
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import lars_path_gram
from vine_checker import assert_valid, is_rvine

import pvc_lasso

pytestmark = pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")

methods = st.sampled_from(["search", "paper"])


@st.composite
def tables(draw, full_rank=False):
    d = draw(st.integers(2, 14) | st.integers(33, 40) if not full_rank else st.integers(2, 12))
    n = draw(st.integers(60 if full_rank else 11, 150))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    x = rng.normal(size=(n, d))
    pattern = draw(st.sampled_from(["independent", "factor", "chain", "blocks", "dense"]))
    if pattern == "factor":
        x += rng.normal(size=(n, 1)) * rng.normal(0, 2, d)
    elif pattern == "chain":
        x = x.cumsum(axis=1)
    elif pattern == "blocks":
        x += 2 * rng.normal(size=(n, 3))[:, rng.integers(3, size=d)]
    elif pattern == "dense":
        x = x @ rng.normal(size=(d, d)) + 0.3 * rng.normal(size=(n, d))
    return pv.to_pseudo_obs(x)


def orderings(u):
    return st.permutations(range(1, u.shape[1] + 1))


@given(tables(), methods, st.none() | st.integers(0, 15), st.sampled_from([1.0, 1.0, 0.5]), st.data())
def test_every_matrix_is_an_rvine_and_masks_are_nested(u, method, trunc_lvl, l1_ratio, data):
    d, ordering = u.shape[1], data.draw(st.none() | orderings(u))
    path = pvc_lasso.select_path(u, method=method, ordering=ordering, trunc_lvl=trunc_lvl, l1_ratio=l1_ratio)
    assert_valid(path.structure)
    assert path.lambdas.shape == (path.structure.trunc_lvl, d - 1)
    assert np.isfinite(path.lambdas).all() and (path.lambdas >= 0).all()
    assert not np.triu(pvc_lasso.to_r_matrix(path.lambdas)).any()
    assert trunc_lvl is None or len(path.lambdas) == min(trunc_lvl, d - 1)
    assert ordering is None or list(path.ordering) == ordering
    assert is_rvine(pvc_lasso.to_r_matrix(path, complete=True)[::-1], d - 1)

    previous = np.zeros((d, d), bool)
    for threshold in sorted(data.draw(st.lists(st.floats(1e-6, 1), min_size=2, max_size=4)), reverse=True):
        selection = path.select(threshold=threshold)
        mask = pvc_lasso.to_r_matrix(selection.mask)
        np.testing.assert_array_equal(mask, pvc_lasso.to_r_matrix(path.lambdas) >= threshold)
        assert mask[previous].all()
        previous = mask
        assert_valid(selection.structure)
        if selection.trunc_lvl:
            assert selection.mask[-1].any()
            assert pv.RVineStructure.from_matrix(selection.structure.matrix).trunc_lvl == selection.trunc_lvl


@given(st.integers(1, 40), st.sampled_from([0.0, 0.5, 0.99, 1.0]), st.booleans(), methods)
def test_exact_ties_and_singular_matrices_give_an_rvine(d, rho, chain, method):
    distance = np.abs(np.subtract.outer(range(d), range(d)))
    path = pvc_lasso.select_path_from_corr(rho ** (distance if chain else np.sign(distance)), 100, method=method)
    assert_valid(path.structure)
    assert np.isfinite(path.lambdas).all()


@given(tables(full_rank=True), methods, st.data())
def test_shuffling_the_columns_only_relabels(u, method, data):
    ordering, shuffle = (np.array(data.draw(orderings(u))) for _ in range(2))
    relabel = np.concatenate([[0], np.argsort(shuffle) + 1])
    path = pvc_lasso.select_path(u, method=method, ordering=ordering)
    shuffled = pvc_lasso.select_path(u[:, shuffle - 1], method=method, ordering=relabel[ordering])
    np.testing.assert_array_equal(shuffled.structure.matrix, relabel[path.structure.matrix])
    np.testing.assert_allclose(shuffled.lambdas, path.lambdas, atol=1e-9)


def lars_entries(corr, response, candidates, whitelist):
    """First entries and their λ from scikit-learn, with the whitelist unpenalised."""
    rest = corr - corr[:, whitelist] @ np.linalg.solve(corr[np.ix_(whitelist, whitelist)], corr[whitelist])
    gram = rest[np.ix_(candidates, candidates)]
    # Scaled up, because scikit-learn stops at an absolute λ of 1e-7.
    alphas, _, coefs = lars_path_gram(1e6 * rest[candidates, response], gram, n_samples=1, method="lasso")
    steps = (coefs != 0).argmax(axis=1)
    scale = len(candidates) / (len(candidates) + len(whitelist)) / 1e6
    return [(candidates[k], alphas[steps[k] - 1] * scale) for k in np.argsort(steps)]


@given(tables(full_rank=True), st.data())
def test_entry_order_and_lambda_agree_with_lars(u, data):
    """The paper's algorithm written plainly, on full paths and on sets of variables."""
    ordering = data.draw(orderings(u))
    corr, order, d = score_correlation(u), [label - 1 for label in ordering], u.shape[1]
    path = pvc_lasso.select_path(u, method="paper", ordering=ordering)
    failures = path.to_frame().set_index(["tree", "edge"]).proximity_failure
    unions = {frozenset([variable]) for variable in order}
    for position in range(1, d):
        response, whitelist, edge = order[position], [], d - 1 - position
        stored = lars_entries(corr, response, order[:position], [])
        for tree in range(position):
            allowed = [v for v in order[:position] if v not in whitelist and frozenset([*whitelist, v]) in unions]
            failed = not stored or stored[0][0] not in allowed
            if failed:
                stored = lars_entries(corr, response, allowed, whitelist)
            regressor, knot = stored.pop(0)
            whitelist.append(regressor)
            unions.add(frozenset([response, *whitelist]))
            assert path.structure.matrix[tree, edge] == regressor + 1
            assert path.lambdas[tree, edge] == pytest.approx(knot, abs=1e-8)
            assert failures[tree + 1, edge] == failed


@given(tables(full_rank=True))
def test_the_searchs_lambda_is_the_absolute_partial_correlation(u):
    corr, path = score_correlation(u), pvc_lasso.select_path(u)
    for tree, edge, a, b, rest in edges(path.structure):
        precision = np.linalg.inv(corr[np.ix_([a, b, *rest], [a, b, *rest])])
        partial = abs(precision[0, 1]) / np.sqrt(precision[0, 0] * precision[1, 1])
        assert path.lambdas[tree, edge] == pytest.approx(partial, abs=1e-6)


@given(tables(full_rank=True), methods, st.floats(0, 1))
def test_a_share_keeps_that_many_of_the_largest(u, method, share):
    path, d = pvc_lasso.select_path(u, method=method), u.shape[1]
    mask, lambdas = pvc_lasso.to_r_matrix(path.select(share=share).mask), pvc_lasso.to_r_matrix(path.lambdas)
    assert mask.sum() == np.floor(share * d * (d - 1) / 2 + 1e-9)
    assert lambdas[mask].min(initial=1) >= lambdas[~mask].max()
