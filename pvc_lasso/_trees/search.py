"""Whole-column search: each new column is the best path through the nodes of the vine so far.

A column is a chain of nodes that grows by one variable a tree, and every node has two parents.
The likelihood ratio of a step is ``n log`` of the fall in the new variable's residual variance.
So the best column under the proximity condition is a longest path, found a layer at a time.

What is tracked for a node and a new variable is the variable's covariance with the standardised
residuals of the node's two conditioned variables. These obey the same recursion as Gaussian
h-functions. Columns go in blocks, so that NumPy handles a block against all earlier nodes at once.
"""

import numpy as np

from pvc_lasso._trees.layout import Path, Trees
from pvc_lasso._types import Floats, Ints

_BLOCK = 32
#: Added to the diagonal, so that dependent columns leave a positive residual variance.
_RIDGE = 1e-10
#: A step that does not pay still counts this share of its likelihood ratio. That steers the
#: column towards edges which the real fit may yet keep.
_SLOPE = 0.1
#: Gains fall by the factor exp(-(first + second / n)) a tree. Every tree below an edge blurs its
#: inputs, by misfit and by noise, so strong dependence is worth most in the first trees.
_DISCOUNT = 0.03, 2.0


class _Search:
    """The vine so far. Row t of each array describes the edge that forms the node (t, column)."""

    def __init__(self, corr: Floats, order: Ints, depth: int, n: float, charge: float, anchors: Ints | None) -> None:
        self.corr, self.order, self.depth, self.charge, self.anchors = corr, order, depth, charge, anchors
        dim = len(order)
        self.regressors = np.full((depth + 1, dim), -1)
        self.partners = np.zeros((depth + 1, dim), np.intp)
        self.sides = np.zeros((depth + 1, dim), np.intp)
        self.rho = np.zeros((depth + 1, dim))
        discount = _DISCOUNT[0] + _DISCOUNT[1] / n
        self.rows = np.maximum(n - np.arange(depth), 1.0) * np.exp(-discount * np.arange(depth))
        # For each node and each variable of the block:
        shape = depth, dim, min(_BLOCK, dim)
        self.covariance = np.zeros((2, *shape))
        self.variance = np.ones(shape)
        self.value = np.zeros(shape)
        self.via_partner = np.zeros(shape, bool)

    def run(self) -> None:
        dim = len(self.order)
        for start in range(0, dim, _BLOCK):
            stop = min(start + _BLOCK, dim)
            self._score_first_layer(start, stop)
            for layer in range(1, min(self.depth, start)):
                self._score_layer(layer, start, stop - start)
            for column in range(start, stop):
                if column:
                    self._trace(column, column - start)
                if column and column + 1 < stop:
                    self._score_column(column, slice(column - start + 1, stop - start))

    def _gain(self, before: Floats | float, after: Floats, rows: Floats | float) -> Floats:
        ratio = np.log(before / after)
        ratio *= rows
        return np.asarray(np.maximum(ratio - self.charge * (1 - _SLOPE), _SLOPE * ratio))

    def _score_first_layer(self, start: int, stop: int) -> None:
        at = 0, slice(stop), slice(stop - start)
        covariance = self.corr[np.ix_(self.order[:stop], self.order[start:stop])] * (1 - _RIDGE)
        self.covariance[0][at] = covariance
        self.variance[at] = variance = np.maximum(1 - covariance**2, _RIDGE)
        self.value[at] = self._gain(1.0, variance, self.rows[0])
        if self.anchors is not None:  # more than any column can gain otherwise
            self.value[0, self.anchors[start:stop], np.arange(stop - start)] -= 2 * self.rows[0] * np.log(_RIDGE)

    def _score_layer(self, layer: int, stop: int, width: int) -> None:
        """Score the nodes of one layer, in all columns before ``stop``, for a whole block."""
        nodes, block = slice(layer, stop), slice(width)
        at, below = (layer, nodes, block), (layer - 1, nodes, block)
        beside = layer - 1, self.partners[layer, nodes], block
        rho = self.rho[layer, nodes, None]
        scale = 1 / np.sqrt(1 - rho * rho)
        a, b = self.covariance[0][below], self.covariance[(self.sides[layer, nodes], *beside)]
        self.covariance[0][at] = own = (a - rho * b) * scale
        self.covariance[1][at] = (b - rho * a) * scale
        before = self.variance[beside]
        self.variance[at] = variance = np.maximum(before - own * own, _RIDGE)
        straight = self.value[below] + self._gain(self.variance[below], variance, self.rows[layer])
        across = self.value[beside] + self._gain(before, variance, self.rows[layer])
        np.greater(across, straight, out=self.via_partner[at])
        np.maximum(across, straight, out=self.value[at])

    def _score_column(self, column: int, block: slice) -> None:
        """Score the nodes of a new column for the rest of its block, all layers at once."""
        top = min(self.depth - 1, column)
        if top == 0:
            return
        layers = slice(1, top + 1)
        at, below = (layers, column, block), (slice(top), column, block)
        beside = np.arange(top), self.partners[layers, column], block
        rho = self.rho[layers, column, None]
        root = np.sqrt(1 - rho * rho)
        spread = root.cumprod(axis=0)
        b = self.covariance[(self.sides[layers, column], *beside)]
        own = (self.covariance[0, 0, column, block] - (rho * spread / root * b).cumsum(axis=0)) / spread
        self.covariance[0][at] = own = np.clip(own, -1, 1)
        self.covariance[1][at] = (b - rho * self.covariance[0][below]) / root
        before = self.variance[beside]
        self.variance[at] = variance = np.maximum(before - own * own, _RIDGE)
        rows = self.rows[layers, None]
        # value[t] = max(value[t - 1] + straight[t], across[t]) is a running maximum after a shift.
        straight = self._gain(self.variance[below], variance, rows).cumsum(axis=0)
        across = self.value[beside] + self._gain(before, variance, rows) - straight
        best = np.maximum(np.maximum.accumulate(across, axis=0), self.value[0, column, block])
        self.via_partner[at] = across == best
        self.value[at] = best + straight

    def _trace(self, column: int, slot: int) -> None:
        """Follow the best path down from the last layer, and make it this column."""
        top = min(self.depth, column)
        node = top - 1 + int(self.value[top - 1, top - 1 : column, slot].argmax())
        via_partner, partners = self.via_partner[:, :, slot].item, self.partners.item
        nodes, sides = [0] * top, [0] * top
        for layer in range(top - 1, 0, -1):
            nodes[layer] = node
            if via_partner(layer, node):
                node = partners(layer, node)
            else:
                sides[layer] = 1
        nodes[0] = node
        layers, path, side = np.arange(top), np.array(nodes), np.array(sides)
        edges = slice(1, top + 1), column
        self.partners[edges], self.sides[edges] = path, side
        self.regressors[edges] = np.where(side, self.regressors[layers, path], path)
        before = np.concatenate([[1.0], self.variance[layers[:-1], path[:-1], slot]])
        rho = self.covariance[side, layers, path, slot] / np.sqrt(before)
        self.rho[edges] = np.clip(rho, _RIDGE - 1, 1 - _RIDGE)


def search_trees(corr: Floats, order: Ints, depth: int, n: float, charge: float, anchors: Ints | None = None) -> Path:
    """Build ``depth`` trees for one ordering. Λ is each edge's absolute partial correlation.

    A column maximises the sum over its edges of about ``max(-n log(1 - ρ²) - charge, 0)``.
    ``anchors`` fixes the first tree: the position of each column's first regressor.
    """
    search = _Search(corr, order, depth, n, charge, anchors)
    if depth:
        search.run()
    regressors = search.regressors[1:]
    return Path(Trees(order, regressors), np.abs(search.rho[1:]), np.zeros(regressors.shape, bool))
