"""Rank finished candidates by real fits of their first trees.

The Gaussian gain misjudges vines on heavy tails. So candidates are fitted side by side, and each
is valued at its real gain so far plus its Gaussian gain from there on. The field narrows with
every tree; small problems can afford a wider one.
"""

from dataclasses import dataclass

from pvc_lasso._fit.trees import Data, Model, fit_next_tree
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._parallel import Workers
from pvc_lasso._trees.candidates import Candidate
from pvc_lasso._trees.layout import Path

#: The first field is this budget over ``d (n + overhead)``, but no narrower than the last number.
_BUDGET, _OVERHEAD_ROWS, _WIDTH_LEAST = 800_000, 700, 4
_NARROWING = 0.7


@dataclass(frozen=True)
class Winner:
    """The best path, and its fit as far as the race took it."""

    path: Path
    model: Model
    data: Data
    rules: Rules


def race(field: list[Candidate], data: Data, charge: float, scale: float, workers: Workers) -> Winner:
    """``field`` is sorted by Gaussian gain. ``scale`` takes that gain, and the charge, to the data's units."""
    rules = Rules(charge=charge * scale)
    width = max(_BUDGET / (len(data.scores) * (data.scores[0].shape[-1] + _OVERHEAD_ROWS)), _WIDTH_LEAST)
    starters = sorted(field, key=lambda candidate: not candidate.robust)[: round(width)]
    runners = [(entry, Model(entry.path.trees, entry.path.trees.exists, data)) for entry in starters]

    def prospect(runner: tuple[Candidate, Model]) -> float:
        entry, model = runner
        so_far = 2 * model.loglik / scale - charge * model.npars
        return round(float(so_far + entry.gains[model.next_tree :].sum()), 4)

    depth = field[0].path.trees.depth
    with workers.bar("Ranking candidates", depth) as advance:
        while len(runners) > 1 and runners[0][1].next_tree < depth:
            fit_next_tree([model for _, model in runners], data, rules, workers)
            width *= _NARROWING
            runners = sorted(runners, key=prospect, reverse=True)[: max(round(width), 1)]
            advance()
    return Winner(runners[0][0].path, runners[0][1], data, rules)
