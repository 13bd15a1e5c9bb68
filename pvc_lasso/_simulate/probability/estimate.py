"""Adaptive importance sampling: draw, fit the proposal to the weighted draws, and repeat until the error is small.

Whether a round counts towards the result is settled before it is drawn. So the draws that count are unbiased and
uncorrelated, and their variance gives the standard error.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.probability.integrand import Integrand
from pvc_lasso._simulate.probability.mixture import Mixture, effective_size
from pvc_lasso._simulate.probability.odds import Decisions, Odds
from pvc_lasso._simulate.what_if.budget import BATCH_FLOATS

#: The draws of one task lie between these: enough to outweigh Python's overhead, and few enough to stay in cache.
_MIN_BATCH, _MAX_BATCH = 256, 2048
#: The proposal is fitted to at most this many draws, which bounds the memory.
_KEPT = 8192
#: A fit takes this many effective draws, and more for each coordinate and each counted condition.
_FIT_SIZE, _FIT_SIZE_PER_COORDINATE, _FIT_SIZE_PER_CONDITION = 300, 1, 30
#: The first rounds have this many times as many.
_FIRST_ROUND = 6
#: The error is trusted once the weights' variance rests on this many effective draws.
_VARIANCE_SIZE = 10


class Estimate(NamedTuple):
    """``clipped`` is the share of the value that comes from draws in which a pair copula had to clip.

    Unless ``is_trusted``, a few draws carry most of the weight, and the error may be far too small.
    """

    log_value: float
    relative_error: float = 0.0
    clipped: float = 0.0
    is_trusted: bool = True


class _Sums(NamedTuple):
    """Of ``draws`` weights, the log-sums of their first, second and fourth powers, and of the clipped ones."""

    draws: int = 0
    logs: Floats = np.full(4, -np.inf)

    @classmethod
    def of(cls, log_weight: Floats, clipped: Bools) -> "_Sums":
        if (largest := log_weight.max()) == -np.inf:
            return cls(len(log_weight))
        weights = np.exp(log_weight - largest)
        squares = weights**2
        with np.errstate(divide="ignore"):
            logs = np.log([weights.sum(), squares.sum(), squares @ squares, weights @ clipped])
        return cls(len(weights), logs + largest * np.array([1, 2, 4, 1]))

    def plus(self, other: "_Sums") -> "_Sums":
        return _Sums(self.draws + other.draws, np.logaddexp(self.logs, other.logs))

    @property
    def size(self) -> float:
        """The effective number of draws."""
        return float(np.exp(2 * self.logs[0] - self.logs[1])) if self.logs[0] > -np.inf else 0.0

    def estimate(self) -> Estimate:
        if not self.size:
            return Estimate(-np.inf, is_trusted=False)
        first, second, fourth, clipped = self.logs.tolist()
        error = max(1 / self.size - 1 / self.draws, 0) ** 0.5
        is_trusted = 2 * second - fourth >= np.log(_VARIANCE_SIZE)
        return Estimate(first - np.log(self.draws), error, np.exp(clipped - first), is_trusted)


class _Draws(NamedTuple):
    """What the proposal is fitted to. The last three fields are the `Decisions`."""

    x: Floats
    log_weight: Floats
    features: Floats
    met: Bools
    was_open: Bools

    @classmethod
    def thinned(cls, parts: Sequence["_Draws"], rng: np.random.Generator) -> "_Draws":
        """At most `_KEPT` of them, by priority sampling: the heavy ones stay, and light ones stand in for others."""
        log_weight = np.concatenate([part.log_weight for part in parts])
        priority = log_weight + rng.standard_exponential(len(log_weight))
        bar = np.partition(priority, -_KEPT - 1)[-_KEPT - 1] if len(priority) > _KEPT else -np.inf
        draws = cls(*(np.concatenate(field)[priority > bar] for field in zip(*parts, strict=True)))
        return draws._replace(log_weight=np.maximum(draws.log_weight, bar))


class _Proposal(NamedTuple):
    mixture: Mixture
    odds: Odds

    def refitted(self, draws: _Draws, size: float) -> "_Proposal":
        """Where the draws are fewer in effect than ``size``, it moves only a part of the way."""
        if not len(draws.x):
            return self
        weights, (mixture, odds) = _tempered(draws.log_weight, size), self
        labels = np.zeros(len(weights), np.intp)
        if draws.met.shape[1]:
            odds, labels = odds.refitted(Decisions(*draws[2:]), weights), draws.met.argmax(axis=1)
        return _Proposal(Mixture.fitted(draws.x, weights, labels) if draws.x.shape[1] else mixture, odds)


def integrate(
    integrand: Integrand,
    precision: float,
    work: float,
    seeds: Sequence[int],
    workers: Workers,
    report: Callable[[float], object],
) -> Estimate:
    """To this relative error, or until ``work`` edges have been evaluated. ``report`` gets the share that is done."""
    proposal = _Proposal(Mixture.initial(integrand.dim), Odds())
    rng = np.random.default_rng([*seeds, 5])
    if not integrand.dim and not integrand.counted:
        log_weight, clipped, _ = integrand.weigh(np.empty((1, 0)), proposal.odds, rng)
        return Estimate(log_weight[0], clipped=float(clipped[0]))

    fit_size = _FIT_SIZE + _FIT_SIZE_PER_COORDINATE * integrand.dim + _FIT_SIZE_PER_CONDITION * integrand.counted
    fit_size = min(fit_size, _KEPT // 4)
    count = smallest = _FIRST_ROUND * fit_size
    spent, allowed = 0, max(work / integrand.cost, 30 * smallest)
    counted, is_settled = _Sums(), False
    kept: list[_Draws] = []
    while True:
        sums, draws = _draw_round(integrand, proposal, count, rng, workers)
        spent += sums.draws
        if is_settled:
            # A round that alone says more than all together has had a far better proposal.
            counted = max(counted.plus(sums), sums, key=lambda own: own.size)
        estimate = (counted if is_settled else sums).estimate()
        if is_settled and estimate.is_trusted and estimate.relative_error <= precision:
            return estimate
        if spent >= allowed:
            return estimate._replace(is_trusted=estimate.is_trusted and is_settled)

        kept = [_Draws.thinned([*kept, draws], rng) if is_settled else draws]
        proposal = proposal.refitted(kept[0], fit_size)
        if is_settled:
            missing = counted.draws * max(1.1 * (estimate.relative_error / precision) ** 2 - 1, 0.25)
            count = int(np.clip(missing, smallest, 2 * counted.draws))
            report(spent / min(spent + missing, allowed))
        else:
            is_settled = sums.size >= fit_size / 2
            count = int(1.15 * count)
            report(spent / allowed)
        count = int(min(count, max(allowed - spent, smallest)))


def _draw_round(
    integrand: Integrand, proposal: _Proposal, count: int, rng: np.random.Generator, workers: Workers
) -> tuple[_Sums, _Draws]:
    """About ``count`` draws. Each batch has random numbers of its own, so the threads have no say."""
    batch = int(np.clip(BATCH_FLOATS // 4 // integrand.slots, _MIN_BATCH, _MAX_BATCH)) // 64 * 64

    def draw(own_rng: np.random.Generator) -> tuple[_Sums, _Draws]:
        checkpoint()
        x = proposal.mixture.draw(batch, own_rng)
        log_weight, clipped, decisions = integrand.weigh(x, proposal.odds, own_rng)
        log_weight -= proposal.mixture.log_ratio(x)
        return _Sums.of(log_weight, clipped), _Draws(x, log_weight, *decisions)

    total, kept = _Sums(), []
    batches, at_once = max(round(count / batch), 1), 2 * _KEPT // batch
    for start in range(0, batches, at_once):
        for sums, draws in workers.map(draw, [(own,) for own in rng.spawn(min(at_once, batches - start))]):
            total = total.plus(sums)
            kept.append(draws)
        kept = [_Draws.thinned(kept, rng)]
    return total, kept[0]


def _tempered(log_weight: Floats, size: float) -> Floats:
    """The weights to the largest power up to 1 that leaves this effective size, or half of the draws. They sum to 1."""
    log_weight, size = log_weight - log_weight.max(), min(size, len(log_weight) / 2)
    low, high = -20.0, 0.0
    if effective_size(np.exp(log_weight)) < size:
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (low, middle) if effective_size(np.exp(np.exp(middle) * log_weight)) < size else (middle, high)
    weights = np.exp(np.exp(high) * log_weight)
    return weights / weights.sum()
