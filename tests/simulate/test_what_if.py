"""Conditional draws against truths that share nothing with the sampler: formulas, integration and rejection."""

import sys

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from helpers import discretised, one_factor
from scipy import stats
from scipy.special import ndtr, ndtri

from pvc_lasso import DataWarning, InputError, LassoVinecop
from pvc_lasso._host.vinecop import from_vinecop
from pvc_lasso._runtime import workers
from pvc_lasso._simulate.what_if import sampler
from pvc_lasso._simulate.what_if.boxes import log_mean_densities
from pvc_lasso._simulate.what_if.cases import Cases
from pvc_lasso._simulate.what_if.scenarios import scenarios

F = pv.families


def pair(family, *parameters, rotation=0):
    return pv.Bicop(family, rotation, np.array(parameters, float)[:, None])


def random_vine(d, trees, seed, copula, **options):
    rng, structure = np.random.default_rng(seed), pv.RVineStructure.sample(d, seeds=[seed + 1])
    structure.truncate(trees)
    pairs = [[copula(rng, tree) for _ in range(d - 1 - tree)] for tree in range(trees)]
    return pv.Vinecop.from_structure(structure, pair_copulas=pairs, **options)


def any_family(rng, tree):
    tau, rotation = rng.uniform(0.3, 0.6) / (1 + tree), 90 * int(rng.integers(4))
    return [
        pair(F.student, np.sin(np.pi * tau / 2), 4),
        pair(F.clayton, 2 * tau / (1 - tau), rotation=rotation),
        pair(F.gumbel, 1 / (1 - tau), rotation=rotation),
        pair(F.frank, -10 * tau),
        pair(F.bb1, tau, 1 + tau, rotation=rotation),
        pair(F.tawn, 0.9, 0.5, 1 + 3 * tau, rotation=rotation),
    ][rng.integers(6)]


def chain(*pairs):
    return LassoVinecop.from_structure(pv.DVineStructure(list(range(1, len(pairs) + 2))), pair_copulas=[list(pairs)])


def assert_alike(ours, truth):
    """In each variable, and in the sum of each with its neighbour."""
    a, b = (np.hstack([rows, rows + np.roll(rows, 1, axis=1)]) for rows in (ours, truth))
    assert stats.ks_2samp(a, b, method="asymp").statistic.max() < 2.4 * (1 / len(a) + 1 / len(b)) ** 0.5


@pytest.fixture(scope="module")
def gaussian():
    """A vine of a hundred variables, and their covariance: the host's transform is linear in normal scores."""
    host = random_vine(100, 4, 0, lambda rng, tree: pair(F.gaussian, rng.uniform(-0.5, 0.9) / (1 + tree)))
    root = ndtri(host.inverse_rosenblatt(ndtr(np.eye(100))))
    return LassoVinecop(host), root.T @ root


def standardised(z, covariance, given):
    """Each free variable's distance from its conditional mean, and their conditional correlations."""
    free = np.setdiff1d(np.arange(len(covariance)), given)
    slopes = np.linalg.solve(covariance[np.ix_(given, given)], covariance[np.ix_(given, free)])
    left = covariance[np.ix_(free, free)] - covariance[np.ix_(free, given)] @ slopes
    scale = np.sqrt(np.diag(left))
    return (z[:, free] - z[:, given] @ slopes) / scale, left / np.outer(scale, scale)


