"""Stresses and new rows beyond the record, and the scale on which rounded values are scored."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pvc_lasso import DataWarning, InputError, LassoVineDensity, LassoVinedist

quiet = pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
LAWS = {"normal": stats.norm(), "lognormal": stats.lognorm(1), "t": stats.t(4), "counts": stats.poisson(6)}


def normals(n, rho, seed=0):
    z = np.random.default_rng(seed).normal(size=(n, 4))
    return pd.DataFrame(rho**0.5 * z[:, :1] + (1 - rho) ** 0.5 * z[:, 1:], columns=["a", "b", "c"])


def fitted(table, **options):
    return LassoVinedist.from_data(table, num_threads=1, **options)


def response(dist, method, value):
    """The median of "b" where "a" has this value."""
    if method == "impute":
        return dist.impute(pd.DataFrame({"a": [value], "b": np.nan, "c": np.nan}))["b"][0]
    if method == "sample_conditional":
        return np.median(dist.sample_conditional(pd.DataFrame({"a": [value] * 1000}), seeds=[1])[:, 1])
    given = slice(None, value) if method == "range" else value
    return dist.sample_frame(1000, given={"a": given}, seeds=[1])["b"].median()


@quiet
@pytest.mark.parametrize("method", ["value", "range", "sample_conditional", "impute"])
@pytest.mark.parametrize("tails", [None, "pareto"])
@pytest.mark.parametrize("seed", range(3))
def test_the_response_grows_with_the_stress(seed, tails, method):
    """In a multivariate t, the median of one variable is ρ times the value of another."""
    table = normals(1000, 0.5, seed).div(np.sqrt(np.random.default_rng(seed + 9).chisquare(6, 1000) / 6), axis=0)
    dist, stresses = fitted(table, tails=tails), table["a"].min() * np.array([1.001, 1.2, 1.5])
    medians = np.array([response(dist, method, stress) for stress in stresses])
    assert (np.diff(medians) < 0).all() and (np.abs(np.log(medians / (stresses / 2))) < np.log(2 if tails else 3)).all()


@quiet
@pytest.mark.parametrize("tails", [None, "pareto"])
def test_nothing_jumps_at_the_end_of_a_flat_column(tails):
    table = normals(1000, 0.6).assign(a=lambda t: 5 + stats.norm.cdf(t["a"]))
    dist, record = fitted(table, tails=tails), table["a"].max()
    at, past, far = (response(dist, "value", record + more) for more in (0, 0.01, 0.3))
    assert at < past < at + 0.1 < far
    scores = dist.logpdf([[record + more, 2, 2] for more in (0, 0.01, 0.3)])
    assert scores[0] > scores[1] > scores[2] and scores[1] > scores[0] - 7


@quiet
def test_a_spill_is_not_reflected_under_a_stress():
    table = normals(500, 0.97)
    dist = fitted(table)
    assert response(dist, "value", 3 * table["a"].min()) == table["b"].min()


@quiet
@pytest.mark.parametrize("tails", [None, "pareto"])
@pytest.mark.parametrize("law", LAWS)
def test_new_rows_beyond_the_record_are_scored_near_the_truth(law, tails):
    z, law = normals(4300, 0.8).to_numpy(), LAWS[law]
    x = law.ppf(stats.norm.cdf(z))
    new = (x < x[:300].min(axis=0)).any(axis=1) | (x > x[:300].max(axis=0)).any(axis=1)
    if hasattr(law, "pmf"):
        z, margins = stats.norm.ppf(law.cdf(x) - law.pmf(x) / 2), law.logpmf(x)
    else:
        margins = law.logpdf(x)
    true = stats.multivariate_normal(cov=0.8 + 0.2 * np.eye(3)).logpdf(z) + (margins - stats.norm.logpdf(z)).sum(axis=1)
    misses = fitted(x[:300], tails=tails).logpdf(x[new]) - true[new]
    assert new.sum() > 10 and misses.min() > -14 and np.abs(np.median(misses)) < 3


@quiet
@pytest.mark.parametrize("tails", [None, "pareto"])
@pytest.mark.parametrize("rounded", [False, True])
def test_probabilities_under_a_stress(rounded, tails):
    table = (3 * normals(500, 0.6)).round(0 if rounded else 14)
    dist, limit = fitted(table, tails=tails), table["a"].max() + 1

    def chance(event, given):
        return float(dist.probability(event, given={"a": given}, seeds=[1]))

    values = [chance({"b": slice(6, None)}, limit + more) for more in (-1, 0, 3)]
    true = stats.norm.sf((6 - 0.6 * (limit + np.array([-1, 0, 3]))) / 2.4)
    np.testing.assert_allclose(np.diff(values), np.diff(true), rtol=0.6)
    assert [chance({"a": slice(limit + more, None)}, limit + 1) for more in (0, 2)] == [1, 0]
    assert chance({"a": slice(limit, None)}, slice(limit, None)) == pytest.approx(1)
    drawn = dist.sample_frame(4000, given={"a": slice(limit, None)}, seeds=[1])["a"]
    assert drawn.min() >= limit and np.isfinite(drawn).all()
    assert chance({"a": slice(limit + 2, None)}, slice(limit, None)) == pytest.approx((drawn >= limit + 2).mean(), 0.1)


def test_the_warning_says_what_happens():
    table = normals(500, 0.6).assign(c=lambda t: 5 + stats.norm.cdf(t["c"]))
    plain, tailed, stress = fitted(table), fitted(table, tails="pareto"), 1.1 * table["a"].max()
    for method in ("value", "sample_conditional"):
        with pytest.warns(DataWarning, match="'a' beyond those in the data.*rarer than the record.*too small"):
            response(plain, method, stress)
        response(tailed, method, stress)
    with pytest.warns(DataWarning, match="'c' beyond those in the data.*Pareto tail follows"):
        tailed.sample_frame(5, given={"c": 6.2})


@pytest.mark.parametrize("limits", [slice(None, -0.1), slice(200, None), slice(60, 50)])
def test_a_range_that_the_column_cannot_hold_is_refused(limits):
    dist = fitted(np.exp(normals(300, 0.6)), supports={"a": (None, 100)})
    with pytest.raises(InputError, match="is empty"):
        dist.sample_frame(5, given={"a": limits})


@pytest.mark.parametrize("masked", [np.ma.array([0.0, 1.0], mask=[0, 1]), np.ma.masked], ids=str)
def test_a_masked_condition_is_missing(masked):
    dist = fitted(normals(200, 0.5))
    for condition in (masked, slice(masked, None), slice(None, masked)):
        with pytest.raises(InputError, match="no missing values"):
            dist.sample_frame(2, given={"a": condition})
        with pytest.raises(InputError, match="no missing values"):
            dist.probability({"a": condition})
    assert dist.sample_frame(2, given={"a": np.ma.array([0.0, 1.0])})["a"].tolist() == [0, 1]


@quiet
@pytest.mark.parametrize("declared", [None, "d"])
@pytest.mark.parametrize("tails", [None, "pareto"])
@pytest.mark.parametrize("step", [0.1, 50])
def test_rounded_values_are_scored_on_one_scale(step, tails, declared):
    law = stats.norm(200 * step, 11 * step)
    x, types = ((law.rvs((3000, 1), random_state=0) / step).round() * step).round(1), set()
    for n in (60, 100, 150, 200, 300, 500, 2000):
        density = LassoVineDensity(criterion="mbic", tails=tails, var_types=[declared], random_state=0).fit(x[:n])
        right = -law.entropy() + (np.log(step) if declared else 0)
        assert density.score(x[2000:]) / 1000 == pytest.approx(right, abs=0.4)
        types.add(density.distribution_.var_types[0])
    assert types == {"d", declared or "c"}
