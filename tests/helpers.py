"""Data and comparisons for the tests."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy.stats import norm, rankdata

import pvc_lasso

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data is absent")

#: Correlations of the normal scores of the six stock indices in the paper's example, n = 396.
EXAMPLE_CORR = np.array(
    [
        [1.0, 0.2058219, 0.1794206, 0.7339751, 0.7297641, 0.7166946],
        [0.2058219, 1.0, 0.3212346, 0.2642926, 0.3158230, 0.2848282],
        [0.1794206, 0.3212346, 1.0, 0.1894690, 0.2104615, 0.2326780],
        [0.7339751, 0.2642926, 0.1894690, 1.0, 0.9606489, 0.9088860],
        [0.7297641, 0.3158230, 0.2104615, 0.9606489, 1.0, 0.9377636],
        [0.7166946, 0.2848282, 0.2326780, 0.9088860, 0.9377636, 1.0],
    ]
)
EXAMPLE_ORDERING = (5, 6, 4, 1, 2, 3)

both_methods = pytest.mark.parametrize("method", ["search", "paper"])


def run_python(script, **environment):
    """Run a script that must succeed in a process of its own, beside these helpers."""
    command, environment = [sys.executable, "-c", script], os.environ | environment
    done = subprocess.run(command, cwd=ROOT / "tests", env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done


def factor_data(n, d, seed=0, nu=5):
    """Two factors with loadings of both signs, and t tails."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 2)) @ rng.normal(size=(2, d)) + rng.normal(size=(n, d))
    return pv.to_pseudo_obs(x / np.sqrt(rng.chisquare(nu, (n, 1))))


def one_factor(n, d, rho, seed=0):
    rng = np.random.default_rng(seed)
    return pv.to_pseudo_obs(rho**0.5 * rng.normal(size=(n, 1)) + (1 - rho) ** 0.5 * rng.normal(size=(n, d)))


def spread(vine, u):
    """Of an equal-weight portfolio, in the vine's scenarios over the data."""
    scenarios = pvc_lasso.LassoVinecop(vine).sample(8000, seeds=[1])
    return norm.ppf(scenarios).mean(axis=1).std() / norm.ppf(u).mean(axis=1).std()


def score_correlation(u):
    return np.corrcoef(norm.ppf(rankdata(u, axis=0) / (len(u) + 1)).T)


def discretised(u, columns, levels=4, compact=True):
    """The table with some columns made discrete, in one of the host's layouts, and its `var_types`."""
    upper, left = u.copy(), u.copy()
    upper[:, columns] = np.ceil(u[:, columns] * levels) / levels
    left[:, columns] = np.maximum(upper[:, columns] - 1 / levels, 0)
    types = ["d" if column in columns else "c" for column in range(u.shape[1])]
    return np.hstack([upper, left[:, sorted(columns)] if compact else left]), types


def controls(conditioning_set=(), **options):
    made = pv.FitControlsVinecop(**{"family_set": pv.families.itau} | options)
    made.conditioning_set = conditioning_set
    return made


def host_fit(selection, u, var_types=(), **options):
    return pv.Vinecop.from_data(u, selection.controls(**options), structure=selection.structure, var_types=var_types)


def dependent(vine):
    """True for each edge that is not independent, indexed like a mask."""
    mask = np.zeros((vine.trunc_lvl, vine.dim - 1), bool)
    for tree, families in enumerate(vine.families):
        mask[tree, : len(families)] = [family != pv.families.indep for family in families]
    return mask


def pairs(vine):
    return [pair for tree in vine.pair_copulas for pair in tree]


def assert_same_model(ours, theirs):
    np.testing.assert_array_equal(ours.matrix, theirs.matrix)
    assert [(p.family, p.rotation) for p in pairs(ours)] == [(p.family, p.rotation) for p in pairs(theirs)]
    logliks = [[p.loglik() if p.npars else 0 for p in pairs(vine)] for vine in (ours, theirs)]
    np.testing.assert_allclose(*logliks, atol=0.01)


def edges(structure):
    """(tree, edge, variable, regressor, given), with 0-based variables."""
    matrix, d = structure.matrix.astype(int) - 1, structure.dim
    for tree in range(structure.trunc_lvl):
        for edge in range(d - 1 - tree):
            yield tree, edge, matrix[d - 1 - edge, edge], matrix[tree, edge], list(matrix[:tree, edge])
