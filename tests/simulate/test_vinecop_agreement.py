"""`LassoVinecop` against the host, on random structures, families, rotations and parameters."""

import exact
import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import discretised
from hypothesis import given
from hypothesis import strategies as st

from pvc_lasso import InputError, LassoVinecop

F = pv.families
#: Ranges in which the host keeps its digits through several trees. `test_kernels.py` goes to the bounds.
RANGES = {
    F.indep: [],
    F.gaussian: [(-0.8, 0.8)],
    F.student: [(-0.8, 0.8), (2, 50)],
    F.clayton: [(0.01, 2)],
    F.gumbel: [(1, 2.2)],
    F.frank: [(-7, 7)],
    F.joe: [(1, 2.5)],
    F.bb1: [(0.05, 1), (1, 1.6)],
    F.bb6: [(1, 1.5), (1, 1.5)],
    F.bb7: [(1, 2), (0.05, 1.2)],
    F.bb8: [(1, 3), (0.2, 1)],
    F.tawn: [(0.1, 1), (0.1, 1), (1, 2.5)],
}


@st.composite
def vines(draw, discrete=True, least=1):
    d, seed = draw(st.integers(least, 7)), draw(st.integers(1, 10**6))
    rng, structure = np.random.default_rng(seed), pv.RVineStructure.sample(d, seeds=[seed])
    structure.truncate(d - 1 - draw(st.integers(0, d - 1)))

    def copula():
        family = draw(st.sampled_from([F.indep, *RANGES]))
        rotation = 0 if family in F.rotationless else 90 * int(rng.integers(4))
        parameters = np.array([[rng.uniform(*span)] for span in RANGES[family]])
        return pv.Bicop(family, rotation, parameters) if len(parameters) else pv.Bicop()

    pairs = [[copula() for _ in range(d - 1 - tree)] for tree in range(structure.trunc_lvl)]
    types = draw(st.lists(st.sampled_from("ccd" if discrete and draw(st.booleans()) else "c"), min_size=d, max_size=d))
    return pv.Vinecop.from_structure(structure, pair_copulas=pairs, var_types=types)


def rows_of(host, n=40, compact=True):
    columns = [column for column, kind in enumerate(host.var_types) if kind == "d"]
    return np.asfortranarray(discretised(host.sample(n, seeds=[5]), columns, compact=compact or not columns)[0])


def assert_agree(host, method, *args, **kwargs):
    ours, theirs = (getattr(vine, method)(*args, **kwargs) for vine in (LassoVinecop(host), host))
    assert np.shape(ours) == np.shape(theirs)
    np.testing.assert_allclose(ours, theirs, atol=1e-5, rtol=1e-5 if method == "pdf" else 1e-7, err_msg=method)


@pytest.mark.filterwarnings("ignore:.*`cdf` rests on")
@given(vines(), st.booleans())
def test_the_same_seeds_give_the_hosts_scenarios(host, qrng):
    assert_agree(host, "sample", 40, qrng, seeds=[3, 4])
    assert_agree(host, "inverse_rosenblatt", pv.utils.sample_uniform(17, host.dim, seeds=[2]))
    assert_agree(host, "cdf", rows_of(host, 10), 300, seeds=[1])


@given(vines(), st.booleans())
def test_densities_and_the_rosenblatt_transform(host, compact):
    u = rows_of(host, compact=compact)
    for method in ("logpdf", "pdf", "loglik", "aic", "bic", "mbicv"):
        assert_agree(host, method, u)
    for randomize in (True, False):
        assert_agree(host, "rosenblatt", u, randomize_discrete=randomize, seeds=[1])


@pytest.mark.filterwarnings("ignore:The log-likelihood leaves out")
@given(vines(discrete=False))
def test_gaps_spread_as_in_the_host(host):
    u = rows_of(host)
    u[np.random.default_rng(0).random(u.shape) < 0.1] = np.nan
    for method in ("logpdf", "loglik", "rosenblatt", "inverse_rosenblatt"):
        assert_agree(host, method, u)


@given(vines(least=2), st.data(), st.booleans())
def test_conditioning(host, data, qrng):
    k, d, u = data.draw(st.integers(1, host.dim - 1)), host.dim, rows_of(host, compact=False)

    def columns(labels):
        return u[:, [v - 1 for v in labels] + [d + v - 1 for v in labels if host.var_types[v - 1] == "d"]]

    def assert_same_draws(labels, **options):
        """The host is wrong where a given variable builds on a discrete one. `test_what_if.py` has that case."""
        if all(host.var_types[label - 1] == "c" for label in labels) or k == 1:
            assert_agree(host, "sample_conditional", columns(labels), qrng, seeds=[2], **options)

    assert_same_draws(host.order[-k:])
    chosen = data.draw(st.permutations(range(1, d + 1)))[:k]
    try:
        host.rosenblatt(u, conditioning_set=chosen)
    except RuntimeError:
        with pytest.raises(InputError, match="cannot draw"):
            LassoVinecop(host).rosenblatt(u, conditioning_set=chosen)
        return
    assert_same_draws(chosen, conditioning_set=chosen)
    assert_agree(host, "rosenblatt", u, seeds=[1], conditioning_set=chosen)
    assert_agree(host, "inverse_rosenblatt", pv.utils.sample_uniform(9, d, seeds=[2]), conditioning_set=chosen)


def test_nonparametric_edges_and_a_bare_structure(u):
    controls = pv.FitControlsVinecop(family_set=[F.tll, F.gaussian], selection_criterion="loglik", trunc_lvl=3)
    fitted = pv.Vinecop.from_data(u, controls)
    assert F.tll in fitted.families[1]
    for host in (fitted, pv.Vinecop.from_structure(fitted.structure), pv.Vinecop(7)):
        assert_agree(host, "sample", 50, seeds=[1])
        assert_agree(host, "logpdf", u)
        assert_agree(host, "rosenblatt", u)


@pytest.mark.parametrize(
    ("name", "parameter", "point"), [("frank", 35.0, [0.9, 0.95]), ("frank", 33.0, [0.97, 0.9])], ids=str
)
def test_where_the_host_loses_digits_high_precision_sides_with_us(name, parameter, point):
    pair = pv.Bicop(getattr(F, name), 0, np.array([[parameter]]))
    host, u = pv.Vinecop.from_structure(pv.RVineStructure.from_order([1, 2]), pair_copulas=[[pair]]), np.array([point])
    truth = float(exact.evaluate(name, 0, [parameter], *point)[1])
    assert abs(host.rosenblatt(u)[0, 0] - truth) > 1e-5
    assert abs(LassoVinecop(host).rosenblatt(u)[0, 0] - truth) < 1e-10
