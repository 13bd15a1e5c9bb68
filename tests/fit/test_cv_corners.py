"""`criterion="cv"` keeps a table's lean to one corner, and invents none."""

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import controls, pairs
from scipy.stats import norm

import pvc_lasso
from pvc_lasso._pairs.fitting import lean
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import to_bicop

F = pv.families


def market(skew, seed=0, n=2000, d=25):
    """A skew t distribution: on wild days, all returns are shifted by ``skew`` times the variance."""
    rng = np.random.default_rng(seed)
    variance = 8 / rng.chisquare(8, (n, 1))
    return pv.to_pseudo_obs(skew * variance + variance**0.5 * (0.9 * rng.normal(size=(n, 1)) + rng.normal(size=(n, d))))


def falls_less_rises(u):
    falls, rises = ((tail.sum(axis=1) * (tail.sum(axis=1) - 1.0)).mean() for tail in (u < 0.05, u > 0.95))
    return (falls - rises) / (0.05 * u.shape[1] * (u.shape[1] - 1))


def fit(u, *arguments, **options):
    return pvc_lasso.LassoVinecop.from_data(u, *arguments, criterion="cv", effort=0, **options)


def found(vine, u):
    return falls_less_rises(vine.sample(40_000, seeds=[1])) / falls_less_rises(u)


@pytest.mark.parametrize("skew", [-0.3, 0.3])
def test_the_lean_is_kept_in_either_direction(skew):
    fits = [(fit(u), u) for u in (market(skew, seed) for seed in range(3))]
    assert 0.25 < np.mean([found(vine, u) for vine, u in fits]) < 1.2
    assert fits[0][0].loglik() == pytest.approx(pv.Vinecop.loglik(*fits[0]))


@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
def test_with_missing_values_and_weights():
    u, rng = market(-0.3), np.random.default_rng(0)
    assert 0.12 < found(fit(np.where(rng.random(u.shape) < 0.1, np.nan, u), weights=rng.random(len(u))), u) < 1.2


@pytest.mark.parametrize("repeats", [1, 4])
def test_symmetric_tables_stay_symmetric(repeats):
    for seed in range(8):
        vine = fit(market(0, seed, n=500, d=15).repeat(repeats, axis=0))
        assert sum(pair.family not in (F.gaussian, F.student, F.frank) for pair in vine.pair_copulas[0]) <= 1


@pytest.mark.parametrize(
    ("families", "rotations", "leans"),
    [([], True, False), ([F.gumbel], False, False), ([F.clayton], False, True), ([F.bb1], True, True)],
)
def test_only_allowed_families_lean(families, rotations, leans):
    u, allowed = market(-0.3), [F.gaussian, F.student, *families]
    vine = fit(u, controls(family_set=allowed, allow_rotations=rotations))
    assert {pair.family for pair in pairs(vine)} <= {*allowed, F.indep}
    assert rotations or not any(pair.rotation for pair in pairs(vine))
    assert (found(vine, u) > 0.12) == leans


@pytest.mark.parametrize("family", ["bb1", "gumbel", "clayton", "joe"])
@pytest.mark.parametrize("corner", [-1, 1])
def test_a_one_sided_pair_keeps_its_tau_and_leans_as_the_hosts_draws_do(family, corner):
    pair = lean._one_sided(np.array([0.4]), corner, PairOptions(families=(family,)))
    bicop = to_bicop(pair[0])
    drawn = lean._lean(*norm.ppf(bicop.sample(100_000, seeds=[1], qrng=True)).T).mean()
    assert bicop.tau == pytest.approx(0.4, abs=1e-4) and np.sign(drawn) == corner
    assert lean._own_leans(pair)[0] == pytest.approx(drawn, rel=0.05)
