"""Categories without an order, against tables whose truth is known."""

import itertools

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import stats
from scipy.special import ndtr

from pvc_lasso import DataWarning, InputError, LassoVinedist

LEVELS, SHARES = np.array(list("abcde")), [0.35, 0.25, 0.2, 0.15, 0.05]
#: No one order of the levels follows all three columns.
MEANS = np.array([[0, 0, 0], [2, 0, 0], [0, 2, 0], [2, 2, -1], [0, 0, 2.5]])


def groups(n=3000, seed=0):
    rng = np.random.default_rng(seed)
    level = rng.choice(5, n, p=SHARES)
    return pd.DataFrame(MEANS[level] + rng.normal(size=(n, 3)), columns=list("xyz")).assign(g=LEVELS[level])


def posterior(rows, columns="xyz"):
    """Bayes' rule."""
    odds = SHARES * np.prod([stats.norm.pdf(rows[[c]].to_numpy() - MEANS[:, "xyz".index(c)]) for c in columns], axis=0)
    return odds / odds.sum(axis=1, keepdims=True)


def one_hot(table, **options):
    return pd.get_dummies(table, columns=["g"], **options)


@pytest.fixture(scope="module")
def dist():
    return LassoVinedist.from_data(groups(), criterion="cv")


@pytest.mark.parametrize("criterion", ["mbic", "cv"])
def test_one_category_follows_several_columns(criterion):
    dist = LassoVinedist.from_data(groups(), criterion=criterion)
    rows = dist.sample_frame(40_000, seeds=[1])
    np.testing.assert_allclose(rows.groupby("g").mean(), MEANS, atol=0.5)
    np.testing.assert_allclose(*(table["g"].value_counts(normalize=True) for table in (rows, groups())), atol=0.01)
    assert dist.dim == len(dist.margins) == dist.sample(2).shape[1] == 4 < dist.vinecop.dim


@pytest.mark.parametrize("hidden", [0, 0.7])
def test_a_level_that_stands_out_keeps_its_effect_to_itself(hidden):
    rng = np.random.default_rng(0)
    ward = rng.integers(8, size=4000)
    y = np.where(rng.random(4000) < hidden * (ward == 1), np.nan, rng.normal(size=4000) + 2 * (ward == 1))
    table = pd.DataFrame({"ward": np.array(list("abcdefgh"))[ward], "y": y})
    rows = LassoVinedist.from_data(table, criterion="cv").sample_frame(40_000, seeds=[1])
    np.testing.assert_allclose(rows.groupby("ward")["y"].mean(), 2 * (np.arange(8) == 1), atol=0.25)
    assert rows["y"].mean() == pytest.approx(0.25, abs=0.06)


@pytest.mark.parametrize("columns", [["g_a"], ["g_a", "g_b"]])
def test_gaps_in_only_some_one_hot_columns_leave_the_shares(columns):
    table = one_hot(groups(), dtype=float)
    gappy = table.copy()
    gappy[columns] = table[columns].mask(np.random.default_rng(1).random((3000, len(columns))) < 0.4)
    rows = LassoVinedist.from_data(gappy, criterion="cv").sample_frame(40_000, seeds=[1])
    np.testing.assert_allclose(*(frame.filter(like="g_").mean() for frame in (rows, table)), atol=0.015)


def test_spelling_and_sorting_have_no_say():
    table, spelling = groups(600), dict(zip(LEVELS, "zAq_b", strict=True))
    expected = LassoVinedist.from_data(table).sample_frame(200, seeds=[1])
    for other in (table["g"].map(spelling), pd.Categorical(table["g"].map(spelling), list("q_zbA"))):
        rows = LassoVinedist.from_data(table.assign(g=other)).sample_frame(200, seeds=[1])
        assert rows["g"].tolist() == expected["g"].map(spelling).tolist() and rows["x"].equals(expected["x"])


def test_conditions_against_rejection(dist):
    every = dist.sample_frame(200_000, seeds=[2])
    for given, query in (({"g": "e"}, "g == 'e'"), ({"g": "b", "y": slice(1, None)}, "g == 'b' and y >= 1")):
        rows = dist.sample_frame(3000, given=given, seeds=[1])
        assert len(rows.query(query)) == 3000
        assert stats.ks_2samp(rows[["x", "z"]], every.query(query)[["x", "z"]]).statistic.max() < 0.05


