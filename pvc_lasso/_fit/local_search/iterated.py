"""Iterated local search: take moves while they gain, then force one that loses and search on from there.

What a move gains in the next few trees predicts its whole gain, and costs a fraction of it. So each move first gets
such a preview, and the best previews get a full trial.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pvc_lasso._fit.local_search.evaluator import GAIN_LEAST, UNLIMITED, MoveScorer
from pvc_lasso._fit.local_search.nodes import combined_key
from pvc_lasso._fit.local_search.proposals import FINISHED, NEW, PREVIEWED, proposals
from pvc_lasso._fit.local_search.scoring import FIT_WORK
from pvc_lasso._runtime.arrays import Ints, Records

#: A preview looks so many trees above the move's own.
_PREVIEW_TREES = 3
#: Previews and full trials take turns, each with this many fits and one more for each variable.
_BATCH_FITS = 60
#: A gain or a loss of log-likelihood up to this size may well be chance.
_CHANCE_GAIN = 4.0


class Progress(NamedTuple):
    """The best state so far, its gain over the first, and the share of the budget that is spent."""

    state: Records
    gain: float
    spent: float


class Neighbourhood:
    """A state, which changes in place, and what is known of its moves.

    After a perturbation, only moves that are not ``known`` are tried, and only those that may gain get a full trial.
    """

    def __init__(self, state: Records, known: Records | None = None) -> None:
        self.state, self._proposals = state, proposals(state, known)
        self._loss_most = np.inf if known is None else _CHANCE_GAIN
        self._forced_keys: list[int] = []

    @property
    def gain(self) -> float:
        """The penalised log-likelihood."""
        return float(self.state["gain"].sum())

    @property
    def is_empty(self) -> bool:
        return not len(self._proposals)

    @property
    def is_local_optimum(self) -> bool:
        """Whether no move is new, and none gained in its preview."""
        stages, gains = self._proposals["stage"], self._proposals["expected_gain"]
        return not ((stages == NEW) | ((stages == PREVIEWED) & (gains > GAIN_LEAST))).any()

    def improve(self, evaluator: MoveScorer, work_left: Callable[[float], float]) -> None:
        """Run a batch of previews and one of full trials, and take the winners.

        ``work_left`` tells what would be left of the budget after some further gain. No move may take over half of it.
        """
        batch_work = FIT_WORK * (_BATCH_FITS + self.state.shape[1])
        winners = self._try(self._batch(NEW, batch_work), evaluator, _PREVIEW_TREES, batch_work / 2)
        previewed = self._batch(PREVIEWED, batch_work)
        best_preview = self._proposals["expected_gain"][previewed].max(initial=0)
        work_most = max(work_left(best_preview), batch_work) / 2
        winners = np.append(winners, self._try(previewed, evaluator, UNLIMITED, work_most))
        if len(winners):
            winners = winners[np.argsort(-self._proposals["expected_gain"][winners], kind="stable")]
            moves = self._proposals["move"][winners]
            evaluator.take(moves, self.state)
            self._proposals["stage"][winners[moves["complete"] == 0]] = PREVIEWED
            self._proposals = proposals(self.state, self._proposals)

    def perturbed(self, evaluator: MoveScorer, rng: np.random.Generator) -> "Neighbourhood":
        """After one random move: most likely in a low tree, along a strong edge and at a small loss. It stays taken."""
        state, known = self.state.copy(), self._proposals.copy()
        known["stage"], moves = FINISHED, known["move"]
        strengths = np.sqrt(state["gain"][moves["level"], moves["along"]].clip(0) + _CHANCE_GAIN)
        losses = np.abs(known["expected_gain"]) + _CHANCE_GAIN
        weights = strengths / losses / moves["level"] ** 2 + 1e-12
        weights[np.isin(moves["key"], self._forced_keys)] *= 1e-6  # the same again only when all have been tried
        move = moves[[rng.choice(len(moves), p=weights / weights.sum())]]
        evaluator.force(move, state)
        self._forced_keys.append(int(move["key"][0]))

        result, members = Neighbourhood(state, known), state["members"]
        reverse_key = combined_key(members[move["level"], move["edge"]], members[move["level"], move["along"]])
        result._proposals["stage"][result._proposals["move"]["key"] == reverse_key] = FINISHED
        return result

    def _batch(self, stage: int, work: float) -> Ints:
        """The proposals at this stage that promise most for their cost. At least two, for two threads."""
        stages, gains = self._proposals["stage"], self._proposals["expected_gain"]
        loss_most = GAIN_LEAST if (stages == NEW).any() else self._loss_most  # new moves come first
        waiting = np.flatnonzero((stages == stage) & (gains >= -loss_most))
        costs = self._proposals["cost"][waiting] + FIT_WORK
        # A cost shrinks a gain, and adds to a loss.
        priorities = gains[waiting] / np.sqrt(costs) ** np.sign(gains[waiting])
        order = np.argsort(-priorities, kind="stable")
        affordable = np.searchsorted(costs[order].cumsum(), work / 2)  # a trial takes about twice its known cost
        return waiting[order[: max(affordable, 2)]]

    def _try(self, chosen: Ints, evaluator: MoveScorer, reach: int, work_most: float) -> Ints:
        """Returns the winners."""
        if not len(chosen):
            return chosen
        moves = self._proposals["move"][chosen]
        evaluator.try_out(moves, self.state, reach, work_most)
        complete = moves["complete"] > 0
        self._proposals["stage"][chosen] = np.where(complete | (reach == UNLIMITED), FINISHED, PREVIEWED)
        self._proposals["expected_gain"][chosen] = moves["gain"]
        # A full trial goes through more trees than a preview, but they have ever fewer dependent edges.
        times_as_many_trees = np.maximum((len(self.state) - moves["level"]) / (reach + 1), 1)
        self._proposals["cost"][chosen] = moves["work"] * np.sqrt(times_as_many_trees)
        return chosen[complete & (moves["gain"] > GAIN_LEAST)]


def iterated_search(
    state: Records, evaluator: MoveScorer, budget: Callable[[float], float], restarts: int, seed: int
) -> Iterator[Progress]:
    """``budget`` gives the work that a total gain earns.

    In a dense vine a full trial is expensive, and the first few may all lose. So the best preview earns work as well.
    """
    best = current = Neighbourhood(state)
    rng, start = np.random.default_rng(seed), best.gain
    gain = best_preview = 0.0

    def work_left(preview: float) -> float:
        nonlocal best_preview
        best_preview = max(best_preview, preview)
        return budget(max(gain + preview, best_preview)) - evaluator.work

    for _ in range(restarts):
        gain_before = gain
        while not current.is_local_optimum:
            work_before = evaluator.work
            current.improve(evaluator, work_left)
            if current.gain - start > gain + GAIN_LEAST:
                best, gain = current, current.gain - start
            yield Progress(best.state, gain, evaluator.work / budget(max(gain, best_preview)))
            if work_left(0.0) < (evaluator.work - work_before) / 2:  # the next batches would lie mostly beyond it
                return
        if gain > gain_before + _CHANCE_GAIN:  # a move that lost may win in the changed vine
            best = current = Neighbourhood(best.state)
        elif not best.is_empty:
            current = best.perturbed(evaluator, rng)
