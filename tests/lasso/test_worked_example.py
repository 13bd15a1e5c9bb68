"""The paper's six stock indices."""

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLE_CORR, EXAMPLE_ORDERING, SHARED, needs_shared

import pvc_lasso
from pvc_lasso._lasso import ordering
from pvc_lasso._runtime.workers import Workers


def lower(*rows):
    return np.array([[*row] + [0] * (len(rows) - len(row)) for row in rows])


M = lower([3], [6, 2], [1, 6, 1], [4, 1, 6, 4], [5, 4, 5, 6, 6], [2, 5, 4, 5, 5, 5])
LAMBDA = lower(
    [],
    [0.0073],
    [0.0084, 0.0040],
    [0.0005, 0.0089, 0.4975],
    [0.0545, 0.0199, 0.6270, 0.1289],
    [0.3212, 0.3158, 0.7340, 0.9606, 0.9378],
)


@pytest.fixture(scope="module")
def path():
    return pvc_lasso.select_path_from_corr(EXAMPLE_CORR, 396, method="paper", ordering=EXAMPLE_ORDERING)


def test_matrix_and_lambda(path):
    np.testing.assert_array_equal(path.structure.matrix, M[::-1])
    np.testing.assert_array_equal(path.lambdas.round(4), LAMBDA[:0:-1, :-1])
    np.testing.assert_array_equal(pvc_lasso.to_r_matrix(path), M)
    np.testing.assert_array_equal(pvc_lasso.to_r_matrix(path.lambdas).round(4), LAMBDA)
    assert path.ordering == EXAMPLE_ORDERING


def test_single_and_adaptive_threshold(path):
    gamma_1 = lower([], [], [], [0, 0, 1], [0, 0, 1, 1], [1] * 5)
    gamma_2 = lower([], [], [], [0, 0, 1], [0, 0, 1, 0], [1] * 5)
    for selection, gamma in ((path.select(threshold=0.1), gamma_1), (path.select(share=0.5), gamma_2)):
        np.testing.assert_array_equal(pvc_lasso.to_r_matrix(selection.mask), gamma)
        assert selection.trunc_lvl == selection.structure.trunc_lvl == len(selection.mask) == 3
    np.testing.assert_array_equal(path.select().mask, path.lambdas >= 0.25**4)


def test_only_variable_3_meets_proximity_failures(path):
    frame = path.to_frame()
    assert frame[frame.proximity_failure][["variable", "tree"]].values.tolist() == [[3, 2], [3, 3], [3, 4], [3, 5]]


def test_occurrences_at_the_published_penalties():
    penalties = np.array([0.170, 0.129, 0.171, 0.065, 0.049, 0.053])
    assert ordering.use_as_regressor(EXAMPLE_CORR, penalties, 1.0, Workers()).counts.tolist() == [2, 2, 1, 3, 4, 4]


@needs_shared
def test_from_the_data():
    path = pvc_lasso.select_path(pd.read_csv(SHARED / "data" / "worldindices.csv"), method="paper")
    assert path.ordering == EXAMPLE_ORDERING
    np.testing.assert_array_equal(pvc_lasso.to_r_matrix(path.lambdas).round(4), LAMBDA)
