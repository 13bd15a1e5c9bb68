"""Every method that takes rows takes them in every form, and says what is wrong with them."""

import io
import re
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from scipy import stats

import pvc_lasso
from pvc_lasso import DataWarning, InputError, LassoVinecop, LassoVineDensity, LassoVinedist, LassoVineImputer

R_NA = np.array([0x7FF00000000007A2], np.uint64).view(float)[0]
NAMES = ["rain", "flow", "level"]
X = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 3)).cumsum(axis=1) * [1, 10, 100], columns=NAMES)
U = pvc_lasso.copula_data(X)[0]
TOWNS = X.assign(town=["Ely", "Bath", "Zürich", "York"] * 50)


@pytest.fixture(scope="module")
def vine():
    return LassoVinecop.from_data(U, pv.FitControlsVinecop(family_set=[pv.families.gaussian]))


@pytest.fixture(scope="module")
def dist():
    return LassoVinedist.from_data(X)


@pytest.fixture(scope="module")
def towns():
    return LassoVinedist.from_data(TOWNS)


@pytest.fixture(scope="module")
def by_hand(vine):
    return LassoVinedist(vine, [stats.norm(0, 1), stats.norm(0, 14), stats.norm(0, 170)])


def forms(frame):
    turned = frame.iloc[:, ::-1]
    return frame.to_numpy().tolist(), turned, pl.DataFrame(turned.to_dict("list"))


def call(model, method, rows):
    options = {"cdf": {"seeds": [1]}, "rosenblatt": {"seeds": [1]}}.get(method, {})
    return getattr(model, method)(rows, **options)


SCORES = ["pdf", "logpdf", "loglik", "aic", "bic", "cdf", "rosenblatt"]
ON_COPULA_SCALE = ["marginal_icdf", "inverse_rosenblatt"]
OF_DISTS = [*SCORES, "copula_layout", "marginal_cdf", *ON_COPULA_SCALE]
OF_VINES = [*SCORES, "mbicv", "inverse_rosenblatt", "scores", "scores_cov", "gradient", "hessian"]
many_rows = pytest.mark.filterwarnings("ignore:.*scenarios:pvc_lasso.DataWarning")


@many_rows
@pytest.mark.parametrize("method", OF_VINES)
def test_a_vine_takes_lists_and_finds_columns_by_name(vine, method):
    for rows in forms(U[:20]):
        np.testing.assert_allclose(call(vine, method, rows), call(vine, method, U[:20].to_numpy()))


@many_rows
@pytest.mark.parametrize("method", OF_DISTS)
def test_a_raw_model_takes_lists_and_finds_columns_by_name(dist, by_hand, method):
    frame = (U if method in ON_COPULA_SCALE else X)[:20]
    for model in (dist, by_hand):
        for rows in forms(frame):
            np.testing.assert_allclose(call(model, method, rows), call(model, method, frame.to_numpy()))
        with pytest.raises(InputError, match="'Flow' where the model has 'flow'"):
            call(model, method, frame.rename(columns={"flow": "Flow"}))


def test_given_values_and_refits_find_columns_by_name(vine, dist):
    for model, table in ((vine, U), (dist, X)):
        given = table[["rain", "level"]][:5]
        for rows in forms(given):
            drawn = model.sample_conditional(rows, conditioning_set=["rain", "level"], seeds=[1])
            np.testing.assert_allclose(drawn[:, [0, 2]], given)
        refits = [type(model).from_json(model.to_json()).fit(rows).to_json() for rows in (table, *forms(table))]
        assert len(set(refits)) == 1
    np.testing.assert_array_equal(dist.copula_data(dist.margins, X), dist.copula_layout(X))


def test_left_limits_are_found_by_name():
    table = X.assign(rain=X["rain"] > 0, flow=X["flow"] > 5)
    u, var_types = pvc_lasso.copula_data(table)
    vine = LassoVinecop.from_data(u, var_types=var_types)
    for turned in (u.iloc[:, ::-1], u.iloc[:, [0, 1, 2, 4, 3]]):
        assert vine.loglik(turned) == vine.loglik(u.to_numpy())
    np.testing.assert_array_equal(
        LassoVinedist.from_data(table).marginal_icdf(u.iloc[:, ::-1] * 0.99)[:, 0], table.rain
    )


