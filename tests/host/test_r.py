"""`from_r` and `to_r`."""

import json

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import SHARED, discretised, needs_shared
from vine_checker import is_rvine

from pvc_lasso import InputError, LassoVinecop

F = pv.families
COPULAS = [
    *((family, 0, values) for family, values in [(F.gaussian, [-0.4]), (F.student, [0.3, 4]), (F.frank, [-3])]),
    *(
        (family, rotation, values)
        for family, values in [
            *((family, [1.7]) for family in (F.clayton, F.gumbel, F.joe)),
            *((family, [1.5, 1.3]) for family in (F.bb1, F.bb6, F.bb7)),
            (F.bb8, [3, 0.7]),
            (F.tawn, [1, 0.5, 3]),
            (F.tawn, [0.5, 1, 3]),
        ]
        for rotation in (0, 90, 180, 270)
    ),
]


def bicop(family, rotation, values):
    return pv.Bicop(family, rotation, np.array(values, float)[:, None])


def pair_vine(*copula):
    return LassoVinecop.from_structure(pv.DVineStructure([1, 2]), pair_copulas=[[bicop(*copula)]])


@pytest.mark.parametrize("trees", [0, 1, 3, 9])
def test_every_family_and_truncation_comes_back(trees):
    copulas, structure = iter(COPULAS * 2), pv.RVineStructure.sample(10, seeds=[3])
    structure.truncate(trees)
    pairs = [[bicop(*next(copulas)) for _ in range(9 - tree)] for tree in range(trees)]
    vine = LassoVinecop.from_structure(structure, pair_copulas=pairs)
    matrices, u = vine.to_r(), np.random.default_rng(0).uniform(0.1, 0.9, (20, 10))
    assert list(matrices) == ["Matrix", "family", "par", "par2"] and is_rvine(matrices["Matrix"][::-1], 9)
    back = LassoVinecop.from_r(**{name: values.tolist() for name, values in matrices.items()})
    assert back.trunc_lvl == trees
    np.testing.assert_allclose(back.logpdf(u), vine.logpdf(u), atol=1e-12)


def test_a_quarter_turn_is_rs():
    """Its code 23 has the density c(1 - u, v), where u belongs to the variable below the diagonal."""
    vine = LassoVinecop.from_r([[2, 0], [1, 1]], [[0, 0], [23, 0]], [[0, 0], [-2, 0]])
    u, v = 0.9, 0.2
    assert vine.pdf([[u, v]])[0] == pytest.approx(3 * ((1 - u) * v) ** -3 * ((1 - u) ** -2 + v**-2 - 1) ** -2.5)


@needs_shared
def test_rs_own_densities():
    for case in json.loads((SHARED / "data" / "r_vines.json").read_text()):
        vine = LassoVinecop.from_r(case["Matrix"], case["family"], case["par"], case["par2"])
        np.testing.assert_allclose(vine.logpdf(case["u"]), case["logpdf"], atol=1e-6)
        for name in ("family", "par", "par2"):
            np.testing.assert_array_equal(vine.to_r()[name], case[name])


def test_what_r_cannot_hold_is_refused_by_edge_and_name(u):
    tll = pv.Bicop.from_data(u[:, :2], pv.FitControlsBicop(family_set=[F.tll]))
    pairs = [[tll, bicop(F.tawn, 0, [0.5, 0.6, 3])], [bicop(F.gumbel, 0, [20])]]
    vine = LassoVinecop.from_structure(pv.DVineStructure([1, 2, 3]), pair_copulas=pairs)
    vine._var_names = "rain", "flow", "tide"
    wanted = r"tll copula in tree 1, edge 0 \('rain' and 'flow'\).*Tawn.*'tide'.*above 17 in tree 2.*family_set"
    with pytest.raises(InputError, match=wanted):
        vine.to_r()
    x, types = discretised(u, [2])
    with pytest.raises(InputError, match="no discrete variables, and 3"):
        LassoVinecop.from_data(x, var_types=types, criterion="mbic").to_r()


def test_a_parameter_on_a_bound_that_r_excludes_is_moved_inside():
    assert 2 < pair_vine(F.student, 0, [0.5, 2]).to_r()["par2"][1, 0] < 2 + 1e-9
    assert -1 < pair_vine(F.gaussian, 0, [-1]).to_r()["par"][1, 0] < -1 + 1e-9
    assert 0 < pair_vine(F.tawn, 0, [0, 1, 2]).to_r()["par2"][1, 0] < 1e-9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"family": [[0, 0], [11, 0]]}, "Row 2, column 1.*no such code"),
        ({"family": [[0, 0], [np.nan, 0]]}, "no such code"),
        ({"family": [[0, 0], [23, 0]]}, "negative parameters"),
        ({"family": [[0, 0], [2, 0]], "par": [[0, 0], [0.5, 0]], "par2": None}, "student copula"),
        ({"family": [[0, 3], [0, 0]]}, "above its diagonal"),
        ({"par": [[0, 0], [np.nan, 0]]}, "par nan"),
        ({"Matrix": [[1, 1], [0, 2]]}, "`Matrix` must be lower.*all four"),
        ({"par": [1, 2]}, "2 rows and columns"),
        ({"Matrix": [[2, 0], [0, 1]]}, "ends after tree 0"),
    ],
)
def test_bad_matrices_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        LassoVinecop.from_r(**pair_vine(F.clayton, 0, [2]).to_r() | changes)
