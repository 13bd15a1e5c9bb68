"""The compiled pair fits, with the host as their plain twin."""

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import discretised
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

from pvc_lasso import fit_vinecop
from pvc_lasso._data.table import read_table
from pvc_lasso._pairs.applying import hosted
from pvc_lasso._pairs.families import BASIC, COMPOUND, FAMILIES
from pvc_lasso._pairs.fitting.edges import fit_edges
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import EDGE, to_bicop
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.workers import Workers


def samples(n):
    """Every family and rotation from independence to near the bounds, heavy tails, ties and shared ranks."""
    rng, copulas = np.random.default_rng(n), []
    for name in ("gaussian", "frank", "clayton", "gumbel", "joe"):
        family = getattr(pv.families, name)
        for tau in (0.02, 0.1, 0.4, 0.7, 0.88):
            rotation = 0 if family in pv.families.rotationless else 90 * int(rng.integers(4))
            signed = tau * rng.choice([-1, 1]) if family in pv.families.rotationless else tau
            copulas.append(pv.Bicop(family, rotation, pv.Bicop(family).tau_to_parameters(signed)))
    for parameters in ((0, 2.5), (0.5, 2), (-0.7, 6), (0.3, 45), (0.999, 3)):
        copulas.append(pv.Bicop(pv.families.student, 0, np.array(parameters, float)[:, None]))
    data = [copula.sample(n, seeds=[seed]) for seed, copula in enumerate(copulas, 1)]
    data.append(pv.to_pseudo_obs(np.round(data[2] * 5)))
    x = rng.standard_t(1, (n, 1))
    data.append(pv.to_pseudo_obs(x + 0.02 * rng.standard_t(1, (n, 2))))
    return data


def compare(data, pair_options, weights=None):
    options = pv.FitControlsBicop(
        family_set=[getattr(pv.families, family) for family in pair_options.families],
        parametric_method=pair_options.parametric_method,
        selection_criterion=pair_options.selection_criterion,
        preselect_families=pair_options.preselect_families,
        allow_rotations=pair_options.allow_rotations,
        weights=np.empty(0) if weights is None else weights,
    )
    columns, count = np.hstack(data).T, len(data)
    scores = Scores.of(columns, columns, np.zeros(2 * count, bool), weights, spare=2 * count)
    slots = np.arange(2 * count).reshape(-1, 2)
    edges = np.hstack([slots, slots + 2 * count]).view(EDGE).ravel()
    for u, edge, pair in zip(data, edges, fit_edges(scores, edges, pair_options, 0, Workers()).pairs, strict=True):
        host, rows = pv.Bicop(), ~np.isnan(u).any(axis=1)
        host.select(u, options)
        # With equal ranks the likelihood is unbounded, and the last digits of the bound decide.
        slack = 1 if abs(host.tau) > 0.989 else 0.01
        assert -0.01 < pair["loglik"] - host.loglik() < slack, (pair, host)
        if pair["family"]:
            ours = to_bicop(pair)
            np.testing.assert_allclose(ndtr(scores.values[edge["first_out"], : len(u)]), ours.hfunc2(u), atol=1e-6)
            np.testing.assert_allclose(ndtr(scores.values[edge["second_out"], : len(u)]), ours.hfunc1(u), atol=1e-6)
            mean = np.average(np.log(ours.pdf(u[rows])), weights=None if weights is None else weights[rows])
            assert pair["loglik"] == pytest.approx(rows.sum() * mean, abs=1e-3)


@pytest.mark.parametrize("n", [25, 400])
@pytest.mark.parametrize("family", [family.name for family in BASIC])
def test_each_family_alone(family, n):
    compare(samples(n), PairOptions(families=(family,), preselect_families=False))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"selection_criterion": "bic"},
        {"selection_criterion": "mbic"},
        {"selection_criterion": "loglik"},
        {"preselect_families": False},
        {"allow_rotations": False},
        {"parametric_method": "itau"},
    ],
    ids=str,
)
def test_the_choice_among_families(options):
    compare(samples(300), PairOptions(**options))


def test_weights():
    weights = np.random.default_rng(0).uniform(0.2, 3, 300)
    compare(samples(300), PairOptions(selection_criterion="bic"), weights / weights.mean())


@pytest.mark.parametrize("weighted", [False, True])
def test_gaps(weighted):
    rng, data = np.random.default_rng(0), [u.copy() for u in samples(300)]
    for u in data:
        u[rng.random(u.shape) < 0.1] = np.nan
    compare(data, PairOptions(preselect_families=False), rng.uniform(0.2, 1.8, 300) if weighted else None)


@pytest.mark.parametrize(
    ("name", "rotation", "parameters"),
    [
        ("clayton", 0, [2.7]),
        ("joe", 90, [3.5]),
        ("gumbel", 180, [2.3]),
        ("frank", 0, [-7]),
        ("student", 0, [0.1, 2.5]),
        ("student", 0, [-0.78, 3]),
    ],
)
def test_a_binned_fit_of_many_rows_ends_at_the_maximum(name, rotation, parameters):
    """The host's likelihood gains nothing by Newton's step in any parameter."""
    truth = pv.Bicop(getattr(pv.families, name), rotation, np.array(parameters, float)[:, None])
    u = truth.sample(60_000, seeds=[1])
    fitted = fit_vinecop(u, ordering=[2, 1]).get_pair_copula(0, 0)
    assert fitted.family == truth.family
    for step in 0.003 * np.eye(len(parameters))[:, :, None] * fitted.parameters:
        low, middle, high = (
            pv.Bicop(fitted.family, fitted.rotation, fitted.parameters + side * step).loglik(u) for side in (-1, 0, 1)
        )
        assert middle > truth.loglik(u) - 0.01 and (high - low) ** 2 / (8 * (2 * middle - low - high)) < 0.02


