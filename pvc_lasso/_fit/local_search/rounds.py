"""Threads try a batch of moves against one state. Then the winners are tried again in turn, and taken."""

import numpy as np

from pvc_lasso._fit.local_search.moves import Bench, Moves, attempt, make_bench
from pvc_lasso._fit.local_search.nodes import Nodes
from pvc_lasso._fit.local_search.scoring import FINDING, FIT_WORK, NOTED, NOTES_END, WORK, make_scorer
from pvc_lasso._fit.local_search.values import make_values
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools, Records
from pvc_lasso._runtime.compiled.compiler import IntVector, Kernel
from pvc_lasso._runtime.compiled.intrinsics import take_ticket
from pvc_lasso._runtime.workers import Workers

#: A move must gain the first log-likelihood: less is mostly chance. After a climb that gained the second, all moves
#: are tried again.
GAIN_LEAST, RETRY_GAIN = 1.0, 5.0

UNLIMITED = 1 << 40
_LANES_MOST, _NOTES, _MEMORY_MOST = 8, 1 << 16, 1 << 19
#: A winner goes back to the threads if the ones before it leave it more than this work for each hundred variables.
_RETRY_WORK = 8 * FIT_WORK
#: What a call of the kernel does with a batch.
_TRY, _REMEMBER, _TAKE, _FORCE = range(4)


class Rounds:
    """The threads' benches, for states of one shape. Results and the count of ``work`` are the same with any number."""

    def __init__(
        self, state: Records, scores: Scores, pair_options: PairOptions, work_most: float, workers: Workers
    ) -> None:
        depth, dependent = len(state) - 1, int(np.count_nonzero(state["gain"]))
        memory = np.zeros(min(1 << int(work_most / 8).bit_length(), _MEMORY_MOST), FINDING)
        notes = np.empty(_NOTES, FINDING)
        self.work, self._workers, self._benches = 0, workers, []
        for _ in range(min(workers.threads, _LANES_MOST)):
            values = make_values(scores.values, pair_options, depth, dependent)
            scorer = make_scorer(values, scores.weights, pair_options, depth, memory, notes)
            self._benches.append(make_bench(scorer, state.shape))

    def try_out(self, moves: Records, state: Records, work_most: float) -> None:
        """A try is cut off at the level that takes it beyond ``work_most``."""
        moves["work"] = work_most
        tickets = np.zeros(1, np.intp)
        self._workers.map(_run, [(moves, tickets, state, bench, _TRY) for bench in self._benches[: len(moves)]])
        self._in_turn(moves, state, _REMEMBER)

    def force(self, move: Records, state: Records) -> None:
        """Take one move, whatever it loses."""
        move["reach"] = move["work"] = UNLIMITED
        self._in_turn(move, state, _FORCE)

    def take(self, moves: Records, state: Records) -> None:
        """Those that still gain, in turn. One that the others changed too much to tell at once is left not whole."""
        moves["reach"], moves["work"] = UNLIMITED, _RETRY_WORK * (1 + state.shape[1] // 100)
        moves["work"][0] = UNLIMITED
        self._in_turn(moves, state, _TAKE)

    def _in_turn(self, moves: Records, state: Records, job: int) -> None:
        _run(moves, np.zeros(1, np.intp), state, self._benches[0], job)
        self.work += int(moves["work"].sum())


def is_winner(moves: Records) -> Bools:
    return (moves["whole"] > 0) & (moves["gain"] > GAIN_LEAST)


@Kernel
def _run(moves: Moves, tickets: IntVector, state: Nodes, bench: Bench, job: int) -> None:
    scorer = bench.scorer
    tally, share = scorer.tally, len(scorer.notes) // len(moves)
    while True:
        number = take_ticket(tickets)
        if number >= len(moves):
            return
        move, first = moves[number], number * share
        if job != _REMEMBER:
            tally[WORK], tally[NOTED], tally[NOTES_END] = 0, first, first + share
            attempt(move, state, bench, move.work)
            move.work, move.noted = tally[WORK], tally[NOTED]
        if job != _TRY:
            for note in range(first, move.noted):
                scorer.memory[scorer.notes[note].key & len(scorer.memory) - 1] = scorer.notes[note]
        if job >= _TAKE and move.whole and move.gain > (GAIN_LEAST if job == _TAKE else -np.inf):
            for level in range(move.level, move.top + 1):
                for index in range(state.shape[1] - level):
                    state[level, index] = bench.trial[level, index]