def test_the_likeliest_level_is_close_to_bayes_rule(dist):
    new = groups(400, 1)
    new = new[(new[list("xyz")].abs() < 3).all(axis=1)]
    best = LEVELS[posterior(new).argmax(axis=1)]
    assert (dist.impute(new.assign(g=None))["g"] == best).mean() > 0.85


def test_the_density_is_close_to_the_true_one(dist):
    new = groups(2000, 1)
    level = np.searchsorted(LEVELS, new["g"])
    true = np.log(np.take(SHARES, level)) + stats.norm.logpdf(new[list("xyz")] - MEANS[level]).sum(axis=1)
    assert -0.15 < (dist.logpdf(new) - true).mean() < 0.01
    with pytest.warns(DataWarning, match="levels of 'g'"):
        assert np.isfinite(dist.logpdf(new[:3].assign(g="new"))).all()


def test_probabilities_of_a_table_of_categories_match_its_draws():
    table = groups().assign(x=lambda t: np.where(t["x"] > 1, "hi", "lo"), y=lambda t: t["y"] > 1).drop(columns="z")
    dist = LassoVinedist.from_data(table, criterion="cv")
    cells = pd.DataFrame(itertools.product(["hi", "lo"], [False, True], LEVELS), columns=table.columns)
    drawn = dist.sample_frame(100_000, seeds=[1]).value_counts(normalize=True)[pd.MultiIndex.from_frame(cells)]
    assert dist.pdf(cells).sum() == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(dist.pdf(cells), drawn, atol=0.005)


def test_hundreds_of_levels_keep_their_shares_and_invent_nothing():
    rng = np.random.default_rng(0)
    level, effects = rng.zipf(1.3, 4000) % 300, rng.normal(size=300)
    table = pd.DataFrame({"town": [f"t{k}" for k in level], "noise": rng.normal(size=4000)})
    table["y"] = effects[level] + rng.normal(size=4000)
    rows = LassoVinedist.from_data(table, criterion="cv").sample_frame(100_000, seeds=[1])
    shares = [frame["town"].value_counts(normalize=True) for frame in (table, rows)]
    assert shares[0].sub(shares[1], fill_value=0).abs().sum() / 2 < 0.03
    means = rows.groupby("town").mean()
    assert (means["noise"] ** 2 * shares[1]).sum() < 0.01
    errors = means["y"] - effects[[int(name[1:]) for name in means.index]]
    assert (errors**2 * shares[1]).sum() < 0.2


def test_an_independent_category_gets_no_splits_and_no_edges():
    dist = LassoVinedist.from_data(
        groups(500).assign(g=np.random.default_rng(1).choice(list("abcdefghij"), 500))[["x", "g"]]
    )
    assert dist.vinecop.dim == 2 and dist.vinecop.npars == 0


@pytest.mark.parametrize("options", [{}, {"drop_first": True}, {"dtype": float}])
def test_one_hot_groups_stay_valid(options):
    table = one_hot(groups(1500), **options).iloc[:, ::-1]
    flags, dist = list(table.filter(like="g_")), LassoVinedist.from_data(table, criterion="cv")
    sums = set(table[flags].sum(axis=1))
    rows = dist.sample_frame(20_000, seeds=[1])
    assert set(rows[flags].sum(axis=1)) == sums and rows.dtypes.equals(table.dtypes)
    np.testing.assert_allclose(rows.mean(), table.mean(), atol=0.04)
    held, kept = dist.sample_frame(4000, given={"g_b": False, "g_e": 0}, seeds=[2]), rows.query("g_b == 0 and g_e == 0")
    assert set(held[flags].sum(axis=1)) == sums and not held[["g_b", "g_e"]].any(axis=None)
    np.testing.assert_allclose(held.mean(), kept.mean(), atol=0.08)
    with pytest.raises(InputError, match="one-hot"):
        dist.sample_frame(2, given={"g_b": 1, "g_c": 1})


