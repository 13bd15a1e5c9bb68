"""A vine as the package holds it: trees, and a pair copula on each edge."""

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._lasso.structure import Trees, depth_of
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import HOSTED, INDEPENDENT, PAIR, Fits
from pvc_lasso._runtime.arrays import Bools, Ints, Records


class Model:
    """Trees with their pair copulas, indexed like the trees. ``hosted`` holds those that have no kernel."""

    def __init__(self, trees: Trees) -> None:
        self.trees = trees
        self.pairs: Records = np.zeros(trees.regressors.shape, PAIR)
        self.hosted: dict[tuple[int, int], pv.Bicop] = {}

    @property
    def dependent(self) -> Bools:
        return self.pairs["family"] != INDEPENDENT

    @property
    def loglik(self) -> float:
        return float(self.pairs["loglik"].sum())

    @property
    def npars(self) -> float:
        return float(self.pairs["npars"].sum())

    def store(self, tree: int, columns: Ints, fits: Fits) -> None:
        self.pairs[tree, columns] = fits.pairs
        self.hosted.update(((tree, int(columns[index])), bicop) for index, bicop in fits.hosted.items())

    @property
    def size(self) -> float:
        """The parameters that are penalised in full. A `tll` pair at the lower penalty has one."""
        return float(np.where(self._discounted, 1, self.pairs["npars"]).sum())

    def extra_penalty(self, pair_options: PairOptions) -> float:
        """What the other parameters cost."""
        return pair_options.tll_penalty * float(self.pairs["npars"][self._discounted].sum())

    @property
    def _discounted(self) -> Bools:
        return (self.pairs["family"] == HOSTED) & (self.pairs["parameters"][..., 0] > 0)

    def truncated(self, depth: int) -> "Model":
        model = Model(self.trees.truncated(depth))
        model.pairs, model.hosted = self.pairs[:depth], self.hosted
        return model

    def on(self, trees: Trees) -> "Model":
        """On trees that go on above its own, with independence there."""
        model = Model(trees)
        model.pairs[: self.trees.depth], model.hosted = self.pairs, self.hosted
        return model

    def trimmed(self) -> "Model":
        """Without the trees after the last dependent edge."""
        return self.truncated(depth_of(self.dependent))

    def copy(self) -> "Model":
        """One whose pairs may be changed."""
        model = Model(self.trees)
        model.pairs, model.hosted = self.pairs.copy(), dict(self.hosted)
        return model

    def as_continuous(self) -> "Model":
        """The host simulates a discrete variable as a continuous one."""
        model = Model(self.trees)
        model.pairs = self.pairs
        for place, bicop in self.hosted.items():
            model.hosted[place] = bicop.with_var_types()
        return model

    def of_first(self, variables: Ints) -> "Model":
        """The vine of the first variables in the ordering. Their numbers become their places in ``variables``."""
        k, places = len(variables), np.zeros(self.trees.dim, np.intp)
        places[variables] = np.arange(k)
        model = Model(Trees(places[self.trees.order[:k]], self.trees.regressors[: k - 1, :k]))
        model.pairs, model.hosted = self.pairs[: k - 1, :k], self.hosted
        return model
