"""Markov chains for many cases at once: Hamiltonian steps around a Gaussian that resembles each case's target.

A step turns position and momentum by an angle, which is exact for that Gaussian, and the rest of the target kicks the
momentum before and after. Metropolis' rule corrects it. With a good Gaussian one step gives a fresh draw.
"""

from collections.abc import Callable

import numpy as np

from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.what_if.evaluator import Evaluation
from pvc_lasso._simulate.what_if.target import Target

#: The angle is steered towards this share of accepted steps.
_ACCEPTED = 0.7
#: The share of steps that are leaps.
_LEAPS = 0.1


class Chains:
    """The states are ``x = centre + root y``. ``heat`` leads from a wide Gaussian, at 0, to each case's target, at 1.

    With ``mirrored``, every second chain gets the opposite random numbers of the one before it.
    """

    def __init__(
        self,
        target: Target,
        gaussian: tuple[Floats, Floats],
        count: int,
        mirrored: bool,
        rng: np.random.Generator,
        workers: Workers,
        tick: Callable[[], object],
    ) -> None:
        self.tick = tick
        self.target, self.count, self.mirrored, self.rng, self.workers = target, count, mirrored, rng, workers
        (self.centre, self.root), cases = gaussian, len(target.template)
        self.heat, self.angle = np.ones(cases), np.ones(cases)
        self.y, self.momentum = self._normals(), self._normals()
        self.x = self._position(self.y)
        self.evaluation = target.evaluate(self.x, workers)

    @property
    def log_density(self) -> Floats:
        return self._log_density(self.x, self.evaluation)

    @property
    def warming(self) -> Floats:
        """The log-density's slope in the heat."""
        return np.asarray(self.evaluation.log_weight - (1 - self._cold) * _half_square(self.x))

    @property
    def _cold(self) -> float:
        return float(width_of(self.centre.shape[1]) ** -2)

    @property
    def gradient(self) -> Floats:
        """Of the log-density, in y."""
        return self._gradient(self.x, self.evaluation)

    def step(self, tuning: float = 0.0) -> None:
        """``tuning`` is how far the angle follows the share of accepted steps."""
        # Now and then a far shorter step frees a chain where the target is narrow, as in a tail. A leap of a quarter
        # to half a turn, with no kick, reaches a mode on the other side.
        share = self._uniforms()
        leaps, angle = share > 1 - _LEAPS, self.angle[:, None] * np.minimum(share / _LEAPS, 1) ** 2
        kick = np.where(leaps, 0.0, np.tan(angle / 2))[..., None]
        angle = np.where(leaps, np.pi * (1 - (1 - share) / _LEAPS / 2), angle)[..., None]
        cos, sin, kept = np.cos(angle), np.sin(angle), (1 - self.angle[:, None, None]).clip(0)
        start = kept * self.momentum + np.sqrt(1 - kept**2) * self._normals()
        momentum = start + kick * (self.gradient + self.y)
        y, momentum = cos * self.y + sin * momentum, cos * momentum - sin * self.y
        evaluation = self.target.evaluate(x := self._position(y), self.workers)
        momentum += kick * (self._gradient(x, evaluation) + y)
        gain = self._log_density(x, evaluation) - _half_square(momentum)
        odds = np.exp((gain - self.log_density + _half_square(start)).clip(-700, 700))
        taken = self._uniforms() < odds
        self.momentum = np.where(taken[..., None], momentum, -start)
        self._move(taken, x, y, evaluation)
        change = np.exp(tuning * ((odds.clip(max=1) - _ACCEPTED) * ~leaps).mean(axis=1))
        self.angle = (self.angle * change).clip(1e-3, np.pi / 2)
        self.tick()

    def adapt(self, y: Floats, gradients: Floats) -> None:
        """Fit the Gaussians to states and their gradients, so that both have the same covariance on the new scale.

        For a Gaussian target that is exact with few states, and directions that they do not span stay as they are.
        """
        spread, steepness = (_covariance(sample) for sample in (y, gradients))
        root, inverse = _roots(steepness)
        covariance = inverse @ _roots(root @ spread @ root)[0] @ inverse
        shift, (root, inverse) = y.mean(axis=1, keepdims=True), _roots(covariance)
        self.centre, self.root, self.y = self._position(shift)[:, 0], self.root @ root, (self.y - shift) @ inverse

    def replace(self, parents: Ints) -> None:
        """Each chain goes on from the state of another one of its case."""
        own = np.arange(len(parents))[:, None], parents
        self.x, self.y, self.evaluation = self.x[own], self.y[own], self.evaluation.at(own)

    def only(self, cases: Bools) -> "Chains":
        chains = object.__new__(Chains)
        vars(chains).update(
            {name: own[cases] if isinstance(own, np.ndarray) else own for name, own in vars(self).items()}
        )
        chains.target, chains.evaluation = self.target.only(cases), self.evaluation.at(cases)
        return chains

    def _move(self, taken: Bools, x: Floats, y: Floats, evaluation: Evaluation) -> None:
        for old, new in zip((self.x, self.y, *self.evaluation), (x, y, *evaluation), strict=True):
            old[taken] = new[taken]

    def _position(self, y: Floats) -> Floats:
        return np.asarray(self.centre[:, None] + y @ self.root.transpose(0, 2, 1))

    def _log_density(self, x: Floats, evaluation: Evaluation) -> Floats:
        heat = self.heat[:, None]
        return np.asarray(heat * evaluation.log_weight - (heat + (1 - heat) * self._cold) * _half_square(x))

    def _gradient(self, x: Floats, evaluation: Evaluation) -> Floats:
        heat = self.heat[:, None, None]
        return np.asarray((heat * evaluation.gradient - (heat + (1 - heat) * self._cold) * x) @ self.root)

    def _normals(self) -> Floats:
        cases, size = self.centre.shape
        normals = self.rng.standard_normal((cases, self.count >> self.mirrored, 1, size))
        return (normals * [[1.0], [-1.0]] if self.mirrored else normals).reshape(cases, self.count, size)

    def _uniforms(self) -> Floats:
        return self.rng.random((len(self.centre), self.count >> self.mirrored)).repeat(1 + self.mirrored, axis=1)


def width_of(coordinates: int) -> float:
    """Of the Gaussian that annealing starts from. It reaches modes far in the tails, at a cost that grows with both."""
    return float(1 + 2 / coordinates**0.5)


def _half_square(vectors: Floats) -> Floats:
    return np.asarray(np.einsum("cpm,cpm->cp", vectors, vectors) / 2)


def _covariance(sample: Floats) -> Floats:
    centred = sample - sample.mean(axis=1, keepdims=True)
    return (centred.transpose(0, 2, 1) @ centred + np.eye(sample.shape[2])) / (sample.shape[1] + 1)


def _roots(matrices: Floats) -> tuple[Floats, Floats]:
    """The symmetric root and its inverse."""
    values, vectors = np.linalg.eigh(matrices)
    values, turned = np.sqrt(np.maximum(values, 1e-12 * values[:, -1:]))[:, None], vectors.transpose(0, 2, 1)
    return (vectors * values) @ turned, (vectors / values) @ turned
