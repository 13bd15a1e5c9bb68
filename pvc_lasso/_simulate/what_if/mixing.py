"""Bring chains to their target, and find out whether and how fast they mix there."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, fdtri, ndtri, polygamma

from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._simulate.what_if.chains import Chains

#: A round keeps this many states of each chain. The steps between them double from round to round.
_STATES = 4
#: Chains go on while states of the same chain are correlated by more than the first, and fail beyond the second.
_MEMORY = 0.2, 0.35
#: The chance that a case which mixes that well is taken for one that does not.
_FALSE_ALARM = 1e-3
#: The density is tried at these multiples of
#: the farthest chain's way, for a valley that is so deep in its logarithm.
_PROBES, _VALLEY = np.linspace(-1.5, 1.5, 13), 0.5
#: A stage of annealing leaves this share of the chains effective, and is followed by the second number of steps.
_EFFECTIVE, _STAGE_STEPS, _STAGES_MOST = 0.5, 2, 200


class Settled(NamedTuple):
    """Chains of some ``cases``, their steps to a fresh state, and which never got there or may have missed a mode."""

    cases: Ints
    chains: Chains
    spacing: int
    failed: Bools
    doubted: Bools


def anneal(chains: Chains) -> None:
    """Raise the heat by stages, and resample. That gives each mode its share of the chains."""
    chains.heat[:] = 0.0
    for stage in range(_STAGES_MOST):
        weights = (warming := chains.warming) - warming.max(axis=1, keepdims=True)
        rise = _largest_rise(weights, 1 - chains.heat) if stage < _STAGES_MOST - 1 else 1 - chains.heat
        shares = np.exp(rise[:, None] * weights).cumsum(axis=1)
        marks = (np.arange(chains.count) + chains.rng.random((len(shares), 1))) / chains.count * shares[:, -1:]
        chains.replace(np.array([np.searchsorted(*pair) for pair in zip(shares, marks, strict=True)]))
        chains.heat += rise
        chains.adapt(chains.y, chains.gradient)
        for _ in range(_STAGE_STEPS):
            chains.step(tuning=1.0)
        if chains.heat.min() > 1 - 1e-12:
            break
    chains.heat[:] = 1.0


def _largest_rise(weights: Floats, most: Floats) -> Floats:
    low, high = np.full(len(most), -40.0), np.full(len(most), 0.01)
    for _ in range(16):
        shares = np.exp((most * np.exp(middle := (low + high) / 2))[:, None] * weights)
        enough = shares.mean(axis=1) ** 2 > _EFFECTIVE * (shares**2).mean(axis=1)
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    return np.asarray(most * np.exp(low.clip(max=0)))


def settle(chains: Chains, spacing_most: int, *, annealed: bool) -> Iterator[Settled]:
    """Run ever longer rounds. After each, hand over the cases whose chains have forgotten where they were.

    Chains that were not annealed start from a Gaussian twin of their target. A case that then shows signs of another
    mode is handed over at once.
    """
    centre, spread = chains.centre, np.sqrt(np.vecdot(chains.root, chains.root))
    cases, spacing = np.arange(len(chains.heat)), 1
    if not annealed:
        chains.adapt(*_round(chains, 1)[:2])
        spacing = 2
    while len(cases):
        y, gradients, watched = _round(chains, spacing)
        ratios = _variance_ratios(watched)
        done, failed = ~_remember(chains, ratios, 0), np.zeros(len(cases), bool)
        if spacing >= spacing_most:
            done[:], failed = True, _remember(chains, ratios, 1)
        means = watched[..., :-1].mean(axis=0)
        strayed = np.zeros(len(cases), bool) if annealed else _in_doubt(chains, means, centre[cases], spread[cases])
        done |= strayed
        going = ~done
        if done.any():
            yield Settled(cases[done], chains.only(done), spacing, failed[done], strayed[done])
        cases, chains, spacing = cases[going], chains.only(going), 2 * spacing
        if len(cases):
            chains.adapt(y[going], gradients[going])


def _in_doubt(chains: Chains, means: Floats, centre: Floats, spread: Floats) -> Bools:
    """The cases in which a chain has left the twin's centre, and the line through both crosses a valley."""
    away = (np.abs(means - centre[:, None]) / spread[:, None]).max(axis=2)
    if (strayed := away.max(axis=1) > 0).any():
        way = (means[np.arange(len(means)), away.argmax(axis=1)] - centre)[strayed, None]
        probes = centre[strayed, None] + _PROBES[:, None] * way
        heights = (
            chains.target.only(strayed).evaluate(probes, chains.workers).log_weight - np.vecdot(probes, probes) / 2
        )
        left, right = (np.maximum.accumulate(heights[:, ::side], axis=1)[:, ::side] for side in (1, -1))
        strayed[strayed] = (np.minimum(left, right) - heights).max(axis=1) > _VALLEY
    return np.asarray(strayed)


def _round(chains: Chains, spacing: int) -> tuple[Floats, Floats, Floats]:
    """The kept states as y and with their gradients, and as x with the log-density: (states, cases, chains, ...)."""
    kept = []
    for _ in range(_STATES):
        for _ in range(spacing):
            chains.step(tuning=spacing**-0.5)
        kept.append((chains.y.copy(), chains.gradient, np.dstack([chains.x, chains.log_density])))
    y, gradients, watched = zip(*kept, strict=True)
    return np.hstack(y), np.hstack(gradients), np.array(watched)


def _variance_ratios(watched: Floats) -> Floats:
    """Between the chains over within them, as in R-hat. It is about 1 for chains without memory."""
    between, within = _STATES * watched.mean(axis=0).var(axis=1, ddof=1), watched.var(axis=0, ddof=1).mean(axis=1)
    return np.asarray((between + 1e-30) / (within + 1e-40))


def _remember(chains: Chains, ratios: Floats, level: int) -> Bools:
    """The cases whose chains have more memory than this level allows, in a coordinate or in their log-density."""
    variables, independent = chains.target.evaluator.dim, chains.count >> chains.mirrored
    places = np.pad(chains.target.places, ((0, 0), (0, 1)), constant_values=variables + 1)
    real, alarm = places != variables, _FALSE_ALARM
    ratios = ratios / (1 + _STATES * _MEMORY[level] / (1 - _MEMORY[level]))
    between, within = independent - (not chains.mirrored), independent * (_STATES - 1)
    # Few chains say little about one case, but all cases together show if a variable is still too slow.
    counts, sums = (np.bincount(places[real], each) for each in (None, np.log(ratios[real])))
    mean = digamma(between / 2) - digamma(within / 2) + np.log(within / between)
    variance = polygamma(1, between / 2) + polygamma(1, within / 2)
    slow = sums > counts * mean - ndtri(alarm / np.count_nonzero(counts)) * np.sqrt(counts * variance)
    most = fdtri(between, within, 1 - alarm / real.sum(axis=1, keepdims=True))
    return np.asarray((real & (ratios > most)).any(axis=1) | (real & slow[places]).any(axis=1))
