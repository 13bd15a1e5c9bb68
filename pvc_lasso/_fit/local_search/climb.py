"""Spend the work on the moves that promise most.

What a move gains in the next few trees predicts its whole gain, and costs a fraction of it. So a move passes through
trials that reach further and further. In each cycle every trial gets the same work, for its best waiting moves.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pvc_lasso._fit.local_search.nodes import mixed
from pvc_lasso._fit.local_search.proposals import proposals
from pvc_lasso._fit.local_search.rounds import GAIN_LEAST, RETRY_GAIN, UNLIMITED, Rounds, is_winner
from pvc_lasso._fit.local_search.scoring import FIT_WORK
from pvc_lasso._runtime.arrays import Ints, Records

#: After a kick off a summit, a move that is this much log-likelihood behind gets no further trial.
KICK_SLACK = 3.0
#: A move's trials look so many trees up, before the last one sees all.
REACHES = 1, 3, 7
#: In one cycle each trial gets ``first + second d`` fits.
CYCLE_FITS = 60, 0.6

_REACHES = (*REACHES, UNLIMITED)
_LAST = len(_REACHES) - 1


class Progress(NamedTuple):
    """The best state so far, its gain over the first, and the share of the allowance that is spent."""

    state: Records
    gain: float
    spent: float


class Climb:
    """A state, which changes in place, and what is known of its moves. One that is ``slack`` behind is given up."""

    def __init__(self, state: Records, turn: int = 0, known: Records | None = None, slack: float = np.inf) -> None:
        self.state, self._turn, self._offers = state, turn, proposals(state, turn, known)
        self._slack, self._kicks = slack, list[int]()

    @property
    def has_moves(self) -> bool:
        return bool(len(self._offers))

    @property
    def height(self) -> float:
        return float(self.state["gain"].sum())

    @property
    def has_hopes(self) -> bool:
        """Whether a move is new, or ahead so far."""
        trials = self._offers["trials"]
        return bool(((trials == 0) | ((trials <= _LAST) & (self._offers["promise"] > GAIN_LEAST))).any())

    def cycle(self, rounds: Rounds, work_left: Callable[[float], float]) -> None:
        """``work_left`` tells what there would be after some further gain. No move may take more than half of it."""
        state, offers, winners = self.state, self._offers, []
        quota = CYCLE_FITS[0] + CYCLE_FITS[1] * state.shape[1]
        for trial in range(_LAST + 1):
            chosen = _next(offers, trial, quota, self._slack)
            left = work_left(offers["promise"][chosen].max(initial=0)) if trial == _LAST else 0.0
            winners.append(_try(offers, chosen, state, rounds, max(left, FIT_WORK * quota) / 2))
        if len(won := np.concatenate(winners)):
            won = won[np.argsort(-offers["promise"][won], kind="stable")]
            moves = offers["move"][won]
            rounds.take(moves, state)
            offers["trials"][won[moves["whole"] == 0]] = _LAST - 1
            self._offers = proposals(state, self._turn, offers)

    def kicked(self, turn: int, rounds: Rounds, rng: np.random.Generator) -> "Climb":
        """From a summit, a new climb after one move that loses, and which it does not try to take back.

        The move is drawn for a low tree, a strong edge to slide along and a small loss, and seldom twice.
        """
        state, known = self.state.copy(), self._offers.copy()
        moves, known["trials"] = known["move"], _LAST + 1
        strengths = np.sqrt(state["gain"][moves["level"], moves["along"]].clip(0) + 5)
        weights = strengths / (np.abs(known["promise"]) + 5) / moves["level"] ** 2 + 1e-12
        weights[np.isin(moves["key"], self._kicks)] *= 1e-6
        rounds.force(move := moves[[rng.choice(len(moves), p=weights / weights.sum())]], state)
        self._kicks.append(int(move["key"][0]))
        back = mixed(*state["members"][move["level"], np.append(move["edge"], move["along"])][:, None])
        climb = Climb(state, turn, known, KICK_SLACK)
        climb._offers["trials"][climb._offers["move"]["key"] == back] = _LAST + 1
        return climb


def ascent(
    state: Records, rounds: Rounds, allowance: Callable[[float], float], turns: int, seed: int
) -> Iterator[Progress]:
    """Climb to a summit and on from the highest one, for as much work as the gain so far allows.

    In a dense vine a whole try is dear and the first few may all lose. So the best promise yet seen counts as well.
    """
    best = climb = Climb(state)
    rng, base, gain, hope = np.random.default_rng(seed), best.height, 0.0, 0.0

    def work_left(promise: float) -> float:
        nonlocal hope
        hope = max(hope, promise)
        return allowance(max(gain + promise, hope)) - rounds.work

    for turn in range(1, turns + 1):
        earlier = gain
        while climb.has_hopes:
            before = rounds.work
            climb.cycle(rounds, work_left)
            if climb.height - base > gain + GAIN_LEAST:
                best, gain = climb, climb.height - base
            yield Progress(best.state, gain, rounds.work / allowance(max(gain, hope)))
            if work_left(0.0) < (rounds.work - before) / 2:  # the next cycle would be mostly beyond it
                return
        if gain > earlier + RETRY_GAIN:  # a move that lost may win in the changed vine
            best = climb = Climb(best.state, turn)
        elif best.has_moves:
            climb = best.kicked(turn, rounds, rng)


def _next(offers: Records, trial: int, quota: float, slack: float) -> Ints:
    """At least two, for two threads. A move that is behind gets its last trial only when no move is new."""
    waiting = (offers["trials"] == trial) & (offers["promise"] >= -slack)
    if trial == _LAST and not offers["trials"].all():
        waiting &= offers["promise"] > -1
    places = np.flatnonzero(waiting)
    promise, fits = offers["promise"][places], offers["cost"][places] / FIT_WORK
    order = np.argsort(-promise / np.sqrt(fits + (5 if trial else 1)) ** np.sign(promise), kind="stable")
    return places[order[: max(np.searchsorted((2 * fits[order] + 2).cumsum(), quota), 2)]]


def _try(offers: Records, chosen: Ints, state: Records, rounds: Rounds, work_most: float) -> Ints:
    """Returns the winners."""
    if not len(chosen):
        return chosen
    moves, trial = offers["move"][chosen], offers["trials"][chosen[0]]
    moves["reach"] = _REACHES[trial]
    rounds.try_out(moves, state, work_most)
    offers["promise"][chosen], offers["trials"][chosen] = moves["gain"], np.where(moves["whole"], _LAST, trial) + 1
    offers["cost"][chosen] = moves["work"] + (offers["cost"][chosen] if trial else 0)
    return chosen[is_winner(moves)]
