"""Markov chains for many cases at once: Hamiltonian Monte Carlo, split around a Gaussian approximation.

A proposal is one step. The Gaussian's part of the dynamics is solved exactly: it rotates position and momentum by an
angle, the step size. What the target differs from it pushes the momentum before and after. Metropolis' rule corrects
the result. With a good approximation the angle reaches π/2, and one step gives an independent draw.
"""

import copy
from collections.abc import Callable

import numpy as np

from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.what_if import dynamics
from pvc_lasso._simulate.what_if.budget import shares
from pvc_lasso._simulate.what_if.evaluator import Evaluation
from pvc_lasso._simulate.what_if.target import Target

#: The largest step size, which gives an independent draw of the Gaussian.
FULL_STEP = np.pi / 2
#: The step size is tuned towards this share of accepted proposals.
_ACCEPTANCE_RATE = 0.7
#: This share of the proposals jumps across the Gaussian, to reach another mode. As many are very short.
_JUMP_SHARE = 0.1


class Chains:
    """``count`` chains for each case. A state is ``x = mean + root y``, so y is standard normal under the Gaussian.

    The chains sample ``reference^(1 - β) target^β``, where β is the ``inverse_temperature`` and the reference is a
    centred normal distribution. β is 1 except during tempering.
    With ``antithetic``, every second chain gets the opposite random numbers of the one before it.
    """

    def __init__(
        self,
        target: Target,
        gaussian: tuple[Floats, Floats],
        count: int,
        rng: np.random.Generator,
        workers: Workers,
        on_step: Callable[[], object],
        *,
        antithetic: bool = False,
        reference_scale: float = 1.0,
    ) -> None:
        self.target = target
        self.mean, self.root = gaussian
        self.count = count
        self.rng = rng
        self.workers = workers
        self.antithetic = antithetic
        self._on_step = on_step
        self._reference_precision = reference_scale**-2

        self.inverse_temperature = np.ones(len(self.mean))
        self.step_size = np.ones(len(self.mean))
        self.y = self._normals(rng, count)
        self.momentum = self._normals(rng, count)
        self.x = self._position(self.y)
        self.evaluation = target.evaluate(self.x, workers)
        self._gradient_in_y: Floats | None = None
        parts = shares(count, target.evaluator.edges)
        self._parts = list(zip(parts, rng.spawn(len(parts)), strict=True))

    @property
    def independent(self) -> int:
        """How many of a case's chains have random numbers of their own."""
        return self.count // 2 if self.antithetic else self.count

    @property
    def log_density(self) -> Floats:
        return self._log_density(self.x, self.evaluation)

    @property
    def gradient(self) -> Floats:
        """Of the log-density, in y."""
        if self._gradient_in_y is None:
            self._gradient_in_y = self._gradient(self.x, self.evaluation)
        return self._gradient_in_y

    @property
    def log_ratio(self) -> Floats:
        """Of the target over the reference, without the normal densities' constants."""
        return self.evaluation.log_weight - (1 - self._reference_precision) * half_square(self.x)

    def step(self, learning_rate: float = 0.0) -> None:
        """One proposal for each chain. With a ``learning_rate``, the step size follows the acceptance rate."""
        gradient = self.gradient
        excess = np.hstack(self.workers.map(self._step, [(*part, gradient) for part in self._parts])).mean(axis=1)
        self.step_size = (self.step_size * np.exp(learning_rate * excess)).clip(1e-3, FULL_STEP)
        self._on_step()

    def _step(self, part: slice, rng: np.random.Generator, gradients: Floats) -> Floats:
        """For some of each case's chains. Returns by how much their acceptance exceeds the wanted rate."""
        own, count = np.s_[:, part], part.stop - part.start
        angles, is_jump = self._angles(self._uniforms(rng, count))
        pushes, noise = np.where(is_jump, 0.0, np.tan(angles / 2)), self._normals(rng, count)
        # Short steps keep most of their momentum, so that they add up to a long trajectory and not a random walk.
        persistences = np.maximum(1 - self.step_size, 0)
        y, momentum = np.empty((2, *noise.shape))
        dynamics.propose(part.start, angles, pushes, persistences, self.y, gradients, self.momentum, noise, y, momentum)

        x, old = self._position(y), self.evaluation.at(own)
        evaluation = self.target.evaluate(x, self.workers)
        gradient = self._gradient(x, evaluation)
        gains = np.ascontiguousarray(self._log_density(x, evaluation) - self._log_density(self.x[own], old))
        dynamics.finish(part.start, pushes, self.momentum, y, gradient, momentum, gains)

        acceptance = np.exp(np.minimum(gains, 0))
        accepted = self._uniforms(rng, count) < acceptance
        kept = self.x[own], self.y[own], gradients[own], self.momentum[own], *old
        for values, new in zip(kept, (x, y, gradient, momentum, *evaluation), strict=True):
            np.copyto(values, new, where=accepted if new.ndim == 2 else accepted[..., None])
        return (acceptance - _ACCEPTANCE_RATE) * ~is_jump

    def refit_gaussian(self, y: Floats, gradients: Floats) -> None:
        """Choose the scale on which these states and their gradients have the same covariance.

        For a Gaussian target that is exact with few states, and directions that they do not span stay as they are.
        """
        # The new covariance C solves C G C = S, where S is the states' covariance and G the gradients'.
        g_root, g_inverse_root = _roots(_covariance(gradients))
        middle, _ = _roots(g_root @ _covariance(y) @ g_root)
        root, inverse_root = _roots(g_inverse_root @ middle @ g_inverse_root)
        shift = y.mean(axis=1, keepdims=True)
        self.mean = self._position(shift)[:, 0]
        self.root = self.root @ root
        self.y, self._gradient_in_y = (self.y - shift) @ inverse_root, None

    def cool(self, inverse_temperature: Floats, parents: Ints) -> None:
        """Each chain goes on from the state of its parent, a chain of the same case."""
        self.inverse_temperature, self._gradient_in_y = inverse_temperature, None
        index = np.arange(len(parents))[:, None], parents
        self.x, self.y, self.evaluation = self.x[index], self.y[index], self.evaluation.at(index)

    def only(self, cases: Bools) -> "Chains":
        if cases.all():
            return self
        chains = copy.copy(self)
        chains.target, chains.evaluation = self.target.only(cases), self.evaluation.at(cases)
        chains._gradient_in_y = self.gradient[cases]
        for name in ("mean", "root", "inverse_temperature", "step_size", "x", "y", "momentum"):
            setattr(chains, name, getattr(self, name)[cases])
        return chains

    def _angles(self, lot: Floats) -> tuple[Floats, Bools]:
        """Each proposal's angle, and whether it is a jump: a rotation by π/2 to π that ignores the gradient."""
        is_jump = lot > 1 - _JUMP_SHARE
        jump = np.pi * (1 - (1 - lot) / _JUMP_SHARE / 2)
        # The very short steps free a chain where the target is far narrower than the Gaussian, as in a tail.
        step = self.step_size[:, None] * np.minimum(lot / _JUMP_SHARE, 1) ** 2
        return np.where(is_jump, jump, step), is_jump

    def _position(self, y: Floats) -> Floats:
        return self.mean[:, None] + y @ self.root.mT

    def _precision(self) -> Floats:
        """Of the tempered density's normal factor."""
        beta = self.inverse_temperature
        return beta + (1 - beta) * self._reference_precision

    def _log_density(self, x: Floats, evaluation: Evaluation) -> Floats:
        beta, precision = self.inverse_temperature[:, None], self._precision()[:, None]
        return beta * evaluation.log_weight - precision * half_square(x)

    def _gradient(self, x: Floats, evaluation: Evaluation) -> Floats:
        beta, precision = self.inverse_temperature[:, None, None], self._precision()[:, None, None]
        return (
            evaluation.gradient - x if (beta == 1).all() else beta * evaluation.gradient - precision * x
        ) @ self.root

    def _normals(self, rng: np.random.Generator, count: int) -> Floats:
        cases, coordinates = self.mean.shape
        if not self.antithetic:
            return rng.standard_normal((cases, count, coordinates))
        normals = rng.standard_normal((cases, count // 2, coordinates))
        return np.stack([normals, -normals], axis=2).reshape(cases, count, coordinates)

    def _uniforms(self, rng: np.random.Generator, count: int) -> Floats:
        copies = 2 if self.antithetic else 1
        return rng.random((len(self.mean), count // copies)).repeat(copies, axis=1)


def half_square(vectors: Floats) -> Floats:
    return np.einsum("cpm,cpm->cp", vectors, vectors) / 2


def _covariance(sample: Floats) -> Floats:
    """Each case's, shrunk towards the identity: the old Gaussian counts as one more state."""
    _, states, coordinates = sample.shape
    centred = sample - sample.mean(axis=1, keepdims=True)
    return (centred.mT @ centred + np.eye(coordinates)) / (states + 1)


def _roots(matrices: Floats) -> tuple[Floats, Floats]:
    """The symmetric root and its inverse."""
    values, vectors = np.linalg.eigh(matrices)
    scales = np.sqrt(np.maximum(values, 1e-12 * values[:, -1:]))[:, None]
    return (vectors * scales) @ vectors.mT, (vectors / scales) @ vectors.mT
