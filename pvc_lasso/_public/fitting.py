"""The whole fit, behind `fit_vinecop` and `LassoVinecop.from_data`."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from pvc_lasso._base.errors import InputError, warn
from pvc_lasso._base.workers import Workers
from pvc_lasso._folds.choice import Request, fit_by_folds
from pvc_lasso._host.controls import carried_mask, read_controls
from pvc_lasso._mask import thresholds
from pvc_lasso._scenarios.spread import short_spread
from pvc_lasso._table.degenerate import warn_of_constants
from pvc_lasso._table.options import PathOptions, check_running, check_sparsity
from pvc_lasso._table.table import Table, read_table
from pvc_lasso._trees.structure import Trees
from pvc_lasso._vine.choice import Depth, Source, choose_path, given_path
from pvc_lasso._vine.criterion import fit_by_criterion
from pvc_lasso._vine.model import Model, fit_masks


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The keyword arguments of `fit_vinecop`."""

    threshold: float | None = None
    share: float | None = None
    criterion: str | None = None
    indep_test: float | None = None
    method: str = "search"
    ordering: Any = None
    trunc_lvl: int | None = None
    weights: Any = None
    var_types: Sequence[str] | None = None
    l1_ratio: float = 1.0
    cv_rule: str | None = None
    seed: int = 0
    num_threads: int | None = None
    progress: bool | None = None

    @classmethod
    def read(cls, options: dict[str, Any]) -> "FitOptions":
        if unknown := sorted(options.keys() - {field.name for field in fields(cls)}):
            raise InputError(
                f"`{unknown[0]}` is not an option of `fit_vinecop`. The host's own, such as `family_set`, go into "
                "`controls=pv.FitControlsVinecop(...)`."
            )
        return cls(**options)

    @property
    def path(self) -> PathOptions:
        return PathOptions(self.method, self.ordering, self.trunc_lvl, self.l1_ratio, self.cv_rule, self.seed)

    @property
    def sets_sparsity(self) -> bool:
        return not (self.threshold is None and self.share is None and self.criterion is None)

    def checked_criterion(self) -> str | None:
        """The caller's, or the method's default."""
        check_sparsity(self.threshold, self.share, self.criterion)
        return self.criterion or ("mbic" if self.method == "search" and not self.sets_sparsity else None)

    def depth(self, d: int) -> Depth:
        least = 0 if self.share is None else thresholds.trees_for_share(self.share, d)
        return Depth(least=least, while_paying=self.checked_criterion() is not None)


def fit_table(u: Any, controls: Any, options: FitOptions, trees: Trees | None = None) -> tuple[Model, Table]:
    """On the given trees, or on selected ones."""
    path_options, criterion = options.path, options.checked_criterion()
    check_running(options.num_threads, options.progress)
    mask = None if trees is None else carried_mask(controls, trees)
    settings = read_controls(
        controls, options.weights, options.num_threads, options.indep_test, with_mask=mask is not None
    )
    table = read_table(u, settings.weights, options.var_types)
    if trees is not None:
        _check_given(trees, table, options, with_mask=mask is not None)
        trees = trees.truncated(
            min(settings.trunc_lvl, trees.depth if options.trunc_lvl is None else options.trunc_lvl)
        )
    with Workers(settings.num_threads, options.progress) as workers:
        if trees is not None and mask is not None:
            warn_of_constants(table)
            return fit_masks(trees, [mask[: trees.depth]], table, settings.rules, workers)[0], table
        source = Source.from_table(table, path_options, workers)
        depth = options.depth(table.dim)._replace(most=settings.trunc_lvl)
        if criterion == "cv":
            request = Request(replace(path_options, ordering=None), depth, settings.rules, trees)
            return fit_by_folds(source, table, request, workers), table
        choice = (
            given_path(source, trees)
            if trees
            else choose_path(source, path_options, depth, workers, criterion and settings.rules)
        )
        if criterion is None:
            lambdas, n = choice.path.lambdas, source.moments.n
            mask = thresholds.mask_of(lambdas, options.method, n, options.threshold, options.share)
            (model,) = fit_masks(choice.path.trees, [mask], table, settings.rules, workers)
        else:
            model = fit_by_criterion(choice, table, criterion, settings.rules, workers)
        if not options.sets_sparsity and (spread := short_spread(model, table, workers)):
            capped = options.trunc_lvl is not None or settings.trunc_lvl < table.dim - 1
            warn(
                f"Scenarios from this sparse vine give an equal-weight portfolio only {spread:.2f} of its spread in "
                f'the data, so they understate risk. To simulate or predict, pass `criterion="cv"`'
                f"{' and allow more trees' if capped else ''}. To keep the sparse vine without this warning, pass "
                '`criterion="mbic"`, or the `threshold` that you want.'
            )
    return model, table


def _check_given(trees: Trees, table: Table, options: FitOptions, *, with_mask: bool) -> None:
    if trees.dim != table.dim:
        raise InputError(
            f"The structure has {trees.dim} variables, but `u` has {table.dim}. Pass the columns that it was made "
            "for, with `var_types` if some are left limits."
        )
    for name in ("method", "ordering", "l1_ratio", "cv_rule"):
        value, default = getattr(options, name), getattr(FitOptions, name)
        if value is not default and (default is None or value != default):
            raise InputError(f"`{name}` steers the selection of a structure, and one is given. Pass only one of them.")
    if with_mask and options.sets_sparsity:
        raise InputError(
            "`controls` carry a mask, which sets the sparsity already. Leave out `threshold`, `share` and "
            "`criterion`, or pass plain controls."
        )
