"""`LassoVineDensity` and `LassoVineImputer`: scikit-learn's conventions, normal formulas, and skfolio."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from scipy import stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

from pvc_lasso import DataWarning, InputError, LassoVineDensity, LassoVineImputer

#: The checks of scikit-learn that the estimators fail, and why.
EXCEPTIONS = {
    "check_fit2d_1feature": "its table has 10 rows, and a fit needs more",
    "check_sample_weight_equivalence_on_dense_data": "only the weights' ratios matter, so 2 is not a repeated row",
}
#: Older releases of scikit-learn put a generator into this mark, which pytest no longer takes.
CHECKS = parametrize_with_checks([LassoVineDensity(), LassoVineImputer()])
CORRELATIONS = 0.7 ** np.abs(np.arange(4)[:, None] - np.arange(4))
NAMES = list("abcd")


def normal_rows(n, seed=0):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(4), CORRELATIONS, n)


def conditional_means(places, values):
    """One row for each row of ``values``."""
    return np.atleast_2d(values) @ np.linalg.solve(CORRELATIONS[np.ix_(places, places)], CORRELATIONS[places])


def with_missing(table, seed=1):
    table = pd.DataFrame(table)
    return table.mask(np.random.default_rng(seed).random(table.shape) < 0.15)


def mixed_table(n=400):
    z = normal_rows(n)
    columns = {
        "size": z[:, 0],
        "kind": pd.Categorical(np.where(z[:, 1] > 0, "big", "small")),
        "grade": pd.cut(z[:, 2], [-9, -0.5, 0.5, 9], labels=[30, 10, 20]),
        "day": pd.Timestamp("2022-01-01") + pd.to_timedelta(np.round(100 * z[:, 3]), "D"),
    }
    return pd.DataFrame(columns).set_axis(np.arange(n)[::-1] + 1000)


@pytest.fixture(scope="module")
def density():
    return LassoVineDensity(random_state=0).fit(pd.DataFrame(normal_rows(3000), columns=NAMES))


@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_scikit_learns_checks(estimator, check):
    if check.func.__name__ in EXCEPTIONS:
        with pytest.raises((AssertionError, InputError)):
            check(estimator)
    else:
        check(estimator)


@pytest.mark.parametrize("estimator", [LassoVineDensity, LassoVineImputer])
def test_parameters_reach_the_fit_and_survive_clone_and_pickle(estimator):
    table = pd.DataFrame(normal_rows(300), columns=NAMES).assign(d=lambda own: own["d"].round())
    options = {"trunc_lvl": 1, "family_set": [pv.families.frank], "var_types": {"d": "d"}, "n_jobs": 2}
    fitted = clone(estimator(criterion="bic", effort=0, supports={"a": (-9, 9)}, **options)).fit(table)
    dist = pickle.loads(pickle.dumps(fitted)).distribution_
    assert [[pair.family for pair in tree] for tree in dist.vinecop.pair_copulas] == [[pv.families.frank] * 3]
    assert dist.var_types == ["c", "c", "c", "d"] and dist.vinecop.cross_validation is None
    assert dist.logpdf(table[:1].assign(a=10.0))[0] == -np.inf


def test_the_density_is_that_of_the_normal_formula(density):
    rows = pd.DataFrame(normal_rows(500, seed=1), columns=NAMES)
    truth = stats.multivariate_normal(cov=CORRELATIONS).logpdf(rows)
    assert np.abs(density.score_samples(rows) - truth).mean() < 0.12
    assert density.score(rows) == pytest.approx(truth.sum(), rel=0.01)


@pytest.mark.filterwarnings("ignore:The log-likelihood leaves out")
def test_the_score_weighs_rows_by_their_index_and_leaves_out_incomplete_ones(density):
    rows = pd.DataFrame(normal_rows(4, seed=1), columns=NAMES)
    logs = density.score_samples(rows)
    rows.loc[3, "b"] = np.nan
    assert np.isnan(density.score_samples(rows)).tolist() == [False, False, False, True]
    assert density.score(rows) == pytest.approx(logs[:3].sum())
    assert density.score(rows, sample_weight=pd.Series([2, 0, 5, 1])[::-1]) == pytest.approx(2 * logs[0] + 5 * logs[2])
    with pytest.raises(InputError, match="complete rows"):
        density.score(rows[3:])


def test_sample_weight_tilts_the_fit():
    """Under the weights exp(a / 2), the means are half the correlations with a."""
    rows = normal_rows(3000)
    drawn = LassoVineDensity(random_state=0).fit(rows, sample_weight=np.exp(rows[:, 0] / 2)).sample(10_000)
    np.testing.assert_allclose(drawn.mean(axis=0), CORRELATIONS[0] / 2, atol=0.07)


@pytest.mark.parametrize("keys", [(0, 2), ("a", "c"), (np.int64(0), "c")])
def test_keys_are_names_or_places_from_zero(density, keys):
    drawn = density.sample(4000, dict(zip(keys, (1.0, -1.0), strict=True)))
    np.testing.assert_allclose(drawn.mean(axis=0), conditional_means([0, 2], [1.0, -1.0])[0], atol=0.1)
    assert drawn.dtype == float and drawn.flags.writeable


def test_whole_numbers_are_places_even_where_they_are_labels():
    fitted = LassoVineDensity().fit(pd.DataFrame(normal_rows(200), columns=[3, 2, 1, 0]))
    assert (fitted.sample(5, {0: 0.5})[:, 0] == 0.5).all()


@pytest.mark.parametrize("low", [None, -np.inf, np.float32("-inf")])
def test_a_range_with_an_open_end(density, low):
    drawn = density.sample(4000, {1: (low, -1.0)})
    assert drawn[:, 1].max() <= -1
    np.testing.assert_allclose(drawn.mean(axis=0), stats.truncnorm(-np.inf, -1).mean() * CORRELATIONS[1], atol=0.1)


@pytest.mark.parametrize(
    ("conditioning", "message"),
    [
        ({4: 0.0}, "from 0 to 3"),
        ({-1: 0.0}, "from 0 to 3"),
        ({"e": 0.0}, "no such column"),
        ({0: 0.0, "a": 1.0}, "twice"),
        ({0: (0.0, 1.0, 2.0)}, "tuple of 3"),
        ({0: (1.0, 0.0)}, "empty"),
        ({0: [0.0, 1.0]}, "each of the 3 rows"),
        ([0.0], "must be a dict"),
    ],
)
def test_bad_conditions_are_refused(density, conditioning, message):
    with pytest.raises(InputError, match=message):
        density.sample(3, conditioning)


def test_a_stress_beyond_the_data_warns_without_tails():
    rows = normal_rows(1000)
    with pytest.warns(DataWarning, match="beyond"):
        LassoVineDensity().fit(rows).sample(10, {0: -4.5})


def test_results_repeat_by_random_state_for_any_n_jobs():
    def draw(**options):
        return LassoVineDensity(**options).fit(normal_rows(200)).sample(50, {1: 0.5, 3: (0, None)})

    np.testing.assert_array_equal(draw(random_state=1), draw(random_state=1, n_jobs=2))
    assert not np.array_equal(draw(random_state=1), draw(random_state=2))
    assert not np.array_equal(draw(), draw())


def test_a_density_of_categories_and_dates_scores_its_own_rows():
    table = mixed_table()
    fitted = LassoVineDensity(random_state=0).fit(with_missing(table))
    drawn = fitted.sample(200, {"kind": "big", 3: ("2022-02", np.inf)})
    assert set(drawn[:, 1]) == {"big"} and set(drawn[:, 2]) == {10, 20, 30}
    assert min(drawn[:, 3]) >= pd.Timestamp("2022-02-01")
    expected = fitted.score_samples(pd.DataFrame(drawn, columns=table.columns).astype(table.dtypes))
    with pytest.warns(UserWarning, match="feature names"):
        np.testing.assert_allclose(fitted.score_samples(drawn), expected)


def test_an_array_holds_the_values_of_levels_and_not_their_places():
    table = mixed_table()[["size", "grade"]].assign(flag=normal_rows(400)[:, 1] > 0)
    fitted = LassoVineDensity(random_state=0).fit(table)
    with pytest.warns(UserWarning, match="feature names"):
        np.testing.assert_allclose(fitted.score_samples(table.to_numpy(float)), fitted.score_samples(table))


@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")  # of the vine without trees
def test_a_grid_search_finds_the_dependence_despite_missing_values():
    search = GridSearchCV(LassoVineDensity(random_state=0), {"trunc_lvl": [0, 2]}, cv=2, error_score="raise")
    assert search.fit(with_missing(normal_rows(400))).best_params_ == {"trunc_lvl": 2}


def test_imputed_values_are_those_of_the_normal_formula():
    imputer = LassoVineImputer(random_state=0).fit(with_missing(normal_rows(3000)).to_numpy())
    rows = normal_rows(100, seed=2)
    incomplete = np.where([False, True, False, True], np.nan, rows)
    filled = pickle.loads(pickle.dumps(imputer)).transform(incomplete)
    assert np.abs(filled - conditional_means([0, 2], rows[:, ::2]))[:, 1::2].mean() < 0.07
    np.testing.assert_array_equal(filled[:, ::2], rows[:, ::2])
    assert np.isnan(incomplete[:, 1]).all()
    masked = np.ma.masked_array(rows, np.isnan(incomplete))
    np.testing.assert_array_equal(imputer.transform(masked), filled)


def test_lists_may_mix_text_numbers_and_none():
    rows = mixed_table()[["size", "kind"]].to_numpy().tolist()
    filled = LassoVineImputer().fit(rows).transform([[2.0, None], [-2.0, np.nan], [np.nan, "big"]])
    assert filled[:, 1].tolist() == ["big", "small", "big"] and 0.2 < filled[2, 0] < 0.9


def test_an_array_from_nullable_columns_comes_back_as_floats():
    objects = with_missing(normal_rows(100)).astype("Float64").to_numpy()
    assert LassoVineImputer().fit_transform(objects).dtype == float


def test_set_output_keeps_types_and_index():
    table = with_missing(mixed_table())
    imputer = LassoVineImputer(random_state=0).fit(table)
    array = imputer.transform(table)
    assert array.dtype == object and imputer.get_feature_names_out().tolist() == list(table)
    with config_context(transform_output="pandas"):
        frame = imputer.transform(table)
    pd.testing.assert_frame_equal(frame.mask(table.isna()), table)
    assert not frame.isna().any(axis=None) and (frame.to_numpy() == array).all()
    pd.testing.assert_frame_equal(clone(imputer.set_output(transform="pandas")).fit_transform(table), frame)


def test_set_output_to_polars_and_from_an_array():
    table = pl.from_pandas(with_missing(mixed_table()).drop(columns="grade"))
    filled = LassoVineImputer().set_output(transform="polars").fit_transform(table)
    assert filled.dtypes == table.dtypes and not sum(filled.null_count().row(0))
    as_pandas = LassoVineImputer().set_output(transform="pandas").fit_transform(table)
    assert list(as_pandas) == filled.columns and [dtype.kind for dtype in as_pandas.dtypes] == ["f", "O", "M"]
    array = with_missing(normal_rows(100)).to_numpy()
    assert list(LassoVineImputer().set_output(transform="pandas").fit_transform(array)) == ["x0", "x1", "x2", "x3"]


@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")  # of the vine without trees
def test_the_imputer_in_a_searched_pipeline_with_categories():
    table = mixed_table()
    encoder = make_column_transformer((OneHotEncoder(), ["kind", "grade"]))
    pipeline = make_pipeline(LassoVineImputer(random_state=0), encoder, LinearRegression())
    grid = {"lassovineimputer__trunc_lvl": [0, None]}
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise")
    pipeline[0].set_output(transform="pandas")
    search.fit(with_missing(table.drop(columns="size")), table["size"])
    assert search.best_params_ == {"lassovineimputer__trunc_lvl": None} and search.best_score_ > 0.25


class TestSkfolio:
    @pytest.fixture
    def returns(self):
        pytest.importorskip("skfolio.optimization", exc_type=ImportError)
        return pd.DataFrame(0.01 * normal_rows(2000), columns=NAMES)

    def prior(self, conditioning):
        from skfolio.prior import SyntheticData

        return SyntheticData(LassoVineDensity(random_state=0), 3000, sample_args={"conditioning": conditioning})

    @pytest.mark.parametrize(
        ("conditioning", "mean_of_c"),
        [
            (None, 0),
            ({"c": -0.02}, -2),
            ({2: -0.02}, -2),
            ({"c": (-np.inf, -0.01)}, stats.truncnorm(-np.inf, -1).mean()),
            ({2: (0.0, 0.01)}, stats.truncnorm(0, 1).mean()),
            ({"c": np.linspace(0, 0.02, 3000)}, 1),
        ],
    )
    def test_each_form_of_conditioning(self, returns, conditioning, mean_of_c):
        means = self.prior(conditioning).fit(returns).return_distribution_.mu
        np.testing.assert_allclose(100 * means, mean_of_c * CORRELATIONS[2], atol=0.13)

    def test_the_portfolio_of_least_variance(self, returns):
        from skfolio.optimization import MeanRisk

        expected = np.linalg.solve(CORRELATIONS, np.ones(4))
        weights = MeanRisk(prior_estimator=self.prior(None)).fit(returns).weights_
        np.testing.assert_allclose(weights, expected / expected.sum(), atol=0.07)

    def test_a_stressed_portfolio_avoids_the_stressed_asset(self, returns):
        from skfolio import RiskMeasure
        from skfolio.optimization import MeanRisk

        model = MeanRisk(risk_measure=RiskMeasure.CVAR, prior_estimator=self.prior({"a": (None, -0.02)}))
        weights = model.fit(returns).weights_
        assert weights[0] < 0.05 and weights.argmax() == 3


def test_skfolio_is_not_imported():
    code = "import sys; from pvc_lasso import LassoVineDensity; sys.exit('skfolio' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
