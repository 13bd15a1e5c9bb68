"""Each kernel against a plain twin: the C library, SciPy, or high-precision arithmetic."""

import exact
import mpmath as mp
import numpy as np
import pytest
import pyvinecopulib as pv
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri, stdtrit
from scipy.stats import kendalltau, rankdata

from pvc_lasso._data.correlation import normal_scores
from pvc_lasso._data.table import read_table
from pvc_lasso._pairs.applying import evaluate
from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._pairs.fitting import concordance, screen
from pvc_lasso._pairs.pair import CODES, EDGE, PAIR
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.compiled import elementary, normal, student_t
from pvc_lasso._runtime.compiled.compiler import IntVector, Kernel, Matrix
from pvc_lasso._runtime.compiled.intrinsics import at
from pvc_lasso._runtime.limits import Z_LIMIT
from pvc_lasso._runtime.workers import Workers

ONE_EDGE = np.array([(0, 1, 2, 3)], EDGE)
each_family = pytest.mark.parametrize("name", [family.name for family in FAMILIES])
scores = st.one_of(st.floats(-Z_LIMIT, Z_LIMIT), st.sampled_from([-Z_LIMIT, 0.0, Z_LIMIT]))


@Kernel
def elementary_functions(x: Matrix) -> None:
    for i in range(x.shape[1]):
        x[0, i], x[1, i] = elementary.exp(x[0, i]), elementary.expm1(x[1, i])
        x[2, i], x[3, i] = elementary.log(x[2, i]), elementary.log1p(x[3, i])
        x[4, i] = elementary.atan(x[4, i])


def test_exponentials_and_logarithms():
    small = np.geomspace(1e-30, 0.999, 2000)
    wide = np.concatenate([-small, small, np.linspace(-700, 700, 4000)])
    x = np.array([wide, wide, np.exp(wide), np.expm1(wide.clip(-30)), wide])
    expected = [function(row) for function, row in zip((np.exp, np.expm1, np.log, np.log1p, np.arctan), x, strict=True)]
    elementary_functions(x)
    np.testing.assert_allclose(x, expected, rtol=1e-14)


@Kernel
def fill_range(start: int, stop: int, step: int, out: IntVector) -> int:
    count = 0
    for value in range(start, stop, step):
        out[count], count = value, count + 1
    return count


@given(start=st.integers(-20, 20), stop=st.integers(-20, 20), step=st.integers(-7, 7).filter(bool))
def test_a_kernels_range_is_pythons(start, stop, step):
    out = np.empty(40, np.intp)
    assert out[: fill_range(start, stop, step, out)].tolist() == list(range(start, stop, step))


@Kernel
def t_maps(x: Matrix, nu: float) -> None:
    """From the scores in row 0: the quantiles, the rough ones, their rates, and the scores of those in row 4."""
    n = x.shape[1]
    student_t.quantiles(at(x, 0), n, nu, at(x, n))
    student_t.rough_quantiles(at(x, 0), n, 1.0 / nu, at(x, 2 * n), at(x, 3 * n))
    student_t.to_scores(at(x, 4 * n), n, nu)


@pytest.mark.parametrize("nu", [2, 2.3, 3, 4.5, 8, 13, 19.99, 20, 23, 31, 50, 51])
def test_the_t_maps(nu):
    def quantiles(nu):
        return np.copysign(stdtrit(nu, ndtr(-np.abs(z))), z) / nu**0.5

    z = np.linspace(-Z_LIMIT, Z_LIMIT, 500)
    x = np.array([z, z, z, z, quantiles(nu)])
    t_maps(x, float(nu))
    np.testing.assert_allclose(x[[1, 4]], [quantiles(nu), z], rtol=3e-9)
    np.testing.assert_allclose(x[2], quantiles(nu), rtol=1e-5)
    rates = (quantiles(1 / (1 / nu + 1e-4)) - quantiles(1 / (1 / nu - 1e-4))) / 2e-4
    np.testing.assert_allclose(x[3], rates, rtol=1e-4)
    x[4] = quantiles(nu)[-1] * np.geomspace(1.001, 1e12, 500)
    t_maps(x, float(nu))
    assert (x[4] > Z_LIMIT).all()


def test_the_normal_maps():
    u = np.concatenate([tail := np.geomspace(1e-10, 0.5, 3000), 1 - tail, [0, 1, np.nan]])
    z = ndtri(u.clip(1e-10, 1 - 1e-10))
    np.testing.assert_allclose(normal.to_scores(u), z, rtol=1e-11, atol=1e-15)
    np.testing.assert_allclose(normal.to_uniform(z), ndtr(z), rtol=1e-11)


