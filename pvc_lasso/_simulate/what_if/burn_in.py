"""Run chains until they mix, and find the thinning at which their states are nearly independent."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, fdtri, ndtri, polygamma

from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._simulate.what_if.chains import Chains
from pvc_lasso._simulate.what_if.modes import shows_second_mode

#: A round keeps this many states of each chain.
_STATES = 4
#: The burn-in goes on while kept states of one chain are correlated by more than this.
_TARGET_AUTOCORRELATION = 0.2
#: Chains that are still beyond this at the largest thinning have not mixed.
_MAX_AUTOCORRELATION = 0.35
#: The level of the test for autocorrelation.
_SIGNIFICANCE = 1e-3


class State(NamedTuple):
    """Of all chains: x, and whether a pair copula had to clip its input."""

    x: Floats
    clipped: Bools

    @classmethod
    def of(cls, chains: Chains) -> "State":
        return cls(chains.x.copy(), chains.evaluation.clipped.copy())

    def only(self, cases: Bools) -> "State":
        return self if cases.all() else State(self.x[cases], self.clipped[cases])


class BurntIn(NamedTuple):
    """The chains of some ``cases``, the steps between their draws, and what is wrong with each case.

    ``states`` are those of the last round that can serve as draws, the latest first.
    """

    cases: Ints
    chains: Chains
    states: list[State]
    thinning: int
    unmixed: Bools
    multimodal: Bools


class _Trace(NamedTuple):
    """A round's kept states. ``y`` and ``gradients`` pool them: (cases, states times chains, coordinates).

    ``monitored`` has x and then the log-density: (states, cases, chains, coordinates + 1).
    """

    y: Floats
    gradients: Floats
    monitored: Floats
    states: list[State]


def burn_in(chains: Chains, max_thinning: int, *, tempered: bool) -> Iterator[BurntIn]:
    """Double the thinning from round to round. After each, hand over the cases that pass the test for autocorrelation.

    Chains that were not tempered may miss a mode. A case that shows signs of one is handed over at once.
    Tempered chains start at the target, so the round that confirms their thinning gives draws, and so does every
    second state of the round before. Antithetic ones are for a median, which needs no independent draws: their last
    round gives twice as many, moved to a better estimate of their mean, and it is enough that they mix.
    """
    allowed = _MAX_AUTOCORRELATION if chains.antithetic else _TARGET_AUTOCORRELATION
    start_mean, start_scale = chains.mean, np.linalg.norm(chains.root, axis=2)
    cases, thinning = np.arange(len(start_mean)), 1
    earlier: list[State] = []
    if not tempered:
        trace = _run_round(chains, thinning)
        chains.refit_gaussian(trace.y, trace.gradients)
        thinning *= 2

    while True:
        trace = _run_round(chains, thinning)
        unmixed, multimodal = np.zeros((2, len(cases)), bool)
        if not tempered:
            chain_means = trace.monitored[..., :-1].mean(axis=0)
            multimodal = shows_second_mode(chains, chain_means, start_mean[cases], start_scale[cases])
        if thinning < max_thinning:
            done = multimodal | ~_autocorrelated(chains, trace.monitored, allowed)
        else:
            done = np.ones(len(cases), bool)
            unmixed = _autocorrelated(chains, trace.monitored, _MAX_AUTOCORRELATION)

        if done.any():
            usable = earlier + trace.states if tempered or chains.antithetic else trace.states[-1:]
            states = [state.only(done) for state in reversed(usable)]
            yield BurntIn(cases[done], chains.only(done), states, thinning, unmixed[done], multimodal[done])
        if done.all():
            return
        cases, chains = cases[~done], chains.only(~done)
        earlier = [state.only(~done) for state in trace.states[1::2] if tempered]
        chains.refit_gaussian(trace.y[~done], trace.gradients[~done])
        thinning *= 2


def _run_round(chains: Chains, thinning: int) -> _Trace:
    y, gradients, monitored, states = [], [], [], []
    for _ in range(_STATES):
        for step in range(1, thinning + 1):
            chains.step(learning_rate=thinning**-0.5)
            if step == thinning or (chains.antithetic and 2 * step == thinning):
                states.append(State.of(chains))
                y.append(chains.y.copy())
                gradients.append(chains.gradient.copy())
        monitored.append(np.dstack([chains.x, chains.log_density]))
    trace = _Trace(np.hstack(y), np.hstack(gradients), np.array(monitored), states)
    if chains.antithetic:
        error = _error_of_mean(trace.y, trace.gradients) @ chains.root.mT
        states[:] = [State(x - error, clipped) for x, clipped in states]
    return trace


def _error_of_mean(y: Floats, gradients: Floats) -> Floats:
    """The gradient's true mean is 0, so it is a control variate. For a Gaussian target it explains all of the error."""
    mean = gradients.mean(axis=1, keepdims=True)
    centred = gradients - mean
    squares = np.maximum((centred * centred).sum(axis=1, keepdims=True), 1e-300)
    return mean * ((centred * y).sum(axis=1, keepdims=True) / squares).clip(-1, 0)


def _autocorrelated(chains: Chains, monitored: Floats, allowed: float) -> Bools:
    """The cases in which the states of a chain are correlated by significantly more than ``allowed``.

    This is the F test of an analysis of variance with the chains as groups, as in R-hat, for each monitored quantity.
    """
    between = _STATES * monitored.mean(axis=0).var(axis=1, ddof=1)
    within = monitored.var(axis=0, ddof=1).mean(axis=1)
    expected_ratio = 1 + _STATES * allowed / (1 - allowed)
    f = (between + 1e-30) / (within + 1e-40) / expected_ratio  # chains that never move must fail
    df_between = chains.independent if chains.antithetic else chains.independent - 1
    df_within = chains.independent * (_STATES - 1)

    # Which of the vine's variables each quantity belongs to. The log-density counts as one more.
    target = chains.target
    variable = np.column_stack([target.places, np.full(len(f), target.evaluator.dim + 1)])
    is_real = variable != target.evaluator.dim

    level = _SIGNIFICANCE / is_real.sum(axis=1, keepdims=True)  # Bonferroni's correction
    slow_in_case = f > fdtri(df_between, df_within, 1 - level)
    slow_overall = _pooled_test(f[is_real], variable[is_real], df_between, df_within)
    return (is_real & (slow_in_case | slow_overall[variable])).any(axis=1)


def _pooled_test(f: Floats, variable: Ints, df_between: int, df_within: int) -> Bools:
    """For each variable, whether its F statistics are too large over all cases. Few chains say little about one case.

    The sum of their logarithms is nearly normal, with known moments.
    """
    mean = digamma(df_between / 2) - digamma(df_within / 2) + np.log(df_within / df_between)
    variance = polygamma(1, df_between / 2) + polygamma(1, df_within / 2)
    counts, sums = np.bincount(variable), np.bincount(variable, np.log(f))
    critical = -ndtri(_SIGNIFICANCE / np.count_nonzero(counts))
    return sums > counts * mean + critical * np.sqrt(counts * variance)
