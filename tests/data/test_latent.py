"""The joint draw of a row's missing values, against a plain twin."""

import numpy as np
import pytest

from pvc_lasso._data import latent


@pytest.mark.parametrize("steps", [1, 10**9], ids=["a row a call", "one call"])
def test_missing_values_against_a_factorisation_for_each_row(monkeypatch, steps):
    monkeypatch.setattr(latent, "_STEPS_A_CALL", steps)
    rng = np.random.default_rng(0)
    precision, (z, noise) = np.linalg.inv(np.cov(rng.normal(size=(11, 40)))), rng.normal(size=(2, 11, 300))
    missing = (rng.random((11, 60)) < rng.random(60))[:, rng.integers(60, size=300)]
    missing[:, 0], missing[:, 1] = True, False
    plain = np.where(missing, 0.0, z)
    for row, own in enumerate(missing.T):
        block = precision[np.ix_(own, own)]
        mean = -np.linalg.solve(block, precision[own] @ plain[:, row])
        plain[own, row] = mean + np.linalg.solve(np.linalg.cholesky(block).T, noise[own, row])
    latent._draw_missing(z, missing, precision, noise)
    np.testing.assert_allclose(z, plain, atol=1e-10)
