"""Input that is refused, with its cause and remedy."""

import datetime
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from helpers import controls, factor_data

import pvc_lasso

U = factor_data(40, 3)
FRAME = pd.DataFrame(U, columns=["a", "b", "c"])
DAYS = [datetime.date(2020, 1, 1)] * 40

entry_points = pytest.mark.parametrize("name", ["select_path", "select_structure", "fit_vinecop"])


@entry_points
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME.assign(day=pd.to_datetime(DAYS)), "dates, text.*'day'. Drop"),
        (FRAME.assign(ticker="0.5"), "'ticker'"),
        (FRAME.assign(kind=pd.Categorical(["x"] * 40)), "'kind'"),
        (pl.DataFrame({"a": U[:, 0], "day": DAYS}), "'day'"),
        (pl.DataFrame({"a": U[:, 0], "ticker": ["x"] * 40}), "'ticker'"),
        ([[0.1, "x", 0.3]] * 40, "real numbers: 2\\."),
        (U.astype(complex), "not real numbers"),
        (FRAME.assign(b=U[:, 1] - 0.5), "copula scale.*'b'.*pv.to_pseudo_obs"),
        (FRAME.assign(c=np.inf), "infinite.*'c'.*pv.to_pseudo_obs"),
        (FRAME.assign(b=np.nan), "'b'.*only missing.*Drop"),
        (FRAME.iloc[:0], "empty"),
        ([], "empty"),
        (U[:10], "only 10 rows.*more than 10"),
        (U[:, 0], r"`u` must be a table.*reshape"),
        (U[None], "`u` must be a table"),
        ([[0.1, 0.2], [0.3]], "differ in length"),
        ("returns.csv", "`u` must be an array"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_tables(name, table, message):
    with pytest.raises(pvc_lasso.InputError, match=message):
        getattr(pvc_lasso, name)(table)


@entry_points
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.ones(39)}, "`weights`.*40 rows"),
        ({"weights": np.linspace(-1, 1, 40)}, "`weights`.*negative"),
        ({"weights": np.zeros(40)}, "`weights`"),
        ({"weights": np.arange(40) < 9}, "9 rows of positive weight"),
        ({"ordering": [1, 2, 2]}, "`ordering`.*repeats 'b'"),
        ({"ordering": [0, 1, 2]}, "`ordering`.*1 to 3"),
        ({"ordering": ["a", "b", "z"]}, "`ordering`.*'z'"),
        ({"ordering": "abc"}, "`ordering`"),
        ({"method": "lasso"}, "`method`.*'search', 'paper'"),
        ({"trunc_lvl": -1}, "`trunc_lvl`"),
        ({"trunc_lvl": 1.5}, "`trunc_lvl`"),
        ({"l1_ratio": 0}, "`l1_ratio`"),
        ({"cv_rule": "max"}, "`cv_rule`"),
        ({"seed": None}, "`seed`"),
        ({"num_threads": 0}, "`num_threads`"),
        ({"progress": "yes"}, "`progress`"),
        ({"var_types": ["c", "x", "c"]}, "`var_types`"),
        ({"var_types": ["c", "d", "c"]}, "`var_types`.*4 or 6.*left limits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_path_options(name, options, message):
    with pytest.raises(pvc_lasso.InputError, match=message):
        getattr(pvc_lasso, name)(FRAME, **options)


@pytest.mark.parametrize("name", ["select_structure", "fit_vinecop"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 0.1, "share": 0.5}, "`threshold` and `share`.*only one"),
        ({"share": 0.5, "criterion": "bic"}, "`share` and `criterion`"),
        ({"threshold": np.nan}, "`threshold`"),
        ({"share": 50}, "`share`.*at most 1"),
        ({"criterion": "aic"}, "`criterion`"),
    ],
)
def test_sparsity(name, options, message):
    with pytest.raises(pvc_lasso.InputError, match=message):
        getattr(pvc_lasso, name)(U, **options)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tree_criterion", "rho"),
        ("select_families", False),
    ],
)
def test_controls_that_cannot_apply(name, value):
    options = controls()
    setattr(options, name, value)
    with pytest.raises(pvc_lasso.InputError, match=f"`{name}`"):
        pvc_lasso.fit_vinecop(U, options)
    with pytest.raises(pvc_lasso.InputError, match=f"`{name}`"):
        pvc_lasso.select_structure(U, **{name: value})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pvc_lasso.fit_vinecop(U, controls(select_threshold=True), share=0.5), "`select_threshold`.*only one"),
        (lambda: pvc_lasso.select_path(U).select().controls(threshold=0.1), "control `threshold`.*mask"),
        (lambda: pvc_lasso.select_structure(U, conditioning_set=[1], ordering=[2]), "`ordering` must start with"),
        (lambda: pvc_lasso.select_structure(U, conditioning_set=[4]), "`conditioning_set`.*1 to 3"),
        (lambda: pvc_lasso.select_path(pd.DataFrame(U), ordering=[0, 2]), "as a string"),
        (lambda: pvc_lasso.LassoControls(family_set=[]), "`family_set` is not an option"),
        (lambda: pvc_lasso.fit_vinecop(U, pvc_lasso.LassoControls(seed=1), seed=2), "`seed`.*one place"),
        (lambda: pvc_lasso.fit_vinecop(U, {"trunc_lvl": 1}), "`controls`"),
        (lambda: pvc_lasso.fit_vinecop(U, indep_test=5), "`indep_test`"),
        (lambda: pvc_lasso.fit_vinecop(U, controls(weights=U[:, 0].copy()), weights=U[:, 1]), "in one place"),
        (lambda: pvc_lasso.fit_vinecop(np.hstack([U / 2, U]), var_types="ddd"), "left limits.*exceed"),
        (lambda: pvc_lasso.select_structure(U, familyset=[]), "`familyset`"),
        (lambda: pvc_lasso.select_structure(U, selection_criterion="x"), "`selection_criterion`"),
        (lambda: pvc_lasso.select_structure(U, family_set=[pv.families.tll], parametric_method="itau"), "itau"),
        (lambda: pvc_lasso.select_path(U).select().fit(U[:, :2]), "2 columns.*3 variables"),
        (lambda: pvc_lasso.select_path(U).select().fit(np.hstack([U, U])), "6 columns.*3 variables"),
        (lambda: pvc_lasso.select_path(FRAME).select().fit(FRAME.rename(columns={"a": "A"})), "'A' where.*'a'"),
        (lambda: pvc_lasso.select_path(U).scan(U, []), "`thresholds`"),
        (lambda: pvc_lasso.select_path(FRAME).plot_column("z"), "`variable`.*'z'"),
        (lambda: pvc_lasso.select_path(pd.DataFrame(U)).plot_column(0), "as a string"),
        (lambda: pvc_lasso.select_path(pd.DataFrame(U, columns=[3, 1, 2]), ordering=[3, 1, 2]), "as strings"),
        (lambda: pvc_lasso.select_path(np.hstack([U, U / 2]), var_types="ccc"), "6 columns.*3 variables"),
        (lambda: pvc_lasso.fit_vinecop(U, pvc_lasso.select_structure(U)[1]), "mask of an earlier selection"),
        (lambda: pvc_lasso.from_r_matrix([[1], [2, 2]]), "differ in length"),
        (lambda: pvc_lasso.mbic(U, pv.Vinecop(3)), "`vine`"),
        (lambda: pvc_lasso.select_path_from_corr(np.eye(3), 10), "`n`"),
    ],
)
def test_other_calls(call, message):
    with pytest.raises(pvc_lasso.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (U, "shape"),
        (np.cov(U.T), "diagonal"),
        (np.tril(np.corrcoef(U.T)), "symmetric"),
        (np.full((3, 3), np.nan), "NaN"),
        (1.9 * np.eye(3) - 0.9, "positive semi-definite"),
    ],
)
def test_what_is_no_correlation_matrix(matrix, message):
    with pytest.raises(pvc_lasso.InputError, match=f"`corr` is not a correlation matrix.*{message}"):
        pvc_lasso.select_path_from_corr(matrix, 100)


@entry_points
def test_too_many_variables_are_refused_before_any_copy(name):
    function, wide = getattr(pvc_lasso, name), np.broadcast_to(np.float32(0.5), (5000, 10_001))
    tracemalloc.start()
    with pytest.raises(pvc_lasso.InputError, match=r"10,001 variables.*transposed"):
        function(wide)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
