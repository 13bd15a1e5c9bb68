"""Draws for many conditions at once: chains for the variables that the given ones depend on, then all the others."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pvc_lasso._pairs.model import Model
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores, to_uniform
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.limits import Z_LIMIT
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.what_if import mixing
from pvc_lasso._simulate.what_if.cases import Cases
from pvc_lasso._simulate.what_if.chains import Chains, width_of
from pvc_lasso._simulate.what_if.evaluator import Evaluator
from pvc_lasso._simulate.what_if.order import drawing_order
from pvc_lasso._simulate.what_if.target import Target, score_within

#: A case has between these many chains: one for every few of its draws, or more where all cases' steps are cheap.
_CHAINS, _DRAWS_A_CHAIN, _CHEAP_EDGES = (4, 4096), 8, 200_000
#: From this many chains on, they are annealed. So are all cases, if over this share of them shows several modes.
_POPULATION, _DOUBTED_MOST = 64, 0.02
#: Chains give up when states this many steps apart are still alike.
_SPACING_MOST = 128
#: Many annealed cases give up at this spacing.
_CROWD_SPACING = 16
#: A median gains little from states that are further apart than this many steps.
_MEDIAN_SPACING = 2
#: A block of cases has at most this many chains, and the second number of floats in one array.
_BLOCK = 1024, 4_000_000


class Doubts(NamedTuple):
    """For each drawn row: whether its chains failed to mix, and whether a pair copula had to clip its input."""

    unmixed: Bools
    strained: Bools


class Sampler:
    """For a model whose variables are all continuous: a discrete one is an interval."""

    def __init__(self, model: Model, cases: Cases, workers: Workers) -> None:
        given = np.zeros(model.trees.dim, bool)
        given[cases.variables] = cases.confined.any(axis=0)
        self._order = order = drawing_order(model, given)
        self._cases, self._workers = cases, workers
        self._core = Evaluator(model, order, order.core, ~given)
        self._whole = None if given.all() else Evaluator(model, order, len(given), ~given)

    @cached_property
    def _curvature(self) -> Floats:
        return self._core.gaussian_curvature(self._workers)

    def draw(
        self,
        cases: Ints,
        out: Floats,
        seeds: Sequence[int],
        advance: Callable[[int], object],
        *,
        mirrored: bool = False,
    ) -> Doubts:
        """Turn independent uniforms, shape (d, n), into a draw for each of ``cases``, in place.

        ``mirrored`` draws come in opposite pairs, and serve only for a median.
        """
        doubts, workers = Doubts(np.zeros(len(cases), bool), np.zeros(len(cases), bool)), self._workers
        distinct, numbers, counts = np.unique(cases, return_inverse=True, return_counts=True)
        rows, firsts, sizes = np.argsort(cases, kind="stable"), counts.cumsum() - counts, self._sizes(distinct)
        core, doubted = self._order.variables[: self._order.core, None], np.zeros(len(distinct), bool)

        def run(number: int, block: Ints, count: int, spacing_most: int) -> None:
            rng = np.random.default_rng([*seeds, number, 2])
            chains = self._chains(distinct[block], count, mirrored, rng, lambda: advance(0))
            for settled in mixing.settle(chains, spacing_most, annealed=count >= _POPULATION):
                own, chains = block[settled.cases], settled.chains
                spacing = min(settled.spacing, _MEDIAN_SPACING) if mirrored else settled.spacing
                doubted[own] = settled.doubted
                for start in range(0, counts[own].max(), count):
                    for _ in range(spacing if start else 0):
                        chains.step()
                    case, chain = wanted = np.nonzero(start + np.arange(count) < counts[own, None])
                    these = rows[firsts[own[case]] + start + chain]
                    out[core, these] = chains.target.inputs_at(chains.x)[wanted].T
                    doubts.unmixed[these], doubts.strained[these] = (
                        settled.failed[case],
                        chains.evaluation.clipped[wanted],
                    )
                    advance(len(these))

        blocks, few = self._blocks(sizes, counts, _CHAINS[0]), np.zeros(len(distinct), bool)
        workers.map(run, [(2 * k, *own, _SPACING_MOST) for k, own in enumerate(blocks)])
        for block, count in blocks:
            few[block] = count < _POPULATION
        # Few chains miss a mode more often than they show it. So where some cases show one, all are in doubt.
        if widespread := doubted.sum() > max(_DOUBTED_MOST * few.sum(), 2):
            doubted |= few
        if not widespread or doubted.sum() * (self._core.edges + 20) <= _CHEAP_EDGES:
            advance(-int(counts[doubted].sum()))
            blocks = self._blocks(sizes * doubted, counts, _POPULATION)
            most = _SPACING_MOST if doubted.sum() <= _POPULATION else _CROWD_SPACING
            workers.map(run, [(2 * k + 1, *own, most) for k, own in enumerate(blocks)])
        doubts.unmixed[doubted[numbers]], chained = True, sizes[numbers] > 0
        step = max(min(_BLOCK[0], _BLOCK[1] // len(out)), 1)
        parts = [slice(start, start + step) for start in range(0, len(cases), step)]
        tasks = [(cases[part], out[:, part], chained[part], doubts.strained[part], advance) for part in parts]
        workers.map(self._finish, tasks)
        return doubts

    def _intervals(self, cases: Ints) -> tuple[Floats, Floats]:
        """Of the core's variables, in their order."""
        low, high = np.zeros((2, len(cases), len(self._order.variables)))
        high[:] = 1.0
        low[:, self._cases.variables], high[:, self._cases.variables] = self._cases.low[cases], self._cases.high[cases]
        core = self._order.variables[: self._order.core]
        return low[:, core], high[:, core]

    def _sizes(self, cases: Ints) -> Ints:
        """The coordinates that need a chain."""
        points = (self._cases.high[cases] <= self._cases.low[cases]).sum(axis=1)
        return np.asarray((self._order.core - points) * (self._core.edges > 0))

    def _blocks(self, sizes: Ints, counts: Ints, least: int) -> list[tuple[Ints, int]]:
        """Cases with about as many draws and coordinates, and their number of chains. The threads have no say."""
        cheap = min(_CHEAP_EDGES / (np.count_nonzero(sizes) * (self._core.edges + 20) or 1), _CHAINS[1] / 4)
        wanted = np.maximum(counts / _DRAWS_A_CHAIN, cheap)
        chains, blocks = 2 ** np.log2(wanted.clip(least, _CHAINS[1])).astype(int), []
        levels = np.log2(counts).astype(int)
        for level in np.unique(levels[sizes > 0]):
            own = np.flatnonzero((levels == level) & (sizes > 0))
            own, count = own[np.argsort(-sizes[own], kind="stable")], int(chains[own].min())
            most = _BLOCK[0] // count
            while len(own):
                room = _BLOCK[1] // max(int(sizes[own[0]]) ** 2, count * self._order.core)
                blocks.append((own[: (taken := max(min(most, room), 1))], count))
                own = own[taken:]
        return blocks

    def _chains(
        self,
        cases: Ints,
        count: int,
        mirrored: bool,
        rng: np.random.Generator,
        tick: Callable[[], object],
    ) -> Chains:
        target = Target.of(self._core, *self._intervals(cases))
        if count < _POPULATION:
            return Chains(
                target, target.gaussian_approximation(self._curvature), count, mirrored, rng, self._workers, tick
            )
        shape = target.places.shape
        root = width_of(shape[1]) * np.eye(shape[1])
        standard = np.zeros(shape), np.tile(root, (len(cases), 1, 1))
        mixing.anneal(chains := Chains(target, standard, count, False, rng, self._workers, tick))
        return chains

    def _finish(
        self, cases: Ints, out: Floats, chained: Bools, strained: Bools, advance: Callable[[int], object]
    ) -> None:
        """Rows that were ``chained`` hold the core's entries of the walk. All else is still uniform."""
        variables, core = self._order.variables, self._order.core
        rows = to_scores(out[variables].T)
        rows[:, :core] = np.where(
            chained[:, None], out[variables[:core]].T, score_within(rows[:, :core], *self._intervals(cases))
        )
        if self._whole:
            rows, clipped = self._whole.scores(rows, self._workers)
            strained |= clipped & ~chained
        out[variables] = to_uniform(rows.clip(-Z_LIMIT, Z_LIMIT)).T
        given = self._cases.variables
        out[given] = out[given].clip(self._cases.low[cases].T, self._cases.high[cases].T)
        advance(int((~chained).sum()))