@pytest.mark.parametrize("kind", ["ordinary", "far in the tail", "against each other", "by row"])
def test_ten_of_a_hundred_gaussian_variables(gaussian, kind):
    (vine, covariance), rng, n = gaussian, np.random.default_rng(1), 2000
    given, values = rng.choice(100, 10, replace=False), rng.normal(size=(n if kind == "by row" else 1, 10))
    if kind == "far in the tail":
        values[0, :3] = -5.0, 4.5, -4.0
    if kind == "against each other":
        given[:2] = np.unravel_index((covariance - np.eye(100)).argmax(), covariance.shape)
        values[0, :2] = -3.0, 3.0
    values = np.broadcast_to(ndtr(values), (n, 10))
    u = vine.sample_conditional(values, conditioning_set=given + 1, seeds=[1], num_threads=2)
    np.testing.assert_array_equal(u[:, given], values)
    residuals, correlations = standardised(ndtri(u), covariance, given)
    assert np.abs(residuals.mean(axis=0)).max() < 4.5 / n**0.5
    assert np.abs(np.cov(residuals.T) - correlations).max() < 6 / n**0.5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "given",
    [
        {2: slice(0, 0.1), 5: slice(0.6, None), 7: slice(0.2, 0.7)},
        {3: slice(None, 0.01)},
        {1: 0.3, 6: slice(0.5, 1)},
    ],
    ids=["ranges", "tail", "a value and a range"],
)
def test_mixed_families_against_rejection(seed, given):
    vine = LassoVinecop(random_vine(7, 3, seed, any_family))
    kept = vine.sample(400_000, seeds=[2], num_threads=2)
    for label, condition in given.items():
        low, high = (condition.start, condition.stop) if isinstance(condition, slice) else (0.29, 0.31)
        kept = kept[((low or 0) <= kept[:, label - 1]) & (kept[:, label - 1] <= (high or 1))]
    drawn = [column for column in range(7) if not isinstance(given.get(column + 1), float)]
    assert len(kept) > 500
    assert_alike(vine.sample(4000, given=given, seeds=[1])[:, drawn], kept[:, drawn])


@pytest.mark.parametrize(
    "copula", [(F.student, 0.6, 3), (F.gumbel, 1.8), (F.clayton, 1.2)], ids=["t", "gumbel", "clayton"]
)
@pytest.mark.parametrize("ends", [(1e-6, 1e-5), (0.002, 0.998)], ids=["far in the tail", "against each other"])
def test_a_variable_between_two_extreme_ones_against_the_hosts_density(copula, ends):
    vine, grid = chain(pair(*copula), pair(*copula)), np.linspace(-6.3, 6.3, 4001)
    rows = np.column_stack([np.full(len(grid), ends[0]), ndtr(grid), np.full(len(grid), ends[1])])
    cumulated = (vine.to_host().pdf(rows) * stats.norm.pdf(grid)).cumsum()
    z = ndtri(vine.sample(4000, given={1: ends[0], 3: ends[1]}, seeds=[1])[:, 1])
    assert stats.kstest(z, lambda z: np.interp(z, grid, cumulated / cumulated[-1])).statistic < 0.04


@pytest.mark.parametrize("by_row", [False, True])
def test_the_clayton_copula_against_its_formula(by_row):
    d, theta, n = 5, 2.0, 2000
    pairs = [[pair(F.clayton, theta / (1 + tree * theta))] * (d - 1 - tree) for tree in range(d - 1)]
    vine = LassoVinecop.from_structure(pv.DVineStructure(list(range(1, d + 1))), pair_copulas=pairs)
    first, last = vine.sample(n, seeds=[2]).T[[0, -1]] if by_row else (1e-4, 1e-3)
    generator = vine.sample(n, given={1: first, d: last}, seeds=[1]).T ** -theta - 1
    probabilities = (1 + generator[1:-1] / (1 + generator[0] + generator[-1])) ** (-1 / theta - 2)
    assert stats.kstest(probabilities, "uniform", axis=1).statistic.max() < 0.05


def test_two_modes_far_in_the_tails_get_their_unequal_shares():
    """Tempering from the standard normal distribution finds only one of them."""
    vine, grid = chain(pair(F.student, 0.95, 3), pair(F.student, 0.9, 4)), np.linspace(-6.3, 6.3, 4001)
    rows = np.column_stack([np.full(len(grid), 1e-6), ndtr(grid), np.full(len(grid), 1 - 1e-5)])
    density = vine.to_host().pdf(rows) * stats.norm.pdf(grid)
    drawn = vine.sample(1000, given={1: 1e-6, 3: 1 - 1e-5}, seeds=[1])[:, 1]
    assert (drawn > 0.5).mean() == pytest.approx(density[grid > 0].sum() / density.sum(), abs=0.07)


@pytest.mark.parametrize("leading", [True, False])
def test_discrete_levels_by_row_against_rejection(leading):
    """Among the variables that the vine draws first, a later one tells where an earlier one is within its step."""
    host = random_vine(6, 3, 4, any_family, var_types=["d"] * 6)
    labels = host.order[-3:] if leading else host.order[:3]
    places = [label - 1 for label in labels]
    every = host.sample(30_000, seeds=[2])
    steps = discretised(every[:6000, places], [0, 1, 2], levels=2)[0]
    drawn = LassoVinecop(host).sample_conditional(steps, conditioning_set=labels, seeds=[1])
    assert ((steps[:, 3:] <= drawn[:, places]) & (drawn[:, places] <= steps[:, :3])).all()
    for cell in np.unique(steps[:, :3], axis=0):
        truth = every[6000:][(np.ceil(2 * every[6000:, places]) == 2 * cell).all(axis=1)]
        assert_alike(drawn[(steps[:, :3] == cell).all(axis=1)], truth)


