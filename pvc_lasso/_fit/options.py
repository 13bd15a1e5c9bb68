"""What steers the choice of a structure. `PairOptions` steers the fit of each pair copula."""

import sys
from dataclasses import dataclass
from typing import Any

from pvc_lasso._data.options import METHODS, check_choice, check_count, check_number, check_sparsity
from pvc_lasso._lasso.structure import Trees

_EFFORT_MOST = 10_000


@dataclass(frozen=True, kw_only=True)
class StructureOptions:
    """Which trees are built, and which of their edges get a copula."""

    # The arguments of `fit_vinecop` with these names, and their defaults
    threshold: float | None = None
    share: float | None = None
    criterion: str | None = None
    effort: float = 1.0
    method: str = "search"
    ordering: Any = None
    trunc_lvl: int | None = None
    l1_ratio: float = 1.0
    cv_rule: str | None = None
    seed: int = 0

    # pyvinecopulib's controls with these names. Its `trunc_lvl` is only an upper limit, and is `max_trees` here.
    conditioning_set: tuple[int, ...] = ()
    tree_algorithm: str = "mst_prim"
    select_trunc_lvl: bool = False
    select_threshold: bool = False
    max_trees: int = sys.maxsize

    #: The caller's own structure, if there is one.
    trees: Trees | None = None

    def __post_init__(self) -> None:
        check_choice(self.method, "method", METHODS)
        check_count(self.trunc_lvl, "trunc_lvl", 0)
        check_number(self.l1_ratio, "l1_ratio", 1, above_zero=True)
        check_choice(self.cv_rule, "cv_rule", ("1se", "min", None))
        check_number(self.effort, "effort", _EFFORT_MOST)
        check_count(self.seed, "seed", 0, optional=False)
        check_sparsity(self.threshold, self.share, self.criterion)

    @property
    def sets_sparsity(self) -> bool:
        return not (self.threshold is None and self.share is None and self.criterion is None)

    @property
    def searches(self) -> bool:
        """Whether the structure is ours to change: it is neither the caller's nor the paper's."""
        return self.trees is None and self.method == "search"
