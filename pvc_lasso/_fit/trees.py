"""Fit the pair copulas of one or several vines, a tree at a time."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pvc_lasso._input.table import Table
from pvc_lasso._pairs.edges import Fitted, Inputs, fit_edges, needs_host, screen_edges
from pvc_lasso._pairs.rules import Pair, Rules
from pvc_lasso._pairs.sample import to_scores
from pvc_lasso._parallel import Workers, split
from pvc_lasso._trees.layout import Trees
from pvc_lasso._types import Bools, Floats

T = TypeVar("T")

#: Edges times rows in one batch. Long array operations keep threads from queueing for the GIL.
_BATCH_MOST, _BATCH_LEAST = 128_000, 12_000


class Data(NamedTuple):
    """Each variable's normal scores, and the rows' weights: None only if all are equal and there are no gaps."""

    scores: list[Floats]
    weights: Floats | None

    @classmethod
    def to_fit(cls, table: Table, *, as_continuous: bool = False) -> "Data":
        """A constant column becomes all gaps, which leaves its edges independent."""
        scores = variable_scores(table) if not as_continuous else list(to_scores((table.u + table.left) / 2))
        for variable in np.flatnonzero(table.constant):
            scores[variable] = np.full_like(scores[variable], np.nan)
        gaps = table.has_gaps or table.constant.any()
        return cls(scores, np.ones(table.rows) if table.weights is None and gaps else table.weights)


def variable_scores(table: Table) -> list[Floats]:
    """Shape (n,) for a continuous variable and (2, n), with the left limits, for a discrete one."""
    return [
        scores if kind == "c" else np.stack([scores, to_scores(left)])
        for scores, left, kind in zip(to_scores(table.u), table.left, table.var_types, strict=True)
    ]


class Conditionals(Generic[T]):
    """What the next tree of one vine can use: two conditional variables for each column.

    An independent edge hands its inputs on as they are. So it costs no work and no memory, it
    spreads no gaps, and an unchanged input is recognised by its identity.
    """

    def __init__(self, trees: Trees, variables: Sequence[T]) -> None:
        self._trees = trees
        self._own = [variables[variable] for variable in trees.order]
        self._other = self._own

    def enter(self, tree: int) -> None:
        """Line up each column's second input for this tree."""
        sources = self._own, self._other
        sides, partners = self._trees.sides[tree].tolist(), self._trees.partners[tree].tolist()
        self._other = [sources[side][partner] for side, partner in zip(sides, partners, strict=True)]

    def inputs(self, column: int) -> tuple[T, T]:
        return self._own[column], self._other[column]

    def update(self, column: int, first: T, second: T) -> None:
        self._own[column], self._other[column] = first, second


class Model:
    """A vine fitted up to ``next_tree``. ``pairs`` maps (tree, position) to each dependent edge's copula."""

    def __init__(self, trees: Trees, mask: Bools, data: Data) -> None:
        self.trees, self.mask = trees, mask
        self.pairs: dict[tuple[int, int], Pair] = {}
        self.next_tree = 0
        self.conditionals = Conditionals(trees, data.scores)

    @property
    def loglik(self) -> float:
        return float(sum(pair.loglik for pair in self.pairs.values()))

    @property
    def npars(self) -> float:
        return float(sum(pair.npars for pair in self.pairs.values()))

    @property
    def depth(self) -> int:
        """The last tree with a dependent edge."""
        return max((tree for tree, _ in self.pairs), default=-1) + 1


def fit_remaining(models: Sequence[Model], data: Data, rules: Rules, workers: Workers) -> None:
    """Fit models that stand at the same tree to their ends."""
    steps = max(len(model.mask) - model.next_tree for model in models)
    with workers.bar("Fitting trees", steps) as advance:
        for _ in range(steps):
            fit_next_tree([model for model in models if model.next_tree < len(model.mask)], data, rules, workers)
            advance()


def fit_next_tree(models: Sequence[Model], data: Data, rules: Rules, workers: Workers) -> None:
    """Advance the models by one tree. Edges with the same inputs in several of them are fitted once."""
    tree = models[0].next_tree
    inputs: dict[tuple[int, int], Inputs] = {}
    users = []
    for model in models:
        model.conditionals.enter(tree)
        model.next_tree += 1
        for column in np.flatnonzero(model.mask[tree]).tolist():
            edge = model.conditionals.inputs(column)
            key = id(edge[0]), id(edge[1])
            inputs[key] = edge
            users.append((model, column, key))
    fits = dict(zip(inputs, _fit_in_batches(list(inputs.values()), data, rules, tree, workers), strict=True))
    for model, column, key in users:
        if fit := fits[key]:
            model.pairs[tree, column] = fit.pair
            model.conditionals.update(column, fit.first, fit.second)


def _fit_in_batches(inputs: list[Inputs], data: Data, rules: Rules, tree: int, workers: Workers) -> list[Fitted | None]:
    results: list[Fitted | None] = [None] * len(inputs)
    rows = data.scores[0].shape[-1]
    most, least = _BATCH_MOST // rows, _BATCH_LEAST // rows
    edges = list(range(len(inputs)))
    if inputs and rules.charge is not None:
        screens = [(inputs[part], data.weights, rules.charge) for part in split(len(edges), most, most // 2)]
        edges = np.flatnonzero(np.concatenate(workers.map(screen_edges, screens, processes=False))).tolist()
    slow = [edge for edge in edges if needs_host(inputs[edge], rules)]
    fast = sorted(set(edges).difference(slow))
    batches = [[edge] for edge in slow] + [fast[part] for part in split(len(fast), most, least)]
    tasks = [([inputs[edge] for edge in batch], data.weights, rules, tree) for batch in batches]
    for batch, fits in zip(batches, workers.map(fit_edges, tasks), strict=True):
        for edge, fit in zip(batch, fits, strict=True):
            results[edge] = fit
    return results