def test_gaps_in_some_one_hot_columns():
    table = one_hot(groups(400), dtype=float)
    gappy = table.mask(np.random.default_rng(0).random(table.shape) < 0.2)
    dist = LassoVinedist.from_data(gappy)
    for filled in (dist.impute(gappy), *dist.impute(gappy, draws=2, seeds=[1])):
        assert (filled.filter(like="g_").sum(axis=1) == 1).all() and filled.mask(gappy.isna()).equals(gappy)


@pytest.mark.filterwarnings("ignore:.*linearly dependent")
def test_rare_flags_that_never_met_are_no_group_and_the_caller_can_part_one():
    table = groups(300).drop(columns="g").assign(p=np.arange(300) < 9, q=np.arange(300) > 290)
    assert "category" not in set(LassoVinedist.from_data(table).summary()["var_type"])
    flags = one_hot(groups(300))
    with pytest.warns(DataWarning, match="levels of 'g_"):  # apart, they no longer exclude each other
        parted = LassoVinedist.from_data(flags, var_types=dict.fromkeys(flags.columns[3:], "d"), criterion="mbic")
    assert set(parted.summary()["read_as"][3:]) == {"yes/no"}


def test_gaps_that_follow_another_column_and_weights():
    table, rng = groups(4000), np.random.default_rng(1)
    weights = np.where(table["g"] == "a", 3.0, 1.0)
    gappy = table.assign(g=table["g"].mask(rng.random(4000) < ndtr(table["x"] - 1.2)))
    rows = LassoVinedist.from_data(gappy, criterion="cv", weights=weights).sample_frame(40_000, seeds=[1])
    wanted = pd.Series(weights).groupby(table["g"]).sum() / weights.sum()
    np.testing.assert_allclose(rows["g"].value_counts(normalize=True).sort_index(), wanted, atol=0.03)


def test_the_hosts_methods_take_one_column_for_a_category(dist):
    rows = groups(300, 2)
    array = dist.sample(2000, seeds=[1])
    assert set(array[:, 3]) == set(range(5)) and dist.marginal_cdf(rows).shape == (300, 4)
    np.testing.assert_allclose(dist.marginal_icdf(dist.marginal_cdf(array))[:, 0], array[:, 0], atol=1e-3)
    np.testing.assert_allclose(
        dist.cdf(array[:5], seeds=[1]), [(array <= row).all(axis=1).mean() for row in array[:5]], atol=0.03
    )
    assert dist.inverse_rosenblatt(dist.rosenblatt(rows, seeds=[1])).shape == (300, 4)
    assert (dist.sample_conditional(rows[["g"]], seeds=[1])[:, 3] == np.searchsorted(LEVELS, rows["g"])).all()
    assert dist.vinecop.loglik() == pytest.approx(dist.vinecop.loglik(dist.copula_layout(groups())), rel=1e-3)
    assert len(dist.margin_summary()) == len(dist.var_types) == 4 and np.isfinite(dist.bic(rows))


def test_a_refit_on_a_structure(dist):
    later = groups(800, 3).assign(x=lambda table: table["x"] + 10)
    refit = LassoVinedist.from_json(dist.to_json()).fit(later)
    assert refit.vinecop.order == dist.vinecop.order and refit.sample_frame(500, seeds=[1])["x"].mean() > 10
    with pytest.warns(DataWarning, match="levels of 'g'"):  # one variable cannot follow three columns
        assert LassoVinedist.from_data(later, structure=pv.DVineStructure([4, 1, 2, 3])).vinecop.dim == 4


def test_groups_too_far_apart_for_one_vine_get_a_warning():
    rng = np.random.default_rng(12)
    means, levels = 1.5 * rng.normal(size=(12, 6)), rng.integers(12, size=3000)
    frame = pd.DataFrame(means[levels] + rng.normal(size=(3000, 6)), columns=list("abcdef"))
    with pytest.warns(DataWarning, match="levels of 'group'.*fit its rows alone"):
        LassoVinedist.from_data(frame.assign(group=[f"g{k}" for k in levels]), criterion="mbic", effort=0)
