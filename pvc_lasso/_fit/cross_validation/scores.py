"""What the plans gained on held-out rows, and how sure their differences are."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pvc_lasso._fit.cross_validation.folds import Fold
from pvc_lasso._fit.cross_validation.plans import Plan
from pvc_lasso._fit.cross_validation.shrinking import has_stalled
from pvc_lasso._lasso.criteria import few_rows_factor
from pvc_lasso._runtime.arrays import Floats

#: A plan is out when it is this many standard errors behind, or cannot be ahead by this share of the density.
BEHIND, NEGLIGIBLE = 2.0, 0.003
#: A factor model must beat independence by this many standard errors, plus this much in log-likelihood.
#: Other plans need half of that.
CLEAR_GAIN = 2.0, 3.0
#: In the heat, the factor model must be ahead by so many standard errors.
_HEAT_CLEAR = 3.0


class Estimate(NamedTuple):
    """A mean log-density of a row, with its standard error."""

    mean: float
    error: float


@dataclass
class Scoreboard:
    """For each plan, its gains in the first few folds. A row counts as 1 / ``redundancy`` independent ones."""

    folds: list[Fold]
    redundancy: float
    gains: dict[Plan, list[Floats]] = field(default_factory=dict)

    def rows(self, plan: Plan) -> Floats:
        """The held-out rows' log-densities with 0, 1, 2, ... trees."""
        depth = max(map(len, self.gains[plan]))
        return np.hstack([np.pad(fold, ((1, depth - len(fold)), (0, 0))) for fold in self.gains[plan]]).cumsum(axis=0)

    def estimate(self, rows: Floats) -> Estimate:
        weights = np.concatenate([fold.weights[fold.test] for fold in self.folds])[: len(rows)]
        mean = round(float(rows @ weights / weights.sum()), 9)
        error = np.linalg.norm((rows - mean) * weights) / weights.sum() * self.redundancy**0.5
        return Estimate(mean, float(error))

    def depth(self, plan: Plan) -> int:
        """The best number of trees."""
        weights = np.concatenate([fold.weights[fold.test] for fold in self.folds[: len(self.gains[plan])]])
        return int((self.rows(plan) @ weights / weights.sum()).round(9).argmax())

    def cut(self, plan: Plan) -> int | None:
        """The most trees that are not measurably worse than the best number. None is no limit."""
        rows, best = self.rows(plan), self.depth(plan)
        losses = [self.estimate(rows[best] - row) for row in rows[best:]]
        last = best + max(place for place, loss in enumerate(losses) if loss.mean <= loss.error / 2)
        return last if last < len(rows) - 1 or has_stalled(last, best) else None

    def score(self, plan: Plan) -> Estimate:
        return self.estimate(self.rows(plan)[self.depth(plan)])

    def lead(self, plan: Plan, rival: Plan) -> Estimate:
        """On the rows that both have, each at its best depth."""
        ours, theirs = (self.rows(one)[self.depth(one)] for one in (plan, rival))
        return self.estimate(ours[: len(theirs)] - theirs[: len(ours)])

    def leader(self, plans: list[Plan]) -> Plan:
        return max(plans, key=lambda plan: self.score(plan).mean)

    def is_clear(self, plan: Plan) -> bool:
        """Of independence. A factor model, which makes every edge dependent, must be the more so."""
        (mean, error), n = self.score(plan), self.rows(plan).shape[1] / self.redundancy
        return bool(mean > (CLEAR_GAIN[0] * error + CLEAR_GAIN[1] / n) * few_rows_factor(n) / (2 - plan.factors))

    def contenders(self, plans: list[Plan]) -> list[Plan]:
        """The leader, and those that further folds could put ahead of it by more than a trifle."""
        leader = self.leader(plans)
        trifle, leads = NEGLIGIBLE * self.score(leader).mean, {plan: self.lead(leader, plan) for plan in plans}
        return [plan for plan, (mean, error) in leads.items() if plan == leader or BEHIND * error - mean > trifle]

    def wins_heat(self, plan: Plan, rival: Plan) -> bool:
        """Whether it is clearly ahead, and still pulling away."""
        ours, theirs = self.rows(plan), self.rows(rival)
        leads = [self.estimate(first - second) for first, second in zip(ours, theirs, strict=False)]
        last, middle = leads[-1], leads[len(leads) // 2]
        return bool(self.is_clear(plan) and last.mean > max(_HEAT_CLEAR * last.error, middle.mean))
