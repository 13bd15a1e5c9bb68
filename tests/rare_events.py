"""Vines whose probabilities are known from formulas and integrals that share no code with the package."""

import mpmath
import numpy as np
import pyvinecopulib as pv
from scipy import stats
from scipy.special import ndtr, ndtri

from pvc_lasso import LassoVinecop

_FACTOR = np.linspace(-14, 10, 1201)


def _c_vine(d, pair_of_tree):
    pairs = [[pair_of_tree(tree)] * (d - 1 - tree) for tree in range(d - 1)]
    return LassoVinecop.from_structure(structure=pv.CVineStructure(list(range(d, 0, -1))), pair_copulas=pairs)


def elliptical_vine(d, rho, nu=None):
    """The Gaussian or t copula with equal correlations. It draws variable 1 first. ν + d may be 52 at most."""

    def pair(tree):
        partial = rho / (1 + tree * rho)
        if nu is None:
            return pv.Bicop(pv.families.gaussian, 0, np.array([[partial]]))
        return pv.Bicop(pv.families.student, 0, np.array([[partial], [nu + tree]]))

    return _c_vine(d, pair)


def clayton_vine(d, theta):
    """The Clayton copula. It draws variable 1 first."""
    return _c_vine(d, lambda tree: pv.Bicop(pv.families.clayton, 0, np.array([[theta / (1 + tree * theta)]])))


def elliptical_below(k, m, p, rho, nu=None):
    """That k or more of m variables are below p: an integral over the common factor, and over the t's scale."""

    def given_limit(limit):
        each = ndtr((limit - rho**0.5 * _FACTOR) / (1 - rho) ** 0.5)
        return np.trapezoid(stats.norm.pdf(_FACTOR) * stats.binom.sf(k - 1, m, each), _FACTOR)

    if nu is None:
        return given_limit(ndtri(p))
    logs = np.linspace(-12, 2, 281)
    scales = np.exp(logs)
    density = stats.chi.pdf(scales, nu, scale=nu**-0.5) * scales
    return np.trapezoid(density * [given_limit(limit) for limit in stats.t.ppf(p, nu) * scales], logs)


def clayton_corner(k, m, p, theta, upper=False):
    """That k or more of m variables are below p, or above 1 - p, by inclusion and exclusion."""
    with mpmath.workdps(150):
        u, theta = 1 - mpmath.mpf(p) if upper else mpmath.mpf(p), mpmath.mpf(theta)
        below = [(j * (u**-theta - 1) + 1) ** (-1 / theta) for j in range(m + 1)]

        def exactly(count):
            terms = ((-1) ** j * mpmath.binomial(m - count, j) * below[count + j] for j in range(m - count + 1))
            return mpmath.binomial(m, count) * mpmath.fsum(terms)

        return float(mpmath.fsum(map(exactly, range(m - k + 1) if upper else range(k, m + 1))))
