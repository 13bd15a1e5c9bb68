"""The batched pair fits, with the host as their plain twin."""

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy.special import ndtr, stdtrit

from pvc_lasso._pairs import t_scores
from pvc_lasso._pairs.edges import fit_edges
from pvc_lasso._pairs.rules import BATCHED, Rules
from pvc_lasso._pairs.sample import to_scores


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
    for u, fit in zip(data, fit_edges([tuple(to_scores(u.T)) for u in data], weights, rules, 0), strict=True):
        host = pv.Bicop()
        host.select(u, options)
        # With equal ranks the likelihood is unbounded, and the last digits of the bound decide.
        slack = 1 if abs(host.tau) > 0.989 else 0.01
        assert -0.01 < (fit.pair.loglik if fit else 0) - host.loglik() < slack, (fit and fit.pair, host)
        if fit:
            family, rotation, parameters = fit.pair[:3]
            ours = pv.Bicop(getattr(pv.families, family), rotation, np.array(parameters)[:, None])
            np.testing.assert_allclose(ndtr(fit.first), ours.hfunc2(u), atol=2e-5)
            np.testing.assert_allclose(ndtr(fit.second), ours.hfunc1(u), atol=2e-5)
            assert fit.pair.loglik == pytest.approx(len(u) * np.average(np.log(ours.pdf(u)), weights=weights), abs=1e-3)


@pytest.mark.parametrize("n", [25, 400])
@pytest.mark.parametrize("family", BATCHED)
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


def test_t_maps_against_scipy():
    nu, z = np.array([2, 2.7, 9, 50, 51.0]), np.tile(np.linspace(-6.3, -0.01, 200).reshape(2, 100), (5, 1, 1))
    scaled, growth = t_scores.scaled_quantiles(z, t_scores.quantile_basis(z), 1 / nu)

    def exact(eta):
        return stdtrit(1 / eta[:, None, None], ndtr(z)) * np.sqrt(eta[:, None, None])

    np.testing.assert_allclose(scaled, exact(1 / nu), rtol=1e-5)
    np.testing.assert_allclose(growth, np.log(exact(1 / nu + 1e-5) / exact(1 / nu - 1e-5)) / 2e-5, rtol=1e-3)
    np.testing.assert_allclose(t_scores.normal_scores(exact(1 / nu), 1 / nu), z, rtol=1e-5)
