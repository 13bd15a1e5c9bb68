"""The compiled pair fits, with the host as their plain twin."""

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy.special import ndtr

from pvc_lasso._base.workers import Workers
from pvc_lasso._pairs.edges import fit_edges
from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._pairs.pair import EDGE, to_bicop
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._pairs.scores import Scores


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


def compare(data, rules, weights=None):
    options = pv.FitControlsBicop(
        family_set=[getattr(pv.families, family) for family in rules.families],
        parametric_method=rules.parametric_method,
        selection_criterion=rules.selection_criterion,
        preselect_families=rules.preselect_families,
        allow_rotations=rules.allow_rotations,
        weights=np.empty(0) if weights is None else weights,
    )
    columns, count = np.hstack(data).T, len(data)
    scores = Scores.of(columns, columns, np.zeros(2 * count, bool), weights, spare=2 * count)
    slots = np.arange(2 * count).reshape(-1, 2)
    edges = np.hstack([slots, slots + 2 * count]).view(EDGE).ravel()
    for u, edge, pair in zip(data, edges, fit_edges(scores, edges, rules, 0, Workers()).pairs, strict=True):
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
@pytest.mark.parametrize("family", [family.name for family in FAMILIES])
def test_each_family_alone(family, n):
    compare(samples(n), Rules(families=(family,), preselect_families=False))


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
    compare(samples(300), Rules(**options))


def test_weights():
    weights = np.random.default_rng(0).uniform(0.2, 3, 300)
    compare(samples(300), Rules(selection_criterion="bic"), weights / weights.mean())


@pytest.mark.parametrize("weighted", [False, True])
def test_gaps(weighted):
    rng, data = np.random.default_rng(0), [u.copy() for u in samples(300)]
    for u in data:
        u[rng.random(u.shape) < 0.1] = np.nan
    compare(data, Rules(preselect_families=False), rng.uniform(0.2, 1.8, 300) if weighted else None)
