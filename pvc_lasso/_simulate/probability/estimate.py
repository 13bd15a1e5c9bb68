"""Adaptive importance sampling: draw, fit the proposal to the weighted draws, and repeat until the error is small.

Whether a round counts towards the result is settled before it is drawn. So the draws that count are unbiased and
uncorrelated, and their variance gives the standard error.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.memory import check_size
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.probability.counting import Counting
from pvc_lasso._simulate.probability.events import Region
from pvc_lasso._simulate.probability.integrand import Integrand, Layouts
from pvc_lasso._simulate.probability.odds import MAX_GROUPS
from pvc_lasso._simulate.probability.proposal import KEPT, Draws, Proposal
from pvc_lasso._simulate.what_if.budget import BATCH_FLOATS

#: The draws of one task lie between these: enough to outweigh Python's overhead, and few enough to stay in cache.
_MIN_BATCH, _MAX_BATCH = 256, 2048
#: A round has at least this many draws, and more for each coordinate and each counted condition.
_ROUND, _ROUND_PER_COORDINATE, _ROUND_PER_CONDITION = 1800, 6, 180
#: The search for modes wants this many for each coordinate, and gets them if they take at most this share of the work.
_SEARCH_PER_COORDINATE, _SEARCH_SHARE = 1200, 1.5e-3
#: A fit takes one effective draw for this many of the first round. Rounds grow by the factor until it has settled.
_DRAWS_PER_FIT, _GROWTH = 6, 1.15
#: Counted conditions have many small modes. Together these can hold 5 % of the value, and take some rounds to find.
_ROUNDS_FOR_AT_LEAST = 6
#: An error is trusted if the value rests on this many effective draws.
_TRUSTED_SIZE = 100
#: Aiming gives the smaller error, so it is kept where it evaluates fewer edges than this, in a fraction of a second.
_QUICK_WORK = 5e7
#: A trial decides whether to count. It expects this many hits of an event for which that just pays.
_TRIAL_HITS = 20
#: At the peak, each draw that is kept takes so many floats for a coordinate, and for a counted condition.
_COORDINATE_FLOATS, _CONDITION_FLOATS = 10, 32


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

    @property
    def caution(self) -> float:
        """A factor for the error: 4 where one draw makes up the weights' variance, and 1 where many do."""
        return 1 + 3 * float(np.exp(self.logs[2] - 2 * self.logs[1])) if self.size else 1.0

    def estimate(self, unseen: float) -> Estimate:
        if not self.size:
            return Estimate(-np.inf, is_trusted=False)
        total, _, _, clipped = self.logs.tolist()
        error = self.caution * (max(1 / self.size - 1 / self.draws, 0) + (unseen / self.draws) ** 2) ** 0.5
        return Estimate(total - np.log(self.draws), error, np.exp(clipped - total), self.size >= _TRUSTED_SIZE)


class Job(NamedTuple):
    """To reach a relative error, within ``work`` evaluations of an edge. ``report`` gets the share that is done.

    ``at_once`` jobs share the memory.
    """

    precision: float
    work: float
    seeds: Sequence[int]
    workers: Workers
    report: Callable[[float], object]
    at_once: int


def integrate(layouts: Layouts, region: Region, job: Job) -> Estimate:
    """By counting, if that takes less work than aiming at the event would at best."""
    integrand, rng = Integrand(layouts.of(region), region), np.random.default_rng([*job.seeds, 5])
    if not integrand.dim and not integrand.counted:
        odds = Proposal.initial(0, 0).odds
        log_weight, clipped, *_ = integrand.weigh(np.empty((1, 0)), odds, np.zeros(1, np.intp), rng)
        return Estimate(log_weight[0], clipped=float(clipped[0]))
    least = (_ROUNDS_FOR_AT_LEAST if integrand.counted else 2) * _first_round(integrand, job.work) * integrand.cost
    has_event = region.needed or (region.confined & ~region.given).any()
    if has_event and least > _QUICK_WORK and (found := _count(Counting(layouts, region), job._replace(work=least))):
        return found
    return _in_rounds(integrand, job, rng)


