"""A correlation matrix S shrunk towards its own factor model F, as if F had supplied some further rows."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from pvc_lasso._data.correlation import Moments, moments, tidy
from pvc_lasso._runtime.arrays import Bools, Floats

#: What held-out rows choose from: the number of factors, and the rows from F for each real one.
FACTORS = 0, 1, 2, 3, 5, 8, 12, 20, 32, 50
ODDS = np.geomspace(1e-4, 1e3, 43)
#: Rows are weighed and scored as under a multivariate t with these degrees of freedom, so that a few wild ones do not
#: decide. That costs next to nothing on Gaussian rows.
DEGREES = 16.0
#: A shrunk matrix may change the spread of an equal-weight portfolio by this factor.
_SPREAD_CHANGE_MOST = 1.05
_UNIQUENESS_LEAST = 1e-3
#: Kendall's τ is sampled on so many variables and pairs of rows.
_TAU_VARIABLES, _TAU_PAIRS = 64, 8000
#: Shrinking and truncating lose a little correlation again, so the weights' power is raised by this factor.
_POWER_SURPLUS = 1.2
#: Stronger row weights would leave too few rows a say.
_POWER_MOST = 1.5


class Shrinkage(NamedTuple):
    """The number of factors in F, and the number of rows that it counts for."""

    factors: int
    rows: float

    @classmethod
    def pilot(cls, d: int) -> "Shrinkage":
        """A mild one, for drawing latent scores before any held-out rows have chosen."""
        return cls(min(5, d // 2), d / 2)

    def weight(self, n: float) -> float:
        """F's share, beside n real rows."""
        return self.rows / (self.rows + n)


class Components:
    """The principal components of S, from the smaller of its two Gram matrices."""

    def __init__(self, source: Moments) -> None:
        self.source, wide = source, source.scores is not None and source.scores.shape[1] < len(source.corr)
        values, vectors = np.linalg.eigh(source.factor.T @ source.factor if wide else source.corr)
        self._values, vectors = np.maximum(values[::-1], 1e-12), vectors[:, ::-1][:, : FACTORS[-1]]
        self._vectors = source.factor @ vectors / np.sqrt(self._values[: FACTORS[-1]]) if wide else vectors

    def model(self, factors: int) -> tuple[Floats, Floats]:
        """Loadings L and uniquenesses with ``F = L L' + diag``. Each component gives up the noise that it holds."""
        d, factors = len(self._vectors), min(factors, self._vectors.shape[1], len(self._vectors) - 1)
        noise = (d - self._values[:factors].sum()) / (d - factors)
        loadings = self._vectors[:, :factors] * np.sqrt(np.maximum(self._values[:factors] - noise, 0))
        common = np.vecdot(loadings, loadings)
        loadings *= np.sqrt((1 - _UNIQUENESS_LEAST) / np.maximum(common, 1 - _UNIQUENESS_LEAST))[:, None]
        return loadings, 1 - np.vecdot(loadings, loadings)

    def shrunk(self, factors: int, weight: float) -> Floats:
        loadings = self.model(factors)[0]
        matrix = (weight * loadings) @ loadings.T
        matrix += (1 - weight) * self.source.corr
        return tidy(matrix)


