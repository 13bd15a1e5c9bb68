"""Iterated local search: take moves while they gain, then force one that loses and search on from there.

What a move gains in the next few trees predicts its whole gain, and costs a fraction of it. So each move first gets
such a preview, and the best previews get a full trial.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pvc_lasso._fit.local_search.evaluator import FINISHED, GAIN_LEAST, NEW, PREVIEWED, UNLIMITED, MoveScorer
from pvc_lasso._fit.local_search.nodes import combined_key
from pvc_lasso._fit.local_search.proposals import proposals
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
        self._forced: list[int] = []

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
        moves, state, winners = self._proposals, self.state, np.empty(0, np.intp)
        if len(new := self._batch(NEW, batch_work)):
            winners = evaluator.try_out(moves, new, state, _PREVIEW_TREES, batch_work / 2)
        if len(previewed := self._batch(PREVIEWED, batch_work)):
            work_most = max(work_left(moves["expected_gain"][previewed].max(initial=0)), batch_work) / 2
            winners = np.concatenate([winners, evaluator.try_out(moves, previewed, state, UNLIMITED, work_most)])
        if len(winners):
            evaluator.take(moves, winners[(-moves["expected_gain"][winners]).argsort(kind="stable")], state)
            self._proposals = proposals(state, moves)

    def perturbed(self, evaluator: MoveScorer, rng: np.random.Generator) -> "Neighbourhood":
        """After one random move: most likely in a low tree, along a strong edge and at a small loss. It stays taken."""
        state, known = self.state.copy(), self._proposals.copy()
        strengths = np.sqrt(np.maximum(state["gain"][known["level"], known["along"]], 0) + _CHANCE_GAIN)
        weights = strengths / (np.abs(known["expected_gain"]) + _CHANCE_GAIN) / known["level"] ** 2 + 1e-12
        weights[self._forced] *= 1e-6  # the same again only when all have been tried
        number = int((rng.exponential(size=len(known)) / weights).argmin())
        evaluator.force(known, number, state)
        self._forced.append(number)

        known["stage"] = FINISHED
        result, move = Neighbourhood(state, known), known[number]
        reverse_key = combined_key(*state["members"][move["level"], [[move["edge"]], [move["along"]]]])
        result._proposals["stage"][result._proposals["key"] == reverse_key] = FINISHED
        return result

    def _batch(self, stage: int, work: float) -> Ints:
        """The proposals at this stage that promise most for their cost. At least two, for two threads."""
        stages, gains = self._proposals["stage"], self._proposals["expected_gain"]
        loss_most = GAIN_LEAST if (stages == NEW).any() else self._loss_most  # new moves come first
        (waiting,) = ((stages == stage) & (gains >= -loss_most)).nonzero()
        if len(waiting) <= 2:
            return waiting
        gains, costs = gains[waiting], self._proposals["cost"][waiting] + FIT_WORK
        # A cost shrinks a gain, and adds to a loss.
        order = (-gains / np.sqrt(costs) ** np.sign(gains)).argsort(kind="stable")
        affordable = costs[order].cumsum().searchsorted(work / 2)  # a trial takes about twice its known cost
        order = order[: max(affordable, 2)]
        return waiting[order[(-costs[order]).argsort(kind="stable")]]  # long trials first, so that threads end together


def iterated_search(
    state: Records, evaluator: MoveScorer, budget: Callable[[float], float], patience: int, seed: int
) -> Iterator[Progress]:
    """``budget`` gives the work that a total gain earns.

    The search also ends when ``patience`` restarts in a row find nothing, or up to twice as many if it has found much.
    In a dense vine a full trial is expensive, and the first few may all lose. So the best preview earns work as well.
    """
    best = current = Neighbourhood(state)
    rng, start = np.random.default_rng(seed), best.gain
    gain = best_preview = 0.0

    def work_left(preview: float) -> float:
        nonlocal best_preview
        best_preview = max(best_preview, preview)
        return budget(max(gain + preview, best_preview)) - evaluator.work

    failures = 0
    while failures < patience * max(2 * (budget(gain) - budget(0)) / (budget(np.inf) - budget(0)), 1):
        gain_before = gain
        while not current.is_local_optimum:
            work_before = evaluator.work
            current.improve(evaluator, work_left)
            if current.gain - start > gain + GAIN_LEAST:
                best, gain = current, current.gain - start
            yield Progress(best.state, gain, evaluator.work / budget(max(gain, best_preview)))
            if work_left(0.0) < (evaluator.work - work_before) / 2:  # the next batches would lie mostly beyond it
                return
        failures = 0 if gain > gain_before else failures + 1
        if gain > gain_before + _CHANCE_GAIN:  # a move that lost may win in the changed vine
            best = current = Neighbourhood(best.state)
        elif not best.is_empty:
            current = best.perturbed(evaluator, rng)