def _count(counting: Counting, job: Job) -> Estimate | None:
    """None if the event is too rare for the job."""
    rng, draws = np.random.default_rng([*job.seeds, 6]), job.work / counting.cost
    rarest = 1 / (1 + draws * job.precision**2)
    trial = int(min(_TRIAL_HITS / rarest, KEPT))
    sums, hits = _draw_round(counting, Proposal.initial(counting.dim, 0), trial, rng, job.workers)
    if len(hits.x) < rarest * sums.draws:
        return None
    found = _in_rounds(counting, job._replace(work=2 * job.work), rng)  # the trial is rough
    return found if found.is_trusted and found.relative_error <= job.precision else None


def _in_rounds(integrand: Integrand, job: Job, rng: np.random.Generator) -> Estimate:
    precision, work, _, workers, report, at_once = job
    floats = KEPT * (_COORDINATE_FLOATS * integrand.dim + _CONDITION_FLOATS * integrand.counted) + 4 * integrand.dim**2
    remedy = "Ask about fewer conditions, or for a rougher `precision`, at which a common event is simply counted."
    check_size(8 * floats * at_once, "The draws for this probability", remedy)

    proposal, adapts = Proposal.initial(integrand.dim, integrand.counted), bool(integrand.dim or integrand.counted)
    count = smallest = _first_round(integrand, work)
    fit_size = min(smallest / _DRAWS_PER_FIT, KEPT / 4)
    spent, allowed = 0, max(work / integrand.cost, 10 * smallest)
    least = _ROUNDS_FOR_AT_LEAST * smallest if integrand.counted else 0
    counted, is_settled = _Sums(), not adapts
    kept: list[Draws] = []
    while spent < allowed:
        sums, draws = _draw_round(integrand, proposal, count, rng, workers)
        spent += sums.draws
        if is_settled:
            # A round that alone says more than all together has had a far better proposal.
            counted = max(counted.plus(sums), sums, key=lambda own: own.size)
            if (missing := max(_missing(counted, integrand.unseen, spent, precision), least - spent)) <= 0:
                break
            count = int(np.clip(1.1 * missing, max(smallest, counted.draws / 8), 2 * counted.draws))
            kept = [Draws.thinned([*kept, draws], rng)]
            report(spent / min(spent + missing, allowed))
        else:
            is_settled, count, kept = sums.size >= fit_size / 3, int(_GROWTH * count), [draws]
            report(spent / allowed)
        count = int(min(count, max(allowed - spent, smallest)))
        if adapts and len(kept[0].x):
            proposal = Proposal.fitted(kept[0], fit_size)
    return counted.estimate(integrand.unseen) if counted.draws else sums.estimate(0)._replace(is_trusted=False)


def _first_round(integrand: Integrand, work: float) -> int:
    needed = _ROUND + _ROUND_PER_COORDINATE * integrand.dim + _ROUND_PER_CONDITION * min(integrand.counted, MAX_GROUPS)
    return int(max(needed, min(_SEARCH_PER_COORDINATE * integrand.dim, _SEARCH_SHARE * work / integrand.cost)))


def _missing(counted: _Sums, unseen: float, spent: int, precision: float) -> float:
    """How many more draws are to count.

    A proposal that was hard to find is more likely to miss a mode, so at least half of all draws put it to the test.
    """
    shortfall = max((counted.estimate(unseen).relative_error / precision) ** 2, _TRUSTED_SIZE / max(counted.size, 1))
    return max(counted.draws * (shortfall - 1), spent - 2 * counted.draws)


def _draw_round(
    integrand: Integrand, proposal: Proposal, count: int, rng: np.random.Generator, workers: Workers
) -> tuple[_Sums, Draws]:
    """About ``count`` draws. Each batch has random numbers of its own, so the threads have no say."""
    batch = int(np.clip(BATCH_FLOATS // 4 // integrand.slots, _MIN_BATCH, _MAX_BATCH)) // 64 * 64

    def draw(own_rng: np.random.Generator) -> tuple[_Sums, Draws]:
        checkpoint()
        draws, clipped = proposal.draw(integrand, batch, own_rng)
        return _Sums.of(draws.log_weight, clipped), draws

    total, kept = _Sums(), []
    batches, at_once = max(round(count / batch), 1), 2 * KEPT // batch
    for start in range(0, batches, at_once):
        for sums, draws in workers.map(draw, [(own,) for own in rng.spawn(min(at_once, batches - start))]):
            total = total.plus(sums)
            kept.append(draws)
        kept = [Draws.thinned(kept, rng)]
    return total, kept[0]
