"""Tables that must give the right model."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from helpers import assert_same_model, both_methods, controls, dependent, discretised, edges, factor_data, host_fit
from scipy.stats import norm
from vine_checker import assert_valid

import pvc_lasso

NAMES = list("abcdefg")
GAUSSIAN = [pv.families.gaussian]


def read_only(u):
    u = u.copy()
    u.flags.writeable = False
    return u


def with_none(u):
    return [[None if np.isnan(value) else value for value in row] for row in u.tolist()]


FORMS = {
    "C order": np.ascontiguousarray,
    "Fortran order": np.asfortranarray,
    "read-only": read_only,
    "strided": lambda u: np.repeat(u, 2, axis=1)[:, ::2],
    "float16": lambda u: u.astype(np.float16),
    "float32": lambda u: u.astype(np.float32),
    "long double": lambda u: u.astype(np.longdouble),
    "big-endian": lambda u: u.astype(">f8"),
    "objects": lambda u: u.astype(object),
    "masked": lambda u: np.ma.array(np.nan_to_num(u, nan=9), mask=np.isnan(u)),
    "lists": with_none,
    "pandas": lambda u: pd.DataFrame(u, columns=NAMES, index=pd.date_range("2020-01-01", periods=len(u))),
    "pandas nullable": lambda u: pd.DataFrame(with_none(u), columns=NAMES, dtype="Float64"),
    "pandas objects": lambda u: pd.DataFrame(with_none(u), columns=NAMES, dtype="Float64").astype(object),
    "polars": lambda u: pl.DataFrame(with_none(u), schema=NAMES, orient="row"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_same_model(form):
    u = np.round(factor_data(120, 7) * 1024) / 1024  # exact in every float type
    u[3, 2] = np.nan
    table = FORMS[form](u.copy())
    assert pvc_lasso.fit_vinecop(table).to_json() == pvc_lasso.fit_vinecop(u).to_json()
    assert pvc_lasso.select_path(table).names == (tuple(NAMES) if form.startswith("p") else None)
    if isinstance(table, np.ndarray) and form != "masked":
        np.testing.assert_array_equal(table.astype(float), u)


def test_orderings_by_name(u):
    expected = (3, 1, 2, 7, 6, 5, 4)
    assert pvc_lasso.select_path(pd.DataFrame(u, columns=NAMES), ordering=list("cabgfed")).ordering == expected
    assert pvc_lasso.select_path(pd.DataFrame(u), ordering=pd.Index([2, 0, 1, 6, 5, 4, 3])).ordering == expected
    corr = pd.DataFrame(u, columns=NAMES).corr()
    assert pvc_lasso.select_path_from_corr(corr, 300, ordering=list("cabgfed")).ordering == expected


def gapped(kind):
    u, rng = factor_data(400, 9), np.random.default_rng(1)
    if kind == "scattered":
        u[rng.random(u.shape) < 0.1] = np.nan
    elif kind == "listed late":
        for column, start in ((0, 200), (4, 300), (7, 392)):
            u[:start, column] = np.nan
        u[205:, 2] = np.nan
    else:
        u[np.arange(400), np.arange(400) % 9] = np.nan
    return u


every_gap_pattern = pytest.mark.parametrize("kind", ["scattered", "listed late", "no complete row"])


@both_methods
@every_gap_pattern
def test_gaps_use_the_pairs_that_exist(method, kind):
    u, full = gapped(kind), factor_data(400, 9)
    vine = pvc_lasso.fit_vinecop(u, method=method, criterion="mbic")
    assert vine.loglik(full) > 0.7 * pvc_lasso.fit_vinecop(full, method=method, criterion="mbic").loglik()
    assert pvc_lasso.mbic(vine, u) - pvc_lasso.mbic(vine, full) == pytest.approx(
        2 * (vine.loglik(full) - vine.loglik()), abs=0.01
    )
    for tree, edge, a, b, _ in edges(vine.structure):
        if tree == 0 and vine.get_pair_copula(0, edge).npars:
            assert vine.get_pair_copula(0, edge).nobs == (~np.isnan(u[:, a] + u[:, b])).sum()


def test_a_gap_costs_no_row_on_an_edge_that_does_not_depend_on_it():
    corr = np.array([[1, 0, 0.61], [0, 1, 0.6], [0.61, 0.6, 1]])  # only the edge in tree 2 reaches 0.7
    u = norm.cdf(np.random.default_rng(0).multivariate_normal(np.zeros(3), corr, 300))
    selection = pvc_lasso.select_path_from_corr(corr, 300, ordering=[1, 2, 3]).select(threshold=0.7)
    assert selection.mask.tolist() == [[False, False], [True, False]]
    given = int(selection.structure.matrix[0, 0]) - 1
    u[:200, given] = np.nan
    assert selection.fit(u, controls(family_set=GAUSSIAN)).get_pair_copula(1, 0).nobs == 300


@both_methods
@every_gap_pattern
def test_gaps_never_shift_the_hosts_mask(method, kind):
    u = gapped(kind)
    selection = pvc_lasso.select_path(u, method=method).select(share=0.6)
    restored = pvc_lasso.VinePath.from_json(pvc_lasso.select_path(u, method=method).to_json()).select(share=0.6)
    expected = selection.mask.copy()
    for tree, edge, a, b, rest in edges(selection.structure):
        expected[tree, edge] &= (~np.isnan(u[:, [a, b, *rest]].sum(axis=1))).sum() > 10
    options = restored.controls(family_set=GAUSSIAN)
    for _ in range(2):
        vine = pv.Vinecop.from_data(u, options, structure=selection.structure)
        np.testing.assert_array_equal(dependent(vine), expected)


def test_other_gaps_than_the_selections_are_refused_until_they_are_declared():
    u, selection = gapped("scattered"), pvc_lasso.select_path(factor_data(400, 9), trunc_lvl=3).select(share=0.4)
    with pytest.raises(pvc_lasso.InputError, match=r"selection\.controls\(u\)"):
        host_fit(selection, u)
    vine = pv.Vinecop.from_data(u, selection.controls(u, family_set=GAUSSIAN), structure=selection.structure)
    np.testing.assert_array_equal(dependent(vine), selection.mask)


@both_methods
def test_weights(u, method):
    def fit(data, *args, **options):
        return pvc_lasso.fit_vinecop(data, *args, method=method, **options)

    assert fit(u, weights=np.full(300, 0.37)).to_json() == fit(u).to_json()
    weights = np.random.default_rng(0).uniform(0.5, 2, 300) * (np.arange(300) % 3 > 0)
    weighted = fit(u, weights=weights)
    assert weighted.to_json() == fit(u[weights > 0], weights=weights[weights > 0]).to_json()
    assert fit(u, weights=weights > 0).to_json() == fit(u[weights > 0]).to_json()
    assert_same_model(fit(u, controls(weights=weights)), weighted)
    assert weighted.loglik() == pytest.approx(weighted.logpdf(u) @ weights / weights[weights > 0].mean(), abs=0.01)

    structure, options = pvc_lasso.select_structure(u, method=method, weights=weights, share=0.5, family_set=GAUSSIAN)
    theirs = pv.Vinecop.from_data(u, options, structure=structure)
    ours = fit(u, controls(family_set=GAUSSIAN), weights=weights, share=0.5)
    np.testing.assert_allclose(np.concatenate(ours.taus), np.concatenate(theirs.taus), atol=1e-4)


def test_weights_with_gaps_give_the_hosts_first_tree():
    u, weights = gapped("scattered"), np.linspace(0.1, 2, 400)
    selection = pvc_lasso.select_path(u, weights=weights, trunc_lvl=1).select()
    options = {"weights": weights, "preselect_families": False}
    ours = selection.fit(u, controls(**options))
    assert_same_model(ours, host_fit(selection, u, **options))


def test_weights_on_few_rows_warn(u):
    with pytest.warns(pvc_lasso.DataWarning, match="count as 1.0"):
        pvc_lasso.fit_vinecop(u, weights=[1e6] + [1] * 299)


def test_a_whole_weight_acts_like_repeated_rows_in_the_selection(u):
    counts = np.random.default_rng(0).integers(1, 4, 300)
    weighted = pvc_lasso.select_path(u, weights=counts, method="paper", ordering=range(1, 8))
    repeated = pvc_lasso.select_path(np.repeat(u, counts, axis=0), method="paper", ordering=range(1, 8))
    np.testing.assert_allclose(weighted.lambdas[0], repeated.lambdas[0], atol=0.005)
    assert abs(weighted.lambdas - pvc_lasso.select_path(u, method="paper", ordering=range(1, 8)).lambdas).max() > 0.01


@both_methods
@pytest.mark.parametrize("columns", [[2], [0, 3], [0, 1, 2, 3, 4]])
def test_discrete_variables(method, columns):
    families = [pv.families.indep, pv.families.gaussian, pv.families.clayton]
    u, types = discretised(factor_data(150, 5), columns)
    selection = pvc_lasso.select_path(u, method=method, var_types=types).select(share=0.7)
    ours = selection.fit(u, controls(family_set=families))
    assert_same_model(ours, host_fit(selection, u, types, family_set=families))
    expanded, _ = discretised(factor_data(150, 5), columns, compact=False)
    both = [
        pvc_lasso.fit_vinecop(x, controls(family_set=families), method=method, var_types=types) for x in (u, expanded)
    ]
    assert both[0].to_json() == both[1].to_json()
    assert both[0].var_types == types
    assert both[0].loglik() == pytest.approx(both[0].loglik(u), abs=0.01)
    assert pvc_lasso.mbic(both[0], u) == pvc_lasso.mbic(both[0], expanded) < 0


def test_gaps_with_discrete_variables():
    u, types = discretised(gapped("scattered"), [0, 3, 4, 8])
    selection = pvc_lasso.select_path(u, var_types=types, trunc_lvl=3).select(share=0.4)
    with pytest.warns(pvc_lasso.DataWarning, match="turns a missing value into 0"):
        np.testing.assert_array_equal(dependent(host_fit(selection, u, types, family_set=GAUSSIAN)), selection.mask)
    complete, _ = discretised(factor_data(400, 9), [0, 3, 4, 8])
    taus = [np.concatenate(selection.fit(data, controls(family_set=GAUSSIAN)).taus) for data in (u, complete)]
    np.testing.assert_allclose(*taus, atol=0.07)


@both_methods
@pytest.mark.filterwarnings("ignore:.*ties look like dependence")
def test_heavy_ties_and_the_ends_of_the_scale(u, method):
    for data in (pv.to_pseudo_obs(np.round(3 * u)), (u - u.min(axis=0)) / np.ptp(u, axis=0)):
        selection = pvc_lasso.select_path(data, method=method).select(share=0.5)
        assert_same_model(selection.fit(data), host_fit(selection, data))


@both_methods
@pytest.mark.parametrize(("n", "d"), [(12, 30), (50, 1), (50, 2), (11, 3)])
@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
def test_extreme_shapes(n, d, method):
    u = factor_data(n, d)
    vine = pvc_lasso.fit_vinecop(u, method=method)
    assert_valid(vine.structure)
    assert (vine.dim, vine.nobs) == (d, n)
    assert vine.loglik() == pytest.approx(vine.loglik(u), abs=0.05)
    structure, options = pvc_lasso.select_structure(u, method=method)
    assert np.isfinite(pv.Vinecop.from_data(u, options, structure=structure).loglik())


def test_a_thousand_columns_and_two_hundred_rows():
    u = factor_data(200, 1000)
    vine = pvc_lasso.fit_vinecop(u)
    assert vine.dim == 1000 and vine.npars > 900
    assert vine.loglik() == pytest.approx(vine.loglik(u), rel=1e-6)


@both_methods
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: x.b, r"\('b', 'new'\) are duplicates"),
        (lambda x: -x.b, r"\('b', 'new'\) are duplicates or mirror"),
        (lambda x: x.a - 2 * x.d, r"\('a', 'd', 'new'\) are linearly dependent"),
        (lambda x: x.a + x.c + x.e, r"\('a', 'c', 'e', 'new'\) are linearly dependent"),
        (lambda x: 0 * x.a, "'new' are constant"),
    ],
    ids=["duplicate", "mirror", "difference", "sum", "constant"],
)
def test_degenerate_columns_are_named_and_fitted(method, make, message):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_t(8, (300, 5)) + 0.5 * rng.normal(size=(300, 1)), columns=NAMES[:5])
    u = x.assign(new=make).rank() / 301
    with pytest.warns(pvc_lasso.DataWarning, match=message) as caught:
        vine = pvc_lasso.fit_vinecop(u, method=method)
        structure, options = pvc_lasso.select_structure(u, method=method)
    assert len(caught) == 2 and caught[0].filename == __file__
    for model in (vine, pv.Vinecop.from_data(u.to_numpy(), options, structure=structure)):
        assert_valid(model.structure)
        assert np.isfinite(model.loglik()) and np.isfinite(model.loglik(u.to_numpy()))
        touches = [dependent(model)[tree, edge] for tree, edge, a, b, _ in edges(model.structure) if 5 in (a, b)]
        assert any(touches) == ("constant" not in message)