def test_lists_may_hold_levels(towns):
    rows = TOWNS[:8]
    for listed in (rows.to_numpy().tolist(), rows.iloc[:, ::-1].to_dict("records")):
        np.testing.assert_array_equal(towns.logpdf(listed), towns.logpdf(rows))
    assert towns.impute([[0.0, 1.0, None, "Ely"]])["level"].notna().all()
    assert towns.sample_conditional([["York"]], conditioning_set=["town"])[0, 3] == 2
    assert set(LassoVinedist.from_data(TOWNS.to_numpy().tolist()).sample_frame(99, seeds=[1])[3]) == set(TOWNS["town"])


def test_one_probability_gives_each_columns_quantile(by_hand):
    np.testing.assert_allclose(by_hand.marginal_icdf(0.99), stats.norm.ppf(0.99) * np.array([1, 14, 170]))
    with pytest.raises(InputError, match="between 0 and 1"):
        by_hand.marginal_icdf(99)


def test_names_can_be_set_and_reach_a_distribution():
    vine = LassoVinecop(pvc_lasso.select_path(U).select().fit(U))
    vine.var_names = U.columns
    for wrong in ("abc", {"a", "b", "c"}, ["a", "b"], 3):
        with pytest.raises(InputError, match="`var_names`"):
            vine.var_names = wrong
    assert LassoVinecop.from_json(vine.to_json()).var_names == tuple(NAMES)
    assert list(LassoVinedist(vine, stats.norm()).sample_frame(2)) == NAMES
    vine.var_names = None
    assert LassoVinedist(vine, stats.norm()).var_names is None


@pytest.mark.parametrize("method", ["loglik", "aic", "bic", "mbicv"])
def test_dropped_rows_are_counted(vine, dist, by_hand, method):
    for model, table in ((vine, U), (dist, X), (by_hand, X))[: 1 if method == "mbicv" else 3]:
        with pytest.warns(DataWarning, match="leaves out 150 of the 200 rows") as caught:
            value = getattr(model, method)(table.assign(flow=table["flow"][:50]))
        assert len(caught) == 1
        assert method != "loglik" or value == pytest.approx(model.logpdf(table[:50]).sum())


@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, np.ma.array, pd.DataFrame, pl.DataFrame])
def test_rs_missing_value_is_any_other(vine, dist, form):
    vine, dist = LassoVinecop(vine.to_host()), LassoVinedist.from_json(dist.to_json())
    dist.var_names = None
    on_u = [
        *(lambda u, method=method: call(vine, method, u) for method in [*SCORES, "inverse_rosenblatt"]),
        lambda u: pvc_lasso.fit_vinecop(u).loglik(),
        lambda u: pvc_lasso.select_path(u).lambdas,
        lambda u: pvc_lasso.mbic(vine, u),
        lambda u: dist.marginal_icdf(u),
    ]
    on_x = [
        *(lambda x, method=method: call(dist, method, x) for method in [*SCORES, "marginal_cdf", "impute"]),
        lambda x: pvc_lasso.copula_data(x)[0],
        lambda x: LassoVinedist.from_data(x).sample(3, seeds=[1]),
        lambda x: LassoVineImputer(criterion="mbic", random_state=0).fit_transform(x),
    ]
    for table, doors in ((U, on_u), (X, on_x)):
        ours, theirs = table.to_numpy(copy=True), table.to_numpy(copy=True)
        ours[::9, 1], theirs[::9, 1] = np.nan, R_NA
        for door in doors:
            np.testing.assert_array_equal(door(form(theirs)), door(form(ours)))
        assert theirs[0, 1].tobytes() == R_NA.tobytes()