@pytest.mark.filterwarnings("ignore:The sampler did not mix")
def test_two_modes_get_their_shares_where_each_row_has_its_own_condition():
    vine, low = chain(*[pair(F.student, 0.9, 3)] * 2), np.linspace(0.04, 0.05, 500)
    assert (vine.sample(500, given={1: low, 3: 1 - low}, seeds=[1])[:, 1] > 0.5).mean() == pytest.approx(0.5, abs=0.08)


def test_nonparametric_edges_against_rejection():
    u = random_vine(4, 2, 1, any_family).sample(500, seeds=[1])
    vine = LassoVinecop(pv.Vinecop.from_data(u, pv.FitControlsVinecop(family_set=[F.tll], trunc_lvl=1)))
    every, (a, b) = vine.sample(30_000, seeds=[2]), vine.order[:2]
    kept = every[(every[:, a - 1] < 0.3) & (every[:, b - 1] > 0.6)]
    assert_alike(vine.sample(1500, given={a: slice(0, 0.3), b: slice(0.6, 1)}, seeds=[1]), kept)


def test_the_mean_density_in_a_box_against_counting():
    vine = LassoVinecop(random_vine(6, 3, 1, any_family))
    every, rng = vine.sample(300_000, seeds=[1]), np.random.default_rng(0)
    low = rng.choice([0, 0, 0.3], (6, 20))
    high = np.minimum(low + rng.choice([0.5, 1], (6, 20)), 1)
    counted = [((a <= every) & (every <= b)).all(axis=1).mean() for a, b in zip(low.T, high.T, strict=True)]
    with workers.Workers() as threads:
        means = log_mean_densities(from_vinecop(vine).model, low, high, threads)
        at_points = log_mean_densities(from_vinecop(vine).model, every[:9].T, every[:9].T, threads)
    np.testing.assert_allclose(at_points, vine.logpdf(every[:9]))
    np.testing.assert_allclose(np.exp(means) * (high - low).prod(axis=0), counted, rtol=0.1, atol=1e-3)


def test_the_exact_route_keeps_the_hosts_draws():
    host = random_vine(6, 5, 2, any_family)
    given = dict(zip(host.order[-2:], (0.1, 0.7), strict=True))
    theirs = host.sample_conditional(np.tile([0.1, 0.7], (50, 1)), seeds=[3])
    np.testing.assert_allclose(LassoVinecop(host).sample(50, given=given, seeds=[3]), theirs, atol=1e-6)


def test_the_exact_route_does_not_lose_values_that_pull_against_each_other():
    vine = chain(pair(F.gaussian, 0.7), pair(F.gaussian, 0.95))
    z = ndtri(vine.sample(3000, given={2: ndtr(3.0), 3: ndtr(-3.0)}, seeds=[1]))
    assert z.mean(axis=0) == pytest.approx([2.1, 3.0, -3.0], abs=0.05)


def test_seeds_decide_and_threads_do_not():
    vine, rng = LassoVinecop(random_vine(8, 3, 0, any_family)), np.random.default_rng(0)
    for given in ({1: 0.1, 4: slice(0.5, 1)}, {1: rng.random(600), 4: slice(rng.random(600) / 2, 1)}):
        one, two, other = (
            vine.sample(600, given=given, seeds=[s], num_threads=t) for s, t in ((1, 1), (1, 2), (-1, 1))
        )
        np.testing.assert_array_equal(one, two)
        assert (one[:, 1] != other[:, 1]).all()
    assert (vine.sample(20, given={1: slice(0, 0.5)}) != vine.sample(20, given={1: slice(0, 0.5)})).all()


def test_chains_that_cannot_mix_say_so(monkeypatch):
    """Two heavy-tailed neighbours in opposite tails leave two narrow, distant explanations."""
    monkeypatch.setattr(sampler, "_MAX_THINNING", 8)
    vine = chain(*[pair(F.student, 0.98, 2.5)] * 6)
    with pytest.warns(DataWarning, match="did not mix.*conditions on 1, 7.*`ordering`"):
        vine.sample(500, given={1: 1e-3, 7: 1 - 1e-3}, seeds=[1])


