"""Every draw of messy input ends in a valid vine or in one of our own errors."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from helpers import dependent, discretised, edges
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata
from vine_checker import assert_valid

import pvc_lasso

pytestmark = pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")

F = pv.families
KINDS = ["duplicate", "mirror", "sum", "constant", "ties", "ends", "scattered", "late", "discrete", "independent"]
FAMILIES = [F.itau, F.itau, [F.gaussian], [F.clayton], [F.student], [F.joe, F.frank], [F.tll], [F.indep, F.bb1]]


@st.composite
def messy_tables(draw):
    """A table, its var_types and its weights."""
    n, d = draw(st.integers(11, 70)), draw(st.integers(1, 7) | st.just(20))
    kinds, rng = draw(st.sets(st.sampled_from(KINDS), max_size=4)), np.random.default_rng(draw(st.integers(0, 2**32)))
    x = rng.normal(size=(n, d)) + ("independent" not in kinds) * rng.standard_t(2, (n, 1)) * rng.normal(size=d)
    for kind, sign in (("duplicate", 1), ("mirror", -1), ("constant", 0)):
        if kind in kinds:
            x[:, rng.integers(d, size=2)] = sign * x[:, [rng.integers(d)]]
    if "sum" in kinds:
        x[:, -1] = x[:, : d // 2 + 1].sum(axis=1)
    u = rankdata(np.round(x / 2) if "ties" in kinds else x, axis=0) / (n + 1)
    if "ends" in kinds:
        u[u < 0.1], u[u > 0.9] = 0, 1
    if "scattered" in kinds:
        u[rng.random(u.shape) < rng.uniform(0, 0.5)] = np.nan
    if "late" in kinds:
        u[np.arange(n)[:, None] < rng.integers(-n, n + 1, d)] = np.nan
    types = None
    if "discrete" in kinds and d < 20:
        u, types = discretised(u, sorted(set(rng.integers(d, size=2))), int(rng.integers(2, 6)), draw(st.booleans()))
    weights = draw(st.sampled_from([None, None, np.ones(n), rng.exponential(size=n) ** 3, rng.integers(3, size=n)]))
    return u, types, weights


sparsities = st.sampled_from([{}, {"threshold": 0}, {"share": 0.4}, {"criterion": "bic"}, {"criterion": "cv"}])
host_options = st.fixed_dictionaries(
    {"family_set": st.sampled_from(FAMILIES)},
    optional={
        "parametric_method": st.just("itau"),
        "allow_rotations": st.just(False),
        "selection_criterion": st.sampled_from(["loglik", "bic", "mbicv"]),
        "trunc_lvl": st.integers(1, 3),
    },
)
forms = st.sampled_from([np.asarray, np.ndarray.tolist, pd.DataFrame, lambda u: pl.DataFrame(u, orient="row")])
methods = st.sampled_from(["search", "paper"])


def is_refusable(u, weights, options):
    rows = u if weights is None else u[weights > 0]
    no_family = options.get("parametric_method") == "itau" and not set(options["family_set"]) & set(F.itau)
    return len(rows) <= 10 or np.isnan(rows).all(axis=0).any() or no_family


@settings(max_examples=2 * settings.default.max_examples)
@given(messy_tables(), forms, methods, sparsities, host_options)
def test_our_fit(table, form, method, sparsity, options):
    u, types, weights = table
    before = u.copy()
    try:
        vine = pvc_lasso.fit_vinecop(
            form(u), pv.FitControlsVinecop(**options), method=method, var_types=types, weights=weights, **sparsity
        )
    except pvc_lasso.InputError:
        assert is_refusable(u, weights, options)
        return
    np.testing.assert_array_equal(u, before)
    assert_valid(vine.structure)
    assert np.isfinite([vine.loglik(), vine.bic(), pvc_lasso.mbic(vine, u, weights=weights)]).all()


@given(messy_tables(), methods, st.sampled_from([0.1, 0.5, 1.0]))
def test_the_hosts_fit_keeps_the_mask(table, method, share):
    u, types, weights = table
    try:
        path = pvc_lasso.select_path(u, method=method, var_types=types, weights=weights)
    except pvc_lasso.InputError:
        assert is_refusable(u, weights, {})
        return
    assert pvc_lasso.VinePath.from_json(path.to_json()).to_json() == path.to_json()
    selection = path.select(share=share)
    expected, rows = selection.mask.copy(), u if weights is None else u[weights > 0]
    for tree, edge, a, b, rest in edges(selection.structure):
        expected[tree, edge] &= (~np.isnan(rows[:, [a, b, *rest]].sum(axis=1))).sum() > 10
    options = selection.controls(family_set=[F.frank], weights=weights)
    for _ in range(2):
        vine = pv.Vinecop.from_data(u, options, structure=selection.structure, var_types=types or [])
        kept = dependent(vine)[: len(expected)]
        if types:  # the host fills some gaps, which can give an edge enough rows after all
            assert (expected <= kept).all() and (kept <= selection.mask).all()
        else:
            np.testing.assert_array_equal(kept, expected)
        assert np.isfinite(vine.loglik())
