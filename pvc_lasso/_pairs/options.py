"""How pair copulas are chosen. Plain values that any worker can take."""

from dataclasses import dataclass, replace

import numpy as np

from pvc_lasso._lasso.criteria import few_rows_factor
from pvc_lasso._runtime.arrays import Floats

#: The paper's families, which are the default.
DEFAULT_FAMILIES = ("clayton", "frank", "gaussian", "gumbel", "indep", "joe", "student")


@dataclass(frozen=True)
class PairOptions:
    """The host's pair-copula controls, and our additions from ``penalty`` on."""

    families: tuple[str, ...] = DEFAULT_FAMILIES
    parametric_method: str = "mle"
    selection_criterion: str = "aic"
    psi0: float = 0.9
    preselect_families: bool = True
    allow_rotations: bool = True
    nonparametric_method: str = "constant"
    nonparametric_mult: float = 1.0
    nonparametric_grid_size: int = 30
    #: An edge with a smaller |τ| stays independent.
    threshold: float = 0.0
    #: The cost of a parameter in units of 2 loglik. It replaces that of ``selection_criterion``, makes
    #: independence a rival on every edge and lifts the host's limits on the search.
    penalty: float | None = None
    #: The level of the independence test, if any.
    indep_test: float | None = None
    #: `tll` pays a lower penalty where the best other family gains less than this share of its log-likelihood.
    tll_discount_below: float = 0.0

    @property
    def follows_host(self) -> bool:
        return self.penalty is None

    @property
    def may_be_independent(self) -> bool:
        return "indep" in self.families or not self.follows_host

    @property
    def tests_tau(self) -> bool:
        return bool(self.indep_test or self.threshold)

    @property
    def tll_penalty(self) -> float:
        """For each degree of freedom at the discount: Akaike's 2 for prediction, and 3 in the default call."""
        return 2.0 if self.tll_discount_below > 1 else 3.0

    @property
    def allows_tll(self) -> bool:
        """It is the only family that can model dependence which is not monotone."""
        return "tll" in self.families

    @property
    def is_basic(self) -> bool:
        """Whether all families are of the default set."""
        return set(self.families) <= set(DEFAULT_FAMILIES)

    @property
    def cost(self) -> int:
        """Roughly how many times as long an edge takes as with the default families."""
        return 1 if self.is_basic else 10

    def basic(self) -> "PairOptions":
        """The whole default set stands in for further families, which contain its members or can take their shapes."""
        return self if self.is_basic else replace(self, families=DEFAULT_FAMILIES)

    def penalties(self, effective_rows: Floats, tree: int) -> tuple[Floats, float]:
        """In units of loglik: the penalty for a parameter on each edge, and for leaving independence."""
        rows = np.maximum(effective_rows, 1)
        if self.penalty is not None:
            return self.penalty / 2 * few_rows_factor(rows), self.edge_penalty(tree)
        if self.selection_criterion in ("loglik", "aic"):
            return np.full(len(rows), float(self.selection_criterion == "aic")), 0.0
        return np.log(rows) / 2, self.edge_penalty(tree)

    def edge_penalty(self, tree: int) -> float:
        """The log of the prior odds on independence under the host's modified criteria."""
        if self.selection_criterion not in ("mbic", "mbicv"):
            return 0.0
        psi = self.psi0 ** (tree + 1 if self.selection_criterion == "mbicv" else 1)
        return float(np.log1p(-psi) - np.log(max(psi, 1e-300)))
