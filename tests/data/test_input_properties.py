"""Every draw of messy input ends in a valid vine or in one of our own errors."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from helpers import controls, dependent, discretised, edges
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata
from vine_checker import assert_valid

import pvc_lasso

pytestmark = pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")

F = pv.families
KINDS = ["duplicate", "mirror", "sum", "constant", "ties", "ends", "scattered", "late", "discrete", "independent"]
FAMILIES = [F.itau, F.itau, [F.gaussian], [F.clayton], [F.student], [F.joe, F.frank], [F.tll], [F.indep, F.bb1], F.all]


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
        "select_trunc_lvl": st.just(True),
        "threshold": st.just(0.2),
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


@given(messy_tables(), methods, sparsities, st.booleans(), st.data())
def test_any_variables_can_be_put_first_and_held_fixed(table, method, sparsity, as_control, data):
    u, types, weights = table
    d = len(types or u.T)
    assume(d > 1 and not is_refusable(u, weights, {}))
    first = data.draw(st.lists(st.integers(1, d), min_size=1, max_size=min(d - 1, 4), unique=True))
    options = controls(conditioning_set=first if as_control else [])
    vine = pvc_lasso.fit_vinecop(
        u, options, method=method, var_types=types, weights=weights, ordering=None if as_control else first, **sparsity
    )
    assert_valid(vine.structure)
    leaders = vine.order[::-1][: len(first)]
    assert sorted(leaders) == sorted(first) if as_control else leaders == first
    stepped = [vine.var_types[label - 1] == "d" for label in first]
    given_values = np.hstack([np.full((5, len(first)), 0.6), np.full((5, sum(stepped)), 0.5)])
    assert np.isfinite(vine.sample_conditional(given_values, conditioning_set=first, seeds=[1])).all()


#: From normal values to a raw pandas column.
RAW = {
    "float": lambda z: pd.Series(z),
    "float32": lambda z: pd.Series(np.exp(3 * z), dtype="float32"),
    "price": lambda z: pd.Series(np.exp(z + 12).astype(int)),
    "count": lambda z: pd.Series(np.exp(z).astype(int), dtype="UInt16"),
    "halves": lambda z: pd.Series(np.round(2 * z) / 2, dtype="Float64"),
    "amount": lambda z: pd.Series(np.maximum(z, 0)),
    "capped": lambda z: pd.Series(z.clip(-1, 0.5)),
    "bool": lambda z: pd.Series(z > 0.8),
    "boolean": lambda z: pd.Series(z > 0, dtype="boolean"),
    "constant": lambda z: pd.Series(np.full(len(z), 7)),
    "grade": lambda z: pd.Series(pd.cut(z, [-99, -1, 0.5, 50, 99], labels=["poor", "fair", "good", "unseen"])),
    "stars": lambda z: pd.Series(pd.cut(z, [-99, 0, 1, 99], labels=[1, 3, 10])),
    "bands": lambda z: pd.Series(pd.cut(z, [-99, 0, 1, 99])),
    "sex": lambda z: pd.Series(np.where(z > 0, "f", "m"), dtype="category"),
}


@st.composite
def mixed_frames(draw):
    n, rng = draw(st.integers(20, 120)), np.random.default_rng(draw(st.integers(0, 2**32)))
    kinds, common = draw(st.lists(st.sampled_from(list(RAW)), min_size=1, max_size=6, unique=True)), rng.normal(size=n)
    frame = pd.DataFrame({kind: RAW[kind]((common + rng.normal(size=n)) / 2**0.5) for kind in kinds})
    if draw(st.booleans()):
        for kind in set(kinds) - {"price", "bool", "constant"}:
            frame.loc[rng.random(n) < 0.15, kind] = None
    return frame


@given(mixed_frames(), st.sampled_from([None, "cv"]), st.booleans())
def test_a_mixed_frame_comes_back_as_such(frame, criterion, hold_one):
    u, types = pvc_lasso.copula_data(frame)
    assert u.iloc[:, : frame.shape[1]].isna().equals(frame.isna())
    assert_valid(pvc_lasso.fit_vinecop(u, var_types=types).structure)
    given_values = {frame.columns[-1]: frame.iloc[:, -1].dropna().iloc[0]} if hold_one and frame.shape[1] > 1 else {}
    dist = pvc_lasso.LassoVinedist.from_data(frame, criterion=criterion, ordering=list(given_values))
    assert np.isfinite(dist.logpdf(frame)[frame.notna().all(axis=1)]).all()
    rows = dist.sample_frame(200, given=given_values, seeds=[1])
    assert rows.dtypes.equals(frame.dtypes) and rows.notna().all(axis=None)
    for (name, column), kind in zip(frame.items(), types, strict=True):
        if column.dtype == "category" or (name, kind) == ("halves", "d"):
            assert set(rows[name]) <= set(column.dropna())
        else:
            assert column.min() <= rows[name].min() and rows[name].max() <= column.max()
    assert all((rows[name] == value).all() for name, value in given_values.items())
    stored = pvc_lasso.LassoVinedist.from_json(dist.to_json())
    pd.testing.assert_frame_equal(stored.sample_frame(200, given=given_values, seeds=[1]), rows)
