"""The kernels of the what-if sampler, each against a plain twin."""

import numpy as np
import pytest
import pyvinecopulib as pv
from test_what_if import F, any_family, pair, random_vine

from pvc_lasso._host.vinecop import from_vinecop
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.program import number_edges
from pvc_lasso._simulate.what_if import dynamics
from pvc_lasso._simulate.what_if.burn_in import _error_of_mean
from pvc_lasso._simulate.what_if.evaluator import Evaluator
from pvc_lasso._simulate.what_if.order import drawing_order


@pytest.mark.parametrize(
    ("copula", "tolerance"),
    [
        (lambda rng, _: pair(F.gaussian, rng.uniform(-0.8, 0.8)), 1e-5),
        (lambda rng, _: pair(F.student, rng.uniform(-0.9, 0.9), 2.1), 0.03),
        (lambda rng, _: pair(F.student, rng.uniform(-0.9, 0.9), 30), 0.002),
        (any_family, 0.02),
    ],
    ids=["gaussian", "heavy t", "light t", "mixed"],
)
def test_the_gradient_against_differences_of_the_weight(copula, tolerance):
    model, given = from_vinecop(random_vine(7, 3, 0, copula)).model, np.arange(7) % 3 == 0
    evaluator, workers = Evaluator(model, drawing_order(model, given), 7, ~given), Workers()
    x = 0.6 * np.random.default_rng(0).normal(size=(200, 7))
    rises = [evaluator.log_weight(x + h, workers) - evaluator.log_weight(x - h, workers) for h in 1e-5 * np.eye(7)]
    plain = np.transpose(rises) / 2e-5
    errors = np.linalg.norm(evaluator.evaluate(x, workers).gradient - plain, axis=1)
    assert (errors < tolerance * np.linalg.norm(plain, axis=1)).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_drawing_order_against_a_plain_search(seed):
    host = random_vine(9, 4, seed, lambda rng, _: pair(F.gaussian, 0.3) if rng.random() < 0.6 else pv.Bicop())
    model, given = from_vinecop(host).model, np.random.default_rng(seed).random(9) < 0.3
    trees, columns = np.nonzero(model.dependent)
    variables = model.trees.order[np.column_stack([columns, model.trees.regressors[trees, columns]])].tolist()
    edges = list(zip(variables, number_edges(model)[0].tolist(), strict=True))

    def can_be_last(variable):
        own = [(ends.index(variable), numbers) for ends, numbers in edges if variable in ends]
        read_by_others = {number for ends, numbers in edges if variable not in ends for number in numbers[:2]}
        chain = [variable, *(numbers[2 + side] for side, numbers in own)]
        results = {number for _, numbers in own for number in numbers[2:]}
        return [numbers[side] for side, numbers in own] == chain[:-1] and not results & read_by_others

    left, plain = sorted(model.trees.order[::-1].tolist(), key=given.__getitem__), []
    while left:
        left.remove(last := next(filter(can_be_last, left)))
        plain, edges = [last, *plain], [edge for edge in edges if last not in edge[0]]
    assert drawing_order(model, given).variables.tolist() == plain


def test_a_hamiltonian_step_against_its_formulas():
    rng, own = np.random.default_rng(0), np.s_[:, 2:5]
    old_y, old_gradient, old_momentum = rng.normal(size=(3, 2, 6, 11))
    (noise, gradient), (angles, pushes) = rng.normal(size=(2, 2, 3, 11)), rng.random((2, 2, 3))
    (y, momentum), gains, persistences = np.empty((2, 2, 3, 11)), np.ones((2, 3)), np.array([0.0, 0.6])
    expected = old_momentum.copy()
    dynamics.propose(2, angles, pushes, persistences, old_y, old_gradient, old_momentum, noise, y, momentum)
    dynamics.finish(2, pushes, old_momentum, y, gradient, momentum, gains)

    kept, push, cos, sin = (part[..., None] for part in (persistences[:, None], pushes, np.cos(angles), np.sin(angles)))
    initial = kept * expected[own] + np.sqrt(1 - kept**2) * noise
    pushed, expected[own] = initial + push * (old_gradient + old_y)[own], -initial
    np.testing.assert_allclose(y, cos * old_y[own] + sin * pushed)
    np.testing.assert_allclose(momentum, cos * pushed - sin * old_y[own] + push * (gradient + y))
    np.testing.assert_allclose(gains, 1 + (initial**2 - momentum**2).sum(axis=2) / 2)
    np.testing.assert_allclose(old_momentum, expected)


def test_the_gradients_tell_the_error_of_a_gaussian_mean():
    y = 0.3 + 0.8 * np.random.default_rng(0).normal(size=(4, 16, 3))
    np.testing.assert_allclose((y - _error_of_mean(y, (0.3 - y) / 0.64)).mean(axis=1), 0.3)