@st.composite
def parameters_of(draw, name):
    """Any rotation, and parameters up to the host's bounds."""
    family = getattr(pv.families, name)
    bounds = pv.Bicop(family).parameters_lower_bounds[:, 0], pv.Bicop(family).parameters_upper_bounds[:, 0]
    shares = [draw(st.one_of(st.floats(0, 1), st.floats(0, 0.1), st.sampled_from([0.0, 1.0]))) for _ in bounds[0]]
    parameters = bounds[0] + np.array(shares) * (bounds[1] - bounds[0])
    if name in ("gaussian", "student"):
        parameters[0] *= 0.9999
    if name == "frank" and parameters[0] == 0:
        parameters[0] = 1e-12
    return 0 if family in pv.families.rotationless else draw(st.sampled_from([0, 90, 180, 270])), parameters


def run(direction, name, rotation, parameters, a, b):
    """An edge on the row (a, b) and on two with a gap. Returns the first row's two results and log-density."""
    pair, values = np.zeros(1, PAIR), np.zeros((4, 3))
    pair["family"], pair["rotation"], pair["parameters"][0, : len(parameters)] = CODES[name], rotation, parameters
    values[:2] = [a, np.nan, a], [b, b, np.nan]
    density = direction(Scores.continuous(values, np.ones(3)), ONE_EDGE, pair)
    assert np.isnan(values[2:, 1:]).all() and (density is None or np.isnan(density[1:]).all())
    return *values[2:, 0], None if density is None else density[0]


def to_score(p):
    return float(np.clip(ndtri(max(float(p), 0)) if p < 0.5 else -ndtri(max(float(1 - p), 0)), -Z_LIMIT, Z_LIMIT))


@each_family
@given(data=st.data(), a=scores, b=scores)
def test_density_and_h_functions(name, data, a, b):
    copula = name, *data.draw(parameters_of(name))
    first, second, log_density = run(evaluate.forward, *copula, a, b)
    density, *h = exact.evaluate(*copula, mp.ncdf(a), mp.ncdf(b))
    assert max(log_density, -690) == pytest.approx(float(mp.log(max(density, mp.exp(-690)))), rel=1e-6, abs=1e-6)
    np.testing.assert_allclose(ndtr([first, second]), np.array(h, float), atol=1e-7)
    np.testing.assert_allclose([first, second], [to_score(p) for p in h], atol=1e-4)


@each_family
@given(data=st.data(), p=scores, b=scores)
def test_inverse_h_functions(name, data, p, b):
    copula = name, *data.draw(parameters_of(name))
    a, second, _ = run(evaluate.inverse, *copula, p, b)
    below, above = (exact.evaluate(*copula, mp.ncdf(a + step), mp.ncdf(b)) for step in (-1e-5, 1e-5))
    at_limit = abs(a) > Z_LIMIT - 1e-5
    assert below[1] <= mp.ncdf(p) + 1e-13 or (at_limit and a < 0)
    assert above[1] >= mp.ncdf(p) - 1e-13 or (at_limit and a > 0)
    low, high = sorted(float(side[2]) for side in (below, above))
    assert at_limit or low - 1e-7 <= ndtr(second) <= high + 1e-7


@given(seed=st.integers(0, 10**6), levels=st.sampled_from([3, 20, 10**6]))
def test_rank_statistics_with_ties_gaps_and_weights(seed, levels):
    """A whole weight is a repeated row."""
    rng = np.random.default_rng(seed)
    z = np.round(rng.normal(size=(2, 60)).cumsum(axis=0) * levels / 4) * 2 / levels
    z[rng.random(z.shape) < 0.1] = np.nan
    weights = rng.integers(1, 4, 60)
    repeated = z.repeat(weights, axis=1)
    complete = repeated[:, ~np.isnan(repeated).any(axis=0)]
    assert concordance.kendall_tau(z, ONE_EDGE, weights * 1.0)[0] == pytest.approx(kendalltau(*complete).statistic)
    summary = screen.summarise(z, ONE_EDGE, weights * 1.0)[0]
    assert summary["correlation"] == pytest.approx(np.corrcoef(complete)[0, 1])
    assert summary["tails"] == pytest.approx(max(np.corrcoef(complete**2)[0, 1], 0))
    expected = ndtri(rankdata(z, axis=1, nan_policy="omit") / (np.isfinite(z).sum(axis=1, keepdims=True) + 1))
    np.testing.assert_allclose(normal_scores(read_table(ndtr(z.T)), Workers()), expected, atol=1e-10)
