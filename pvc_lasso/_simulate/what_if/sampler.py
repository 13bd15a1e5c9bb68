"""Draws for many cases at once: chains for the *core*, which the given variables depend on, and then all the others."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pvc_lasso._pairs.model import Model
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores, to_uniform
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.limits import Z_LIMIT
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.what_if import budget
from pvc_lasso._simulate.what_if.burn_in import BurntIn, State, burn_in
from pvc_lasso._simulate.what_if.cases import Cases
from pvc_lasso._simulate.what_if.chains import Chains
from pvc_lasso._simulate.what_if.evaluator import Evaluator
from pvc_lasso._simulate.what_if.order import drawing_order
from pvc_lasso._simulate.what_if.target import Target, score_within
from pvc_lasso._simulate.what_if.tempering import tempered_chains

#: The burn-in gives up at this thinning.
_MAX_THINNING = 128
#: It gives up sooner where many cases are run again with tempering, which is slow.
_MAX_THINNING_IN_BULK = 16
#: A median gains little from a larger thinning than this.
_THINNING_FOR_MEDIAN = 2
#: If over this share of the cases shows a second mode, the others may have one too that their chains have missed.
_MULTIMODAL_SHARE = 0.02


class SamplerFlags(NamedTuple):
    """For each drawn row: whether its chains failed to mix, and whether most draws of its case had an input clipped."""

    unmixed: Bools
    clipped: Bools

    @classmethod
    def clear(cls, rows: int) -> "SamplerFlags":
        return cls(np.zeros(rows, bool), np.zeros(rows, bool))

    def put(self, rows: Bools | Ints, flags: "SamplerFlags") -> None:
        self.unmixed[rows], self.clipped[rows] = flags


class Sampler:
    """For a model whose variables are all continuous: a discrete one is an interval."""

    def __init__(self, model: Model, cases: Cases, workers: Workers) -> None:
        given = np.zeros(model.trees.dim, bool)
        given[cases.variables] = cases.confined.any(axis=0)
        order = drawing_order(model, given)
        self.workers = workers
        self.core = Evaluator(model, order, order.core, ~given)
        self.core_variables = order.variables[: order.core]
        self._cases = cases
        self._variables = order.variables
        self._whole = None if given.all() else Evaluator(model, order, len(given), ~given)

    @cached_property
    def curvature(self) -> Floats:
        return self.core.gaussian_curvature(self.workers)

    def target(self, cases: Ints) -> Target:
        return Target.of(self.core, *self._intervals(cases))

    def coordinates(self, cases: Ints) -> Ints:
        """How many each case's chains have. It needs none if the core is all given, or has no dependence."""
        if not self.core.edges:
            return np.zeros(len(cases), np.intp)
        points = (self._cases.high[cases] <= self._cases.low[cases]).sum(axis=1)
        return self.core.dim - points

    def draw(
        self,
        cases: Ints,
        out: Floats,
        seeds: Sequence[int],
        advance: Callable[[int], object],
        *,
        for_median: bool = False,
    ) -> SamplerFlags:
        """Turn independent uniforms, shape (d, n), into a draw for each of ``cases``, in place.

        Draws ``for_median`` are antithetic and hardly thinned, so they serve for nothing else.
        """
        run = _ChainRun(self, cases, out, seeds, advance, for_median)
        run.draw_core()
        flags, chained = run.flags, run.chained_rows

        def complete(rows: slice) -> None:
            clipped = self._complete(cases[rows], out[:, rows], chained[rows])
            flags.clipped[rows] |= clipped & ~chained[rows]
            advance(int((~chained[rows]).sum()))

        batch = max(min(budget.BLOCK_CHAINS, budget.BATCH_FLOATS // len(out)), 1)
        self.workers.map(complete, [(slice(start, start + batch),) for start in range(0, len(cases), batch)])
        # A stray draw that is clipped says nothing against its conditions.
        mostly_clipped = 2 * np.bincount(cases, flags.clipped) > np.bincount(cases)
        return SamplerFlags(flags.unmixed, mostly_clipped[cases])

    def _intervals(self, cases: Ints) -> tuple[Floats, Floats]:
        """Of the core's variables, in their order."""
        shape = len(cases), len(self._variables)
        low, high = np.zeros(shape), np.ones(shape)
        low[:, self._cases.variables] = self._cases.low[cases]
        high[:, self._cases.variables] = self._cases.high[cases]
        return low[:, self.core_variables], high[:, self.core_variables]

    def _complete(self, cases: Ints, out: Floats, chained: Bools) -> Bools:
        """Draw all variables in place, and return the rows in which a pair copula had to clip its input.

        In the ``chained`` rows, the core's variables hold their inputs to the evaluator. All else is still uniform.
        """
        core, given = self.core.dim, self._cases.variables
        inputs = out[self._variables]
        inputs[core:] = to_scores(inputs[core:])
        inputs, direct = inputs.T, np.flatnonzero(~chained)
        inputs[direct, :core] = score_within(to_scores(inputs[direct, :core]), *self._intervals(cases[direct]))
        scores, clipped = inputs, np.zeros(len(cases), bool)
        if self._whole:
            scores, clipped = self._whole.scores(inputs, self.workers)
        out[self._variables] = to_uniform(scores.T.clip(-Z_LIMIT, Z_LIMIT))
        out[given] = out[given].clip(self._cases.low[cases].T, self._cases.high[cases].T)
        return clipped


class _ChainRun:
    """The chains of one call of `Sampler.draw`. Its own cases are the distinct ones, numbered from 0."""

    def __init__(
        self,
        sampler: Sampler,
        cases: Ints,
        out: Floats,
        seeds: Sequence[int],
        advance: Callable[[int], object],
        for_median: bool,
    ) -> None:
        self._sampler = sampler
        self._out = out
        self._seeds = seeds
        self._advance = advance
        self._for_median = for_median

        self._cases, self._case_of_row, self._draws = np.unique(cases, return_inverse=True, return_counts=True)
        self._rows_by_case = np.argsort(cases, kind="stable")
        self._first_of_case = self._draws.cumsum() - self._draws
        self._coordinates = sampler.coordinates(self._cases)
        self._multimodal = np.zeros(len(self._cases), bool)
        self.chained_rows = self._coordinates[self._case_of_row] > 0
        self.flags = SamplerFlags.clear(len(cases))

    def draw_core(self) -> None:
        """Run all cases, and then again with tempering those that may have several modes."""
        blocks = self._plan(self._coordinates, budget.MIN_CHAINS)
        self._run_blocks(blocks, _MAX_THINNING, attempt=0)

        untempered = np.zeros(len(self._cases), bool)
        for block in blocks:
            untempered[block.cases] = block.chains < budget.TEMPERED_CHAINS
        # Few chains miss a mode more often than they show it. So where it is not rare, all cases are suspect.
        widespread = self._multimodal.sum() > max(_MULTIMODAL_SHARE * untempered.sum(), 2)
        if widespread:
            self._multimodal |= untempered

        suspects = int(self._multimodal.sum())
        if not widespread or budget.cheap_chains(suspects, self._sampler.core.edges) >= 1:
            self._advance(-int(self._draws[self._multimodal].sum()))
            blocks = self._plan(self._coordinates * self._multimodal, budget.TEMPERED_CHAINS)
            in_bulk = suspects > budget.TEMPERED_CHAINS
            self._run_blocks(blocks, _MAX_THINNING_IN_BULK if in_bulk else _MAX_THINNING, attempt=1)
        # Tempering has cleared the suspicion, unless it was too costly.
        self.flags.unmixed[self._multimodal[self._case_of_row]] = True

    def _plan(self, coordinates: Ints, min_chains: int) -> list[budget.Block]:
        core = self._sampler.core
        return budget.plan_blocks(coordinates, self._draws, core.dim, core.edges, min_chains)

    def _run_blocks(self, blocks: list[budget.Block], max_thinning: int, attempt: int) -> None:
        def run(number: int, block: budget.Block) -> None:
            rng = np.random.default_rng([*self._seeds, 2 * number + attempt, 2])
            tempered = block.chains >= budget.TEMPERED_CHAINS
            for ready in burn_in(self._start(block, rng, tempered), max_thinning, tempered=tempered):
                cases = block.cases[ready.cases]
                self._multimodal[cases] = ready.multimodal
                self._collect(cases, ready)

        self._sampler.workers.map(run, list(enumerate(blocks)))

    def _start(self, block: budget.Block, rng: np.random.Generator, tempered: bool) -> Chains:
        def on_step() -> None:
            self._advance(0)  # which keeps the progress bar alive

        target, workers = self._sampler.target(self._cases[block.cases]), self._sampler.workers
        if tempered:
            return tempered_chains(target, block.chains, rng, workers, on_step)
        gaussian = target.gaussian_approximation(self._sampler.curvature)
        return Chains(target, gaussian, block.chains, rng, workers, on_step, antithetic=self._for_median)

    def _collect(self, cases: Ints, ready: BurntIn) -> None:
        """Take one draw from each chain, thin, and repeat until each case has its draws."""
        chains, draws, variables = ready.chains, self._draws[cases], self._sampler.core_variables
        thinning = min(ready.thinning, _THINNING_FOR_MEDIAN) if self._for_median else ready.thinning
        for turn, taken in enumerate(range(0, draws.max(), chains.count)):
            if turn < len(ready.states):
                state = ready.states[turn]
            else:
                for _ in range(thinning):
                    chains.step()
                state = State.of(chains)
            case, chain = np.nonzero(taken + np.arange(chains.count) < draws[:, None])
            rows = self._rows_by_case[self._first_of_case[cases[case]] + taken + chain]
            inputs = chains.target.inputs_at(state.x).transpose(2, 0, 1).reshape(len(variables), -1)
            places = case * chains.count + chain
            self._out[variables[:, None], rows] = inputs if len(places) == inputs.shape[1] else inputs[:, places]
            self.flags.unmixed[rows] = ready.unmixed[case]
            self.flags.clipped[rows] = state.clipped[case, chain]
            self._advance(len(rows))
