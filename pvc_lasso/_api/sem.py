"""A vine read as the paper's structural equation model."""

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._api.views.text import Summary
from pvc_lasso._data.columns import Names
from pvc_lasso._host import labels
from pvc_lasso._host.vinecop import from_vinecop
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._runtime.arrays import Bools
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._stored import pickled_by_name


@pickled_by_name
class Sem:
    """A vine read as structural equations, in the paper's notation. Get it from `Selection.sem` or `to_sem`.

    Each variable is regressed on some of those before it. Variables are labels, from 1.

    Attributes
    ----------
    eta : tuple of int
        The ordering, first equation first.
    kappa : dict
        Each variable's regressors, tree by tree.
    names : tuple of str or None
        The column names, if they are known.
    """

    def __init__(self, trees: Trees, kept: Bools, names: Names) -> None:
        self.eta: tuple[int, ...] = labels.ordering(trees)
        self.names: tuple[str, ...] | None = names
        self.kappa: dict[int, tuple[int, ...]] = {}
        self._actual: dict[int, tuple[int, ...]] = {}
        for column, label in enumerate(self.eta):
            regressors = tuple(self.eta[position] for position in trees.regressors[:column, column].tolist())
            self.kappa[label] = regressors
            self._actual[label] = tuple(regressors[tree] for tree in np.flatnonzero(kept[:, column]))

    @cached_property
    def R(self) -> dict[int, frozenset[int]]:
        """Each variable's potential regressors: those with an earlier equation."""
        return {label: frozenset(self.eta[:column]) for column, label in enumerate(self.eta)}

    @cached_property
    def R1(self) -> dict[int, frozenset[int]]:
        """Each variable's actual regressors: those whose edge is not independent."""
        return {label: frozenset(regressors) for label, regressors in self._actual.items()}

    @cached_property
    def R0(self) -> dict[int, frozenset[int]]:
        """Each variable's unused regressors."""
        return {label: self.R[label] - self.R1[label] for label in self.eta}

    def _summary(self) -> Summary:
        def name(label: int) -> str:
            return self.names[label - 1] if self.names else str(label)

        rows = [(name(label), ", ".join(map(name, actual)) or "-") for label, actual in self._actual.items()]
        headline = f"Sem: {len(self.eta)} equations, {sum(map(len, self._actual.values()))} regressors"
        return Summary(headline, ("variable", "actual regressors"), rows)

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def to_sem(vine: pv.Vinecop) -> Sem:
    """Read any vine as structural equations. An independence copula is a coefficient of 0.

    Parameters
    ----------
    vine : pyvinecopulib.Vinecop
        The model.

    Returns
    -------
    Sem

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> sem = pvc_lasso.to_sem(pvc_lasso.fit_vinecop(u, ordering=[1, 2, 3, 4, 5], trunc_lvl=1))
    >>> sem.R1[3]
    frozenset({2})
    """
    model = from_vinecop(vine).model
    return Sem(model.trees, model.dependent, None)
