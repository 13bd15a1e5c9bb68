import itertools

import numpy as np
import pytest
import pyvinecopulib as pv
from vine_checker import is_rvine

import pvc_lasso

D_VINE = np.array([[2, 3, 4, 4], [3, 4, 3, 0], [4, 2, 0, 0], [1, 0, 0, 0]])


def test_accepts_the_hosts_random_vines():
    assert is_rvine(D_VINE, 3)
    assert all(is_rvine(pv.RVineStructure.sample(9, seeds=[seed]).matrix, 8) for seed in range(1, 20))


@pytest.mark.parametrize(
    "changes",
    [{(1, 0): 4, (2, 0): 3}, {(0, 2): 2}, {(1, 0): 2}, {(0, 0): 1}, {(3, 0): 2}, {(0, 1): 7}],
    ids=["proximity", "cycle", "repeated regressor", "loop", "repeated variable", "unknown variable"],
)
def test_rejects_broken_matrices(changes):
    matrix = D_VINE.copy()
    for place, label in changes.items():
        matrix[place] = label
    assert not is_rvine(matrix, 3)


def test_the_checker_and_the_package_accept_the_known_number_of_matrices():
    """One diagonal admits 2 ** ((d - 1) (d - 2) / 2) R-vine matrices."""
    valid = 0
    for columns in itertools.product(*(itertools.permutations(range(e + 2, 6)) for e in range(4))):
        matrix = np.array([[*column, e + 1] + [0] * e for e, column in enumerate([*columns, ()])]).T
        if is_rvine(matrix, 4):
            valid += 1
            np.testing.assert_array_equal(pvc_lasso.from_r_matrix(matrix[::-1]).matrix, matrix)
        else:
            with pytest.raises(pvc_lasso.InputError, match="no R-vine"):
                pvc_lasso.from_r_matrix(matrix[::-1])
    assert valid == 2**6
