"""Known vines with BB and Tawn copulas, steps, and shapes that are not monotone. The host is the yardstick."""

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import both_methods, controls, discretised, edges, pairs

import pvc_lasso
from pvc_lasso import fit_vinecop

F = pv.families
COMPOUND = [
    (F.bb1, 0, 1, 1.5),
    (F.bb7, 180, 2.5, 1.2),
    (F.bb8, 90, 5, 0.85),
    (F.bb6, 0, 1.6, 1.5),
    (F.tawn, 270, 0.5, 0.95, 4),
]
BASIC = [(F.clayton, 0, 2.5), (F.gumbel, 0, 2), (F.gaussian, 0, -0.7), (F.joe, 0, 2.5)]


def chain(links):
    copulas = [pv.Bicop(family, rotation, np.array(rest, float)[:, None]) for family, rotation, *rest in links]
    return pv.Vinecop.from_structure(pv.DVineStructure(range(1, len(links) + 2), 1), pair_copulas=[copulas])


def summaries(vine):
    """Of each neighbouring pair in the vine's scenarios: τ, and the chance that one follows into each 2 % corner."""
    u = pvc_lasso.LassoVinecop(vine).sample(1_000_000, seeds=[1], num_threads=2)
    rising = np.sign(u[1:] - u[:-1])
    corners = [(a[:, :-1] < 0.02) & (b[:, 1:] < 0.02) for a in (u, 1 - u) for b in (u, 1 - u)]
    return (rising[:, 1:] * rising[:, :-1]).mean(axis=0), np.mean(corners, axis=1) / 0.02


@pytest.mark.parametrize(("links", "steps", "families"), [(COMPOUND, [], F.parametric), (BASIC, [0, 2, 3], F.one_par)])
def test_tau_and_tails_are_recovered_as_by_the_host(links, steps, families):
    truth = chain(links)
    u, types = discretised(truth.sample(1000, seeds=[2]), steps, 6)
    options = controls(family_set=families, selection_criterion="bic", trunc_lvl=1)
    ours, host = fit_vinecop(u, options, var_types=types), pv.Vinecop.from_data(u, options, var_types=types)
    assert ours.loglik() == pytest.approx(ours.loglik(u))
    for true, mine, theirs in zip(*map(summaries, (truth, ours, host)), strict=True):
        assert np.abs(mine - true).max() < np.abs(theirs - true).max() + 0.02


def test_the_search_sees_through_steps():
    """A coarse variable's scores understate its correlations, so that its two neighbours seem closer to each other."""
    u = chain([(F.gaussian, 0, 0.85)] * 4).sample(3000, seeds=[1])
    u, types = discretised(u, [1, 3], 2)
    rows = pvc_lasso.LassoVinecop.from_data(u, var_types=types, criterion="cv").sample(50_000, seeds=[1])
    expected = 6 / np.pi * np.arcsin(0.85 ** np.abs(np.subtract.outer(range(5), range(5))) / 2)
    np.testing.assert_allclose(np.corrcoef(rows.T), expected, atol=0.04)


def shaped(shape, n=500, d=30):
    rng = np.random.default_rng(0)
    x, angle = rng.normal(size=(n, d)), rng.uniform(0, 2 * np.pi, n)
    x[:, 10:] += rng.normal(size=(n, 1))
    if shape == "ring":
        x[:, [2, 7]] = np.c_[np.cos(angle), np.sin(angle)] + 0.1 * x[:, [2, 7]]
    else:
        x[:, 7] = (x[:, 2] ** 2 if shape == "U" else np.cos(3 * x[:, 2])) + 0.4 * x[:, 7]
    return pv.to_pseudo_obs(x)


@pytest.mark.parametrize("shape", ["U", "ring", "wave"])
@pytest.mark.parametrize(
    "options", [{}, {"criterion": "cv"}, {"ordering": list(range(1, 31))}], ids=lambda o: str(list(o))
)
@pytest.mark.filterwarnings("ignore:.*spread")
def test_a_shape_is_found_where_tll_is_allowed(shape, options):
    u = shaped(shape)
    vine = fit_vinecop(u, pv.FitControlsVinecop(), **options)
    found = {
        (a, b) for (_, _, a, b, _), pair in zip(edges(vine.structure), pairs(vine), strict=True) if pair.family == F.tll
    }
    assert found in ({(2, 7)}, {(7, 2)})
    assert vine.loglik() == pytest.approx(vine.loglik(u))


@both_methods
def test_a_threshold_stays_on_lambda_alone(method):
    u = shaped("U")[:, :9]
    assert fit_vinecop(u, pv.FitControlsVinecop(), method=method, threshold=0.3).npars == 0