def test_values_beyond_what_a_pair_copula_can_hold_say_so():
    pairs = [[pair(F.clayton, 12.0)] * 2, [pair(F.gumbel, 2)]]
    vine = LassoVinecop.from_structure(pv.DVineStructure([1, 2, 3]), pair_copulas=pairs)
    with pytest.warns(DataWarning, match="all but impossible"):
        vine.sample(100, given={2: 0.001, 3: 0.999, 1: slice(0, 0.5)}, seeds=[1])


def test_a_few_impossible_rows_among_ordinary_ones_are_named():
    pairs = [[pair(F.clayton, 12.0)] * 2, [pair(F.gumbel, 2)]]
    vine = LassoVinecop.from_structure(pv.DVineStructure([1, 2, 3]), pair_copulas=pairs)
    second, third = np.full((2, 100), 0.4)
    second[[7, 9]], third[[7, 9]] = 0.001, 0.999
    with pytest.warns(DataWarning, match=r"all but impossible.* 2 of 100 rows \(counting from 0: 7, 9\)"):
        vine.sample(100, given={2: second, 3: third, 1: slice(0, 0.5)}, seeds=[1])


def test_a_redrawn_row_brings_the_flags_of_its_own_chains(monkeypatch):
    """The first draws are exact, so only those that replace the rejected ones can fail to mix."""

    class UpperHalf:
        needs_rejection = True

        def admits(self, cases, u):
            return u[0] > 0.5

        def force(self, cases, u):
            assert (u[0] > 0.5).all()

    draw = sampler.Sampler.draw
    monkeypatch.setattr(sampler.Sampler, "draw", lambda *own: draw(*own)._replace(unmixed=np.ones(len(own[1]), bool)))
    vine, cases = chain(*[pair(F.gaussian, 0.5)] * 2), Cases.of({2: (np.array([0.5]),) * 2})
    with workers.Workers() as threads, pytest.warns(DataWarning, match=r"did not mix for \d\d of 100 rows"):
        scenarios(from_vinecop(vine), cases, 100, False, [1], threads, UpperHalf())


def test_a_long_run_shows_progress(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    monkeypatch.setattr(workers, "_BAR_DELAY", 0)
    chain(*[pair(F.gaussian, 0.5)] * 2).sample(10, given={1: 0.1, 3: 0.2})
    assert "Conditioning" in capsys.readouterr().err


def test_names_that_are_whole_numbers():
    vine = LassoVinecop.from_data(pd.DataFrame(one_factor(200, 4, 0.5)))
    assert (vine.sample(5, given={0: 0.1, 2: 0.2})[:, [0, 2]] == [0.1, 0.2]).all()
    held = pd.DataFrame({3: [0.3], 1: [0.4]})
    for options in ({}, {"conditioning_set": [3, 1]}, {"conditioning_set": ["3", "1"]}):
        assert (vine.sample_conditional(held, **options)[:, [3, 1]] == [0.3, 0.4]).all()
    assert (vine.sample_conditional([[0.3]], conditioning_set=[1])[:, 0] == 0.3).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"a": slice(0.5, 0.2)}, "'a'.*empty"),
        ({"a": slice(0, 0)}, "'a'.*empty"),
        ({"a": slice(0, 1, 2)}, "'a'.*step"),
        ({"a": 3.0}, r"'a' outside \[0, 1\]"),
        ({"a": np.nan}, "'a'.*no missing values"),
        ({"a": (0.1, 0.2)}, "'a'.*5 rows.*slice"),
        ({"a": "low"}, "numbers.*'a'"),
        ({"a": 0.1, 1: 0.2}, "'a' twice"),
        ({"z": 0.1}, "'z'"),
        ({"c": 0.5}, "'c' is discrete"),
        ([0.1], "dict or a frame"),
    ],
)
def test_refusals(given, message):
    u, types = discretised(one_factor(100, 3, 0.5), [2])
    vine = LassoVinecop.from_data(pd.DataFrame(u, columns=["a", "b", "c", "c_left"]), var_types=types)
    with pytest.raises(InputError, match=message):
        vine.sample(5, given=given)
