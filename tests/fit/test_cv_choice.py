"""What the folds decide with repeated, persistent and few rows, and the report on it."""

import pickle
import warnings

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import discretised, one_factor, spread
from scipy.signal import lfilter
from scipy.stats import norm

import pvc_lasso
from pvc_lasso._data.table import read_table
from pvc_lasso._fit.cross_validation import repeats, serial
from pvc_lasso._fit.cross_validation.folds import folds_of


def fit(u, **options):
    return pvc_lasso.LassoVinecop.from_data(u, criterion="cv", **options)


def noise(n, d, memory=0.0):
    return pv.to_pseudo_obs(lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(n, d)), axis=0))


def test_repeated_rows_stay_in_one_fold_wherever_they_stand():
    rows = np.random.default_rng(0).permutation(np.arange(120).repeat(3))
    table = read_table(noise(120, 4)[rows])
    firsts = repeats.originals(table)
    assert (rows[firsts] == rows).all() and repeats.repetition(table, firsts) == 3
    for fold in folds_of(table, firsts, 0):
        assert fold.test.any() and not set(rows[fold.test]) & set(rows[~fold.test])


@pytest.mark.parametrize("kind", ["gaps", "one column differs", "yes and no"])
def test_copies_are_found_that_are_not_the_same_to_the_bit_or_have_few_levels(kind):
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.arange(60).repeat(4))
    u, types = noise(60, 14)[rows], None
    if kind == "gaps":
        u[rng.random(u.shape) < 0.1] = np.nan
    elif kind == "yes and no":
        u, types = discretised(u, list(range(14)), levels=2)
    else:
        u[:, 5] = rng.random(240)
    assert 58 <= len(np.unique(repeats.originals(read_table(u, None, types)))) <= 62


@pytest.mark.parametrize(("d", "rho", "levels"), [(4, 0.5, 3), (16, 0.8, 2), (30, 0.9, 2), (8, 0.0, 2), (5, 0.0, 3)])
def test_rows_that_are_equal_by_chance_are_no_repeats(d, rho, levels):
    u, types = discretised(one_factor(500, d, rho), list(range(d)), levels=levels)
    np.testing.assert_array_equal(repeats.originals(read_table(u, None, types)), np.arange(500))


@pytest.mark.filterwarnings("ignore:.*spread")
def test_independent_columns_that_start_late_stay_independent():
    x = np.random.default_rng(0).normal(size=(100, 300, 30))
    x[:, :200, :15] = np.nan
    tables = [pvc_lasso.copula_data(table)[0] for table in x]
    assert sum(serial.has_dependence(read_table(u), np.arange(300), 0) for u in tables) <= 2
    assert max(fit(u).npars for u in tables[:4]) <= 2


@pytest.mark.filterwarnings("ignore:.*spread")
@pytest.mark.parametrize("kind", ["shuffled repeats", "persistent"])
def test_independent_columns_stay_independent_with_dependent_rows(kind):
    u = (
        noise(600, 20, 0.85)
        if kind == "persistent"
        else np.random.default_rng(0).permutation(noise(120, 20).repeat(5, 0))
    )
    assert pvc_lasso.fit_vinecop(u, criterion="mbic", effort=0).npars > 15
    assert fit(u).npars == 0 and fit(u).cross_validation.chosen == "independence"


