"""What decides which edges get a copula. A call makes one judge, and the pipeline asks it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from pvc_lasso._base.arrays import Bools
from pvc_lasso._base.workers import Workers
from pvc_lasso._mask import thresholds
from pvc_lasso._mask.criteria import Criterion
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._table.table import Table
from pvc_lasso._trees.structure import Path, Trees
from pvc_lasso._vine.charges import fit_by_charge, fit_by_criterion, truncated_by_mbicv, value_of
from pvc_lasso._vine.model import Model, fit_masks
from pvc_lasso._vine.paths import Choice


@dataclass(frozen=True)
class Judge:
    """``truncates`` asks for the host's choice of the depth."""

    rules: Rules
    truncates: bool = False

    def truncated(self, model: Model, table: Table) -> Model:
        return truncated_by_mbicv(model, table, self.rules.psi0) if self.truncates else model

    def fit_masked(self, trees: Trees, mask: Bools, table: Table, workers: Workers) -> Model:
        return self.truncated(fit_masks(trees, [mask], table, self.rules, workers)[0], table)


@dataclass(frozen=True, kw_only=True)
class ByLambda(Judge):
    """A mask from Λ: a threshold, a share, or the method's default."""

    method: str
    threshold: float | None
    share: float | None

    def mask(self, path: Path, n: float) -> Bools:
        return thresholds.mask_of(path.lambdas, self.method, n, self.threshold, self.share)


@dataclass(frozen=True)
class ByFits(Judge, ABC):
    """Each edge is fitted, and kept if it pays a charge."""

    @abstractmethod
    def criterion(self, table: Table) -> Criterion:
        """The one that sets the charge."""

    def for_masks(self, table: Table) -> Criterion:
        """The one that cuts Λ for the host's own fit."""
        return self.criterion(table)

    def charge(self, table: Table, size: float) -> float:
        """For one more parameter of a model of this size."""
        return self.criterion(table).charge(size)

    def fit(self, choice: Choice, table: Table, workers: Workers) -> Model:
        return fit_by_charge(choice, table, self.charge(table, 0), self.rules, workers)

    def value(self, model: Model, table: Table) -> float:
        """Lower is better."""
        entries = sum(self.rules.entry(tree) * row.sum() for tree, row in enumerate(model.dependent))
        cost = self.charge(table, 0) * model.size + model.surcharge(self.rules)
        return float(cost - 2 * (model.loglik - entries) / table.inflation)


@dataclass(frozen=True, kw_only=True)
class ByInformation(ByFits):
    """The mBIC or the BIC."""

    name: str

    def criterion(self, table: Table) -> Criterion:
        return Criterion(self.name, table.effective_rows, table.dim)

    def fit(self, choice: Choice, table: Table, workers: Workers) -> Model:
        return fit_by_criterion(choice, table, self.name, self.rules, workers)

    def value(self, model: Model, table: Table) -> float:
        return value_of(model, table, self.criterion(table), self.rules)


class ByHost(ByFits):
    """The ``selection_criterion`` of the host's controls."""

    def criterion(self, table: Table) -> Criterion:
        return Criterion("bic", table.effective_rows, table.dim)

    def for_masks(self, table: Table) -> Criterion:
        return Criterion("mbic", table.effective_rows, table.dim)

    def charge(self, table: Table, size: float) -> float:
        return 0.0 if self.rules.selection_criterion == "loglik" else super().charge(table, size)


class ByFolds(ByFits):
    """Cross-validation. Where only a mask is wanted, it stands for the charge at which an edge helps prediction."""

    def criterion(self, table: Table) -> Criterion:
        return Criterion("cv", table.effective_rows, table.dim)
