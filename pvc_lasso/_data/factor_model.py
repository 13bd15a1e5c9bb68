"""A correlation matrix S shrunk towards its own factor model F, as if F had supplied some further rows."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from pvc_lasso._data.correlation import Moments, tidy
from pvc_lasso._runtime.arrays import Floats

#: A row's density falls by this multiple of the squared logarithm of the spread that a shrunk matrix keeps.
SPREAD_WEIGHT = 10.0
#: Gaps and steps are first drawn with this many factors, which count for this many rows a variable.
PILOT_SHRINKAGE = 5, 0.5
#: What the folds choose from: factors, the rows from F for each real one, and degrees of freedom.
FACTORS = 0, 1, 2, 3, 5, 8, 12, 20, 32, 50
ODDS = np.geomspace(1e-4, 1e3, 43)
_DEGREES = np.array([4.0, 8, 16, 32, 100, 1000])
_UNIQUENESS_LEAST = 1e-3
#: Held-out rows meet all odds and tails so many at a time.
_BLOCK = 2048


class Shrinkage(NamedTuple):
    """The number of factors in F, and the number of rows that it counts for."""

    factors: int
    rows: float

    @classmethod
    def pilot(cls, d: int) -> "Shrinkage":
        """For drawing gaps and steps before any folds have chosen."""
        return cls(min(PILOT_SHRINKAGE[0], d // 2), PILOT_SHRINKAGE[1] * d)

    def share(self, n: float) -> float:
        """F's weight beside n real rows."""
        return self.rows / (self.rows + n)


class Components:
    """The principal components of S, from the smaller of its two Gram matrices."""

    def __init__(self, source: Moments) -> None:
        self.source, root = source, source.factor
        wide = root.shape[1] < len(root)
        values, vectors = np.linalg.eigh(root.T @ root if wide else source.corr)
        self._values, vectors = np.maximum(values[::-1], 1e-12), vectors[:, ::-1][:, : FACTORS[-1]]
        self._vectors = root @ vectors / np.sqrt(self._values[: FACTORS[-1]]) if wide else vectors

    def model(self, factors: int) -> tuple[Floats, Floats]:
        """Loadings L and uniquenesses with ``F = L L' + diag``. Each component gives up the noise that it holds."""
        d, factors = len(self._vectors), min(factors, self._vectors.shape[1], len(self._vectors) - 1)
        noise = (d - self._values[:factors].sum()) / (d - factors)
        loadings = self._vectors[:, :factors] * np.sqrt(np.maximum(self._values[:factors] - noise, 0))
        common = np.vecdot(loadings, loadings)
        loadings *= np.sqrt((1 - _UNIQUENESS_LEAST) / np.maximum(common, 1 - _UNIQUENESS_LEAST))[:, None]
        return loadings, 1 - np.vecdot(loadings, loadings)

    def shrunk(self, shrinkage: Shrinkage) -> Floats:
        loadings, share = self.model(shrinkage.factors)[0], shrinkage.share(self.source.n)
        matrix = (share * loadings) @ loadings.T
        matrix += (1 - share) * self.source.corr
        return tidy(matrix)

    def held_out(self, z: Floats, weights: Floats, n: float) -> Floats:
        """The log-likelihood of new scores, shape (d, rows), for each of `FACTORS`, `ODDS` and some tails.

        The odds are to n rows. The density is a multivariate t, so that a few wild rows do not decide. A matrix that
        takes spread from the equal-weight portfolio pays for it, which decides where the rows are few.
        """
        (d, rank), nu = self.source.factor.shape, _DEGREES[:, None]
        shares = (ODDS * n / (ODDS * n + self.source.n))[:, None]
        constants = gammaln((nu + d) / 2) - gammaln(nu / 2) - d / 2 * np.log(nu - 2)
        out = np.full((len(FACTORS), len(ODDS), len(nu)), -np.inf)
        for index, factors in enumerate(k for k in FACTORS if 2 * k <= min(d, n)):
            # Where F is the identity, one decomposition of S serves all shares.
            loadings, uniquenesses = self.model(factors)
            log_det, (root, test) = _whitened(loadings, uniquenesses, self.source.factor, z)
            values, vectors = np.linalg.eigh(root.T @ root)
            blended = (1 - shares) * np.maximum(values, 0) + shares
            parts, lengths = (vectors.T @ (root.T @ test)) ** 2, (test * test).sum(axis=0)
            log_dets = log_det + np.log(blended).sum(axis=1, keepdims=True) + (d - rank) * np.log(shares)
            kept = (np.sum(loadings.sum(axis=0) ** 2) + uniquenesses.sum()) / max(self.source.corr.sum(), 1e-9)
            lost = np.log(np.minimum(1 - shares + shares * kept, 1)) / 2
            out[index] = (constants.T - log_dets / 2 - SPREAD_WEIGHT * lost**2) * weights.sum()
            for rows in (slice(start, start + _BLOCK) for start in range(0, len(weights), _BLOCK)):
                distances = np.maximum(lengths[rows] - ((1 - shares) / blended) @ parts[:, rows], 0) / shares
                out[index] -= (nu.T + d) / 2 * (np.log1p(distances[:, None] / (nu - 2)) @ weights[rows])
        return out


def _whitened(loadings: Floats, uniquenesses: Floats, *tables: Floats) -> tuple[float, list[Floats]]:
    """``log det F``, and the tables times an inverse root of F."""
    scale = np.sqrt(uniquenesses)[:, None]
    basis, sizes, _ = np.linalg.svd(loadings / scale, full_matrices=False)
    damped = basis * (1 - 1 / np.sqrt(1 + sizes**2))
    scaled = (table / scale for table in tables)
    log_det = float(np.log(uniquenesses).sum() + np.log1p(sizes**2).sum())
    return log_det, [table - damped @ (basis.T @ table) for table in scaled]


def best_shrinkage(held_out: Floats, n: float) -> Shrinkage:
    """From the folds' sum of `Components.held_out`."""
    factors, odds, _ = np.unravel_index(held_out.round(6).argmax(), held_out.shape)
    return Shrinkage(FACTORS[factors], float(ODDS[odds] * n))