def test_trends_get_a_warning():
    with pytest.warns(pvc_lasso.DataWarning, match="columns 1, 2, 3, 4,.*fit their changes"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(spread|linearly dependent)")
        fit(np.c_[noise(400, 4, 0.99), np.random.default_rng(1).random((400, 20))])


def test_a_few_strong_pairs_in_noise_get_just_those():
    z = norm.ppf(noise(150, 80))
    z[:, :3] = z[:, 3:6] + 0.5 * z[:, :3]
    assert 3 <= fit(pv.to_pseudo_obs(z)).npars <= 6


@pytest.mark.parametrize(("n", "d", "rho"), [(15, 30, 0.4), (24, 12, 0.4), (20, 100, 0.2), (15, 10, 0.15)])
def test_few_rows_keep_the_spread_or_say_that_they_do_not(n, d, rho):
    kept = []
    for seed in range(4):
        u = one_factor(n, d, rho, seed)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            kept.append(spread(fit(u), u) > 0.85)
        assert kept[-1] or any("spread" in str(warning.message) for warning in said)
    assert sum(kept) >= 3 or d == 10


def test_a_wide_table_from_a_short_vine_is_truncated():
    rng = np.random.default_rng(0)
    z = lfilter([1], [1, -0.8], rng.normal(size=(1060, 100)), axis=1)
    u = norm.cdf(z / z.std(axis=0))
    vine, sparse = fit(pv.to_pseudo_obs(u[:60])), pvc_lasso.fit_vinecop(pv.to_pseudo_obs(u[:60]), criterion="mbic")
    assert vine.trunc_lvl < 15 and vine.loglik(u[60:]) > sparse.loglik(u[60:])


def test_a_leader_that_loses_the_spread_gives_way():
    """Strong pairs decide the density, and a faint common factor decides the spread."""
    rng = np.random.default_rng(0)
    pairs = pv.Bicop(pv.families.clayton, 0, np.array([[6.0]])).sample(80 * 40, seeds=[1])
    u = pv.to_pseudo_obs(norm.ppf(pairs).reshape(80, 80) + 0.25 * rng.normal(size=(80, 1)))
    assert all(0.9 < spread(fit(u, seed=seed), u) < 1.1 for seed in range(3))


def test_a_structure_without_trees_is_none_unless_a_mask_says_otherwise():
    u, empty = one_factor(200, 5, 0.5), pv.Vinecop(5).structure
    assert fit(u, structure=empty).to_json() == fit(u).to_json()
    structure, carried = pvc_lasso.select_structure(u, threshold=0.99)
    assert pvc_lasso.LassoVinecop.from_data(u, carried, structure=structure).npars == 0
    with pytest.raises(pvc_lasso.InputError, match="has 4 variables"):
        fit(u, structure=pv.Vinecop(4).structure)


def test_the_report_gives_the_density_that_new_rows_have():
    u = one_factor(4600, 8, 0.5)
    vine = fit(u[:600])
    report = vine.cross_validation
    frame = report.to_frame().set_index("plan")
    best = frame.loc[report.chosen]
    assert frame["chosen"].sum() == 1 and best["chosen"] and best["behind"] == 0 and len(frame) > 1
    rows = vine.logpdf(u[600:])
    assert abs(best["score"] - rows.mean()) < 3 * best["error"]
    assert best["error"] == pytest.approx(rows.std() / np.sqrt(100 * best["folds"]), rel=0.25)
    assert [line.get_label() for line in report.plot().lines].count(f"{report.chosen} (chosen)") == 1
    assert report.chosen in repr(report) and "<table>" in report._repr_html_()
    assert repr(pickle.loads(pickle.dumps(vine)).cross_validation) == repr(report)
    assert pvc_lasso.LassoVinecop.from_data(u[:600], criterion="mbic").cross_validation is None


def test_the_report_on_independence():
    report = fit(noise(300, 5)).cross_validation
    assert not report.to_frame()["chosen"].any() and "independence" in report.plot().lines[-1].get_label()


@pytest.mark.parametrize("nu", [4, 8])
def test_the_scenarios_of_a_t_copula_have_its_rank_correlations(nu):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1500, 2)) @ rng.uniform(0.3, 1, (2, 25)) + rng.normal(size=(1500, 25))
    u = pv.to_pseudo_obs(x / np.sqrt(rng.chisquare(nu, (1500, 1))))
    drawn = fit(u).sample(16_384, qrng=True, seeds=[1])
    assert abs(np.mean(np.corrcoef(drawn.T) - np.corrcoef(u.T))) < 0.012


def test_families_of_one_sign_do_not_inflate_a_hedged_portfolio():
    rng = np.random.default_rng(0)
    u = pv.to_pseudo_obs(rng.normal(size=(300, 1)) * np.resize([0.5, -0.5], 40) + rng.normal(size=(300, 40)))
    one_sided = pv.FitControlsVinecop(family_set=[pv.families.clayton, pv.families.gumbel], allow_rotations=False)
    with pytest.warns(pvc_lasso.DataWarning, match="overstate"):
        assert "factors" not in fit(u, controls=one_sided, effort=0).cross_validation.chosen