@pytest.mark.parametrize(
    ("written", "read"), [(";", ","), ("\t", ","), ("|", ","), (" ", ","), (",", ";"), (",", "\t")]
)
def test_the_wrong_separator_is_named(dist, written, read):
    sep = {"\t": r'"\t"', " ": r'r"\s+"'}.get(written, f'"{written}"')
    text = X.to_csv(index=False, sep=written)
    for frame in (pd.read_csv(io.StringIO(text), sep=read), pl.read_csv(text.encode(), separator=read)):
        for door in (LassoVinedist.from_data, pvc_lasso.copula_data, pvc_lasso.fit_vinecop, dist.logpdf, dist.impute):
            with pytest.raises(InputError, match=re.escape(f"`sep={sep}`")):
                door(frame)


def test_decimal_commas_that_leave_one_column_of_numbers_are_named():
    frame = pd.read_csv(io.StringIO(X.round(3).to_csv(index=False, sep=";", decimal=",")))
    assert frame.dtypes.tolist() == [np.int64]
    with pytest.warns(DataWarning, match='`sep=";"`.*`decimal=","`'):
        pvc_lasso.copula_data(frame)


def test_separators_in_ordinary_text_are_not_blamed():
    for label, levels in (("home town", ["New York", "San José"]), ("tags", ["a;b", "a;c"])):
        LassoVinedist.from_data(pd.DataFrame({label: levels * 20}))
    LassoVinedist.from_data(X.assign(**{"city, state": ["Ely, NV", "Bath, ME"] * 100, "depth; m": X["flow"] ** 2}))


@pytest.mark.parametrize("other", ["zürich", "ZÜRICH", "Zürich ", "Zürich\xa0", unicodedata.normalize("NFD", "Zürich")])
def test_levels_that_look_alike_are_named(towns, other):
    table = TOWNS.assign(town=[other] * 12 + list(TOWNS["town"][12:]))
    shown = f"{re.escape(repr(other))}|{re.escape(ascii(other))}"
    for dtype in (object, "category"):
        with pytest.warns(DataWarning, match=shown):
            LassoVinedist.from_data(table.astype({"town": dtype}))
    LassoVinedist.from_data(table, var_types={"town": "category"})
    with pytest.raises(InputError, match=f"Write 'Z.*rich' for ({shown})"):
        towns.sample_frame(1, given={"town": other})
    with pytest.warns(DataWarning) as caught:
        towns.logpdf(table)
    assert re.search(shown, str(caught[0].message))


@pytest.mark.parametrize("estimator", [LassoVineImputer, LassoVineDensity])
def test_the_estimators_speak_of_their_own_arguments(estimator):
    for table, weights, name in (
        (X.assign(flow=np.nan), None, "`X`"),
        (X.assign(flow=np.inf), None, "`X`"),
        (X[:8], None, "`X`"),
        (X, -np.ones(200), "`sample_weight`"),
    ):
        with pytest.raises(InputError, match=name) as caught:
            estimator().fit(table, X["rain"], weights)
        assert not re.search("`(y|x|u|weights)`", str(caught.value))
    with pytest.raises(InputError, match="of `X` have infinite"):
        LassoVineImputer(criterion="mbic").fit(X).transform(X.assign(flow=np.inf))
    with pytest.raises(InputError, match="`y` has only 8 rows"):
        LassoVinedist.from_data(X[:8])


def test_a_vine_says_why_a_tree_has_no_plot(vine):
    with pytest.raises(InputError, match="ends with tree"):
        vine.plot([0, vine.trunc_lvl], layout="spring_layout")
    with pytest.raises(InputError, match="no trees"):
        LassoVinecop.from_dimension(3).plot(layout="spring_layout")


def test_all_text_prints_on_a_windows_pipe(towns):
    path, vine = pvc_lasso.select_path(U), LassoVinecop.from_data(U, criterion="cv")
    shown = [path, path.select(), path.select().summary(), path.select().sem(), path.scan(U), vine, vine.to_frame()]
    shown += [vine.cross_validation, pvc_lasso.diagnose(vine, U), vine.probability({1: slice(0, 0.1)})]
    shown += [towns, towns.summary(), pvc_lasso.gaussian_sem(U, threshold=0.1), pvc_lasso.LassoControls()]
    for own in shown:
        print(own, repr(own), file=io.TextIOWrapper(io.BytesIO(), "cp1252"))