class FactorModel(NamedTuple):
    """F with its ``weight``, the shrunk matrix ``corr``, and the rows' weights behind both."""

    loadings: Floats
    uniquenesses: Floats
    weight: float
    corr: Floats
    row_weights: Floats

    @classmethod
    def fit(cls, z: Floats, weights: Floats, shrinkage: Shrinkage, *, centre: bool) -> "FactorModel":
        """``z`` may hold several draws of the rows side by side, which count as one.

        Plain correlations of normal scores give most say to the wildest rows. Pairs with those correlations are too
        weakly dependent in ordinary rows, and so in Spearman's ρ. So the rows are weighed once more, as in the maximum
        likelihood estimate of a multivariate t, but only as strongly as Kendall's τ supports.
        """
        weight = shrinkage.weight(weights.sum() ** 2 / (weights @ weights))
        weights = np.tile(weights, z.shape[1] // len(weights))
        counted = weights > 0
        z, own = z.compress(counted, axis=1), weights[counted]

        robust = _t_weights(moments(z, own, centre=centre), own, shrinkage.factors, weight)
        weights[counted] *= robust ** _power_for_tau(z, own, robust)

        components = Components(moments(z, weights[counted], centre=centre))
        return cls(*components.model(shrinkage.factors), weight, components.shrunk(shrinkage.factors, weight), weights)


def _t_weights(plain: Moments, weights: Floats, factors: int, factor_weight: float) -> Floats:
    """They fall with each row's Mahalanobis distance under the shrunk matrix."""
    assert plain.scores is not None  # no score is missing
    d = len(plain.corr)
    root = cholesky(Components(plain).shrunk(factors, factor_weight) + 1e-9 * np.eye(d), lower=True)
    distances = (solve_triangular(root, plain.scores, lower=True) ** 2).sum(axis=0) / weights
    distances *= d / max(np.average(distances, weights=weights), 1e-300)
    return np.asarray((DEGREES + d) / (DEGREES + distances))


def _power_for_tau(z: Floats, weights: Floats, robust: Floats) -> float:
    """The power of the ``robust`` weights at which the correlations are, on average, about ``sin(π τ / 2)``.

    That holds in every elliptical copula. τ is the correlation of the signs of the differences between rows. It is
    compared with the correlation of the same differences, so that the noise of drawing pairs of rows cancels.
    """
    z, shares = z[:: math.ceil(len(z) / _TAU_VARIABLES)], weights / weights.mean()
    order = np.random.default_rng(0).permutation(z.shape[1])
    shifts = range(1, math.ceil(_TAU_PAIRS / len(order)) + 1)
    first, second = np.tile(order, len(shifts)), np.concatenate([np.roll(order, shift) for shift in shifts])
    rows, roots = np.ascontiguousarray(z.T, np.float32), np.sqrt(shares[first] * shares[second], dtype=np.float32)
    differences = rows[first] - rows[second]
    taus = _cosines(np.sign(differences) * roots[:, None])
    wanted = np.sin(np.pi / 2 * taus) - _cosines(differences * roots[:, None])

    plain = moments(z, weights).corr
    offered = moments(z, weights * robust).corr - plain
    power = np.vdot(wanted, plain) / max(float(np.vdot(offered, plain)), 1e-12)
    return float(np.clip(_POWER_SURPLUS * power, 0, _POWER_MOST))


def _cosines(columns: Floats) -> Floats:
    """Correlations about 0. A column of zeros has none."""
    products = (columns.T @ columns).astype(float)
    lengths = np.sqrt(np.diag(products).clip(1e-300))
    return tidy(products / lengths / lengths[:, None])


def held_out_logliks(z: Floats, weights: Floats, test: Bools, n: float) -> Floats:
    """The log-likelihood of the ``test`` rows of z, up to a constant, for each of `FACTORS` and `ODDS` to n rows.

    A matrix that distorts the spread of an equal-weight portfolio gets minus infinity. That decides where rows are few.
    """
    source = moments(z[:, ~test], weights[~test])
    components, (d, rank) = Components(source), source.factor.shape
    shares = (ODDS * n / (ODDS * n + source.n))[:, None]
    logliks = np.full((len(FACTORS), len(ODDS)), -np.inf)
    for index, factors in enumerate(k for k in FACTORS if 2 * k <= min(d, n)):
        # On a scale on which F is the identity, one decomposition of S serves all shares.
        loadings, uniquenesses = components.model(factors)
        log_det, (root, rows) = _whitened(loadings, uniquenesses, source.factor, z[:, test])
        values, vectors = np.linalg.eigh(root.T @ root)
        blended = (1 - shares) * np.maximum(values, 0) + shares
        log_dets = log_det + np.log(blended).sum(axis=1) + (d - rank) * np.log(shares[:, 0])
        along = (vectors.T @ (root.T @ rows)) ** 2
        distances = np.maximum((rows * rows).sum(axis=0) - ((1 - shares) / blended) @ along, 0) / shares
        densities = -log_dets[:, None] / 2 - (DEGREES + d) / 2 * np.log1p(distances / (DEGREES - 2))

        variance_ratio = (np.sum(loadings.sum(axis=0) ** 2) + uniquenesses.sum()) / max(source.corr.sum(), 1e-9)
        spread = np.sqrt(1 - shares[:, 0] + shares[:, 0] * variance_ratio)
        keeps_spread = np.maximum(spread, 1 / spread) <= _SPREAD_CHANGE_MOST
        logliks[index, keeps_spread] = densities[keeps_spread] @ weights[test]
    return logliks


def _whitened(loadings: Floats, uniquenesses: Floats, *tables: Floats) -> tuple[float, list[Floats]]:
    """``log det F``, and the tables times an inverse root of F."""
    scale = np.sqrt(uniquenesses)[:, None]
    basis, sizes, _ = np.linalg.svd(loadings / scale, full_matrices=False)
    damped = basis * (1 - 1 / np.sqrt(1 + sizes**2))
    scaled = (table / scale for table in tables)
    log_det = float(np.log(uniquenesses).sum() + np.log1p(sizes**2).sum())
    return log_det, [table - damped @ (basis.T @ table) for table in scaled]


def best_shrinkage(logliks: Floats, n: float) -> Shrinkage:
    """From the folds' sum of `held_out_logliks`."""
    factors, odds = np.unravel_index(logliks.round(6).argmax(), logliks.shape)
    return Shrinkage(FACTORS[factors], float(ODDS[odds] * n))