#: Moderate copulas, on which the host keeps its digits.
TRUTHS = {
    "gaussian": [(-0.8, 0.8)],
    "student": [(-0.8, 0.8), (3, 10)],
    "clayton": [(0.2, 3)],
    "gumbel": [(1.1, 3)],
    "frank": [(-9, 9)],
    "joe": [(1.1, 3)],
    "bb1": [(0.2, 1.5), (1.1, 2)],
    "bb6": [(1.1, 1.8), (1.1, 1.8)],
    "bb7": [(1.1, 2.5), (0.2, 2)],
    "bb8": [(2, 5), (0.5, 0.95)],
    "tawn": [(0.35, 1), (0.35, 1), (1.6, 4)],
}


def fit_one(u, types, pair_options, weights=None):
    table = read_table(u, weights, types)
    scores = Scores.of(table.u, table.left, table.discrete, table.weights)
    fits = fit_edges(scores, np.array([(0, 1, -1, -1)], EDGE), pair_options, 0, Workers())
    pair = fits.pairs[0]
    bicop = fits.hosted.get(0) or (to_bicop(pair) if pair["family"] else pv.Bicop())
    bicop.var_types = types
    return pair, bicop


@st.composite
def edge_data(draw, name, steps):
    """A sample in the host's layout, with its types and weights. Steps are equal, or one atom at 0."""
    seed, family = draw(st.integers(1, 10**6)), getattr(pv.families, name)
    rng = np.random.default_rng(seed)
    rotation = 0 if family in pv.families.rotationless else 90 * int(rng.integers(4))
    u = pv.Bicop(family, rotation, np.array([[rng.uniform(*span)] for span in TRUTHS[name]])).sample(150, seeds=[seed])
    columns = draw(st.sampled_from(steps))
    data, types = discretised(u, columns, int(rng.integers(3, 9)), compact=not columns)
    if columns and draw(st.booleans()):
        data[:, columns], data[:, np.add(columns, 2)] = np.maximum(u, 0.4)[:, columns], (u * (u > 0.4))[:, columns]
    if draw(st.booleans()):
        data[rng.random(150) < 0.1, 0] = np.nan
    return data, types, rng.uniform(0.3, 2, 150) if draw(st.booleans()) else None


def mean_log_density(bicop, u, weights):
    rows = ~np.isnan(u).any(axis=1)
    return rows.sum() * np.average(np.log(bicop.pdf(u[rows])), weights=None if weights is None else weights[rows])


def compare_one(data, families, **options):
    """Our log-likelihood is the host's for our copula, and by AIC our copula is no worse than the host's."""
    u, types, weights = data
    pair, ours = fit_one(u, types, PairOptions(families=families, preselect_families=False, **options), weights)
    controls = pv.FitControlsBicop([getattr(pv.families, name) for name in families], preselect_families=False)
    controls.weights = np.empty(0) if weights is None else weights
    host = pv.Bicop(var_types=types)
    host.select(u, controls)
    assert pair["loglik"] == pytest.approx(mean_log_density(ours, u, weights), abs=1e-4)
    assert pair["loglik"] - ours.npars > mean_log_density(host, u, weights) - host.npars - 0.02, (ours, host)


@pytest.mark.parametrize("name", [family.name for family in FAMILIES])
@settings(max_examples=settings.default.max_examples // 5)
@given(data=st.data())
def test_each_family_on_steps(name, data):
    compare_one(data.draw(edge_data(name, [[0], [1], [0, 1]])), (name,))


@pytest.mark.parametrize("name", [family.name for family in COMPOUND])
@settings(max_examples=settings.default.max_examples // 5)
@given(data=st.data())
def test_each_compound_family(name, data):
    compare_one(data.draw(edge_data(name, [[]])), (name,))


@settings(max_examples=settings.default.max_examples // 3)
@given(st.sampled_from(list(TRUTHS)).flatmap(lambda name: edge_data(name, [[], [], [0], [0, 1]])))
def test_the_choice_among_all_parametric_families(data):
    compare_one(data, ("indep", *TRUTHS))


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_tll_is_skipped_only_where_the_host_would_not_choose_it(criterion, monkeypatch):
    rng, fitted, fit = np.random.default_rng(0), [], hosted.fit
    monkeypatch.setattr(hosted, "fit", lambda *arguments: fitted.append(1) or fit(*arguments))
    x, noise = rng.normal(size=(2, 600))
    shapes = [bend * x * x + slope * x + noise for bend in (0, 0.2, 0.5, 1, 3) for slope in (0, 1)]
    controls = pv.FitControlsBicop([*pv.families.itau, pv.families.tll], selection_criterion=criterion)
    pair_options = PairOptions(
        families=tuple(family.name for family in controls.family_set), selection_criterion=criterion
    )
    ours = [fit_one(pv.to_pseudo_obs(np.c_[x, y]), ["c", "c"], pair_options)[1].family for y in shapes]
    assert ours == [pv.Bicop.from_data(pv.to_pseudo_obs(np.c_[x, y]), controls).family for y in shapes]
    assert 0 < ours.count(pv.families.tll) <= len(fitted) <= (10 if criterion == "aic" else 7)
