"""What decides which edges get a copula. A call makes one selection rule, and the pipeline asks it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from pvc_lasso._data.nonmonotone import MONOTONE_SHARE
from pvc_lasso._data.table import Table
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.paths import Choice
from pvc_lasso._fit.tree_fit import fit_masks, fit_with_penalty
from pvc_lasso._lasso import thresholds
from pvc_lasso._lasso.criteria import Criterion, few_rows_factor
from pvc_lasso._lasso.structure import Path, Trees
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._runtime.arrays import Bools
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.workers import Workers


@dataclass(frozen=True)
class SelectionRule:
    """``truncates`` asks for the host's choice of the depth."""

    pair_options: PairOptions
    truncates: bool = False

    def truncated(self, model: Model, table: Table) -> Model:
        """At the depth where the host's criterion for vines, the mBICv, is least."""
        if not self.truncates:
            return model
        prior = PairOptions(selection_criterion="mbicv", psi0=self.pair_options.psi0)
        edge_penalties = [prior.edge_penalty(tree) * row.sum() for tree, row in enumerate(model.dependent)]
        gains = model.pairs["loglik"] / table.inflation - model.pairs["npars"] * np.log(table.effective_rows) / 2
        gains_up_to = np.append(0, gains.sum(axis=1) - edge_penalties).cumsum()
        return model.truncated(int(gains_up_to.argmax()))

    def fit_masked(self, trees: Trees, mask: Bools, table: Table, workers: Workers) -> Model:
        return self.truncated(fit_masks(trees, [mask], table, self.pair_options, workers)[0], table)


@dataclass(frozen=True, kw_only=True)
class ByThreshold(SelectionRule):
    """A mask from Λ: a threshold, a share, or the method's default."""

    method: str
    threshold: float | None
    share: float | None

    def mask(self, path: Path, n: float) -> Bools:
        return thresholds.mask_of(path.lambdas, self.method, n, self.threshold, self.share)


@dataclass(frozen=True)
class ByPenalty(SelectionRule, ABC):
    """Each edge is fitted, and kept if it pays a penalty."""

    @abstractmethod
    def criterion(self, table: Table) -> Criterion:
        """The one that sets the penalty."""

    def for_masks(self, table: Table) -> Criterion:
        """The one that cuts Λ for the host's own fit."""
        return self.criterion(table)

    def penalty(self, table: Table, size: float) -> float:
        """For one more parameter of a model of this size."""
        return self.criterion(table).penalty(size)

    def fit(self, choice: Choice, table: Table, workers: Workers) -> Model:
        """The size of the model is not known yet, so the mBIC's penalty is the one expected for the path."""
        penalty = choice.penalty if self.criterion(table).name == "mbic" else self.penalty(table, 0)
        return fit_with_penalty([choice.path.trees], table, self.pair_options, penalty, workers)[0]

    def value(self, model: Model, table: Table) -> float:
        """Lower is better."""
        edge_penalties = sum(
            self.pair_options.edge_penalty(tree) * row.sum() for tree, row in enumerate(model.dependent)
        )
        cost = self.penalty(table, 0) * model.size + model.extra_penalty(self.pair_options)
        return float(cost - 2 * (model.loglik - edge_penalties) / table.inflation)


@dataclass(frozen=True, kw_only=True)
class ByInformationCriterion(ByPenalty):
    """The mBIC or the BIC."""

    name: str

    def criterion(self, table: Table) -> Criterion:
        return Criterion(self.name, table.effective_rows, table.dim)

    def value(self, model: Model, table: Table) -> float:
        loglik = model.loglik / (table.inflation * few_rows_factor(table.effective_rows))
        return self.criterion(table).value(loglik, model.size) + model.extra_penalty(self.pair_options)


class ByHostCriterion(ByPenalty):
    """The ``selection_criterion`` of the host's controls."""

    def criterion(self, table: Table) -> Criterion:
        return Criterion("bic", table.effective_rows, table.dim)

    def for_masks(self, table: Table) -> Criterion:
        return Criterion("mbic", table.effective_rows, table.dim)

    def penalty(self, table: Table, size: float) -> float:
        return 0.0 if self.pair_options.selection_criterion == "loglik" else super().penalty(table, size)


class ByCrossValidation(ByPenalty):
    """Cross-validation. Where only a mask is wanted, it stands for the penalty at which an edge helps prediction."""

    def criterion(self, table: Table) -> Criterion:
        return Criterion("cv", table.effective_rows, table.dim)


def selection_rule(
    options: StructureOptions, pair_options: PairOptions, *, predicts: bool = False
) -> ByThreshold | ByPenalty:
    """The caller's, that of the host's controls, or the method's default. An estimator's vine ``predicts``."""
    truncates = options.select_trunc_lvl
    if options.criterion is None:
        if options.sets_sparsity and options.select_threshold:
            raise InputError("`select_threshold` and `threshold` or `share` each set the sparsity. Pass only one.")
        automatic = truncates or options.select_threshold
        if options.sets_sparsity or (options.method == "paper" and not automatic):
            sparsity = {"threshold": options.threshold, "share": options.share}
            return ByThreshold(pair_options, truncates, method=options.method, **sparsity)
        if name := _host_criterion(options, pair_options):
            return ByHostCriterion(replace(pair_options, selection_criterion=name), truncates)
    discount_below = 0.0 if options.criterion else MONOTONE_SHARE  # a named criterion penalises `tll` in full
    if predicts or options.criterion == "cv":
        discount_below = math.inf
    pair_options = replace(
        pair_options,
        selection_criterion=PairOptions.selection_criterion,
        psi0=PairOptions.psi0,
        tll_discount_below=discount_below,
    )
    if options.criterion == "cv":
        return ByCrossValidation(pair_options)
    return ByInformationCriterion(pair_options, name=options.criterion or "mbic")


def _host_criterion(options: StructureOptions, pair_options: PairOptions) -> str | None:
    """The criterion that the host's controls choose, or None where they are at the host's defaults."""
    if options.select_threshold:
        return "mbicv"
    if pair_options.selection_criterion != "aic":
        return pair_options.selection_criterion
    return "mbicv" if options.select_trunc_lvl or pair_options.psi0 != PairOptions.psi0 else None
