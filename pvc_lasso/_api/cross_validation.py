"""`CrossValidation`: what the folds of ``criterion="cv"`` chose, and why."""

from typing import Any

import numpy as np

from pvc_lasso._api.views import frames, plots
from pvc_lasso._api.views.text import Summary
from pvc_lasso._fit.cross_validation.latent import is_complete
from pvc_lasso._fit.cross_validation.verdict import Verdict


class CrossValidation:
    """The report in `LassoVinecop.cross_validation`. A score is the mean log-density of a held-out row.

    Its gaps and discrete values are first drawn as continuous ones, and then scores only serve to compare the plans.
    """

    __module__ = "pvc_lasso"  # pickles name the public place

    def __init__(self, verdict: Verdict, trees: int) -> None:
        board, chosen = verdict.board, verdict.plan
        self._chosen, self._reason, self._trees = chosen.name if chosen else "independence", verdict.reason, trees
        self._factors, self._share = verdict.shrinkage.factors, verdict.share
        self._redundancy, self._drawn = board.redundancy, not all(is_complete(fold.table) for fold in board.folds[:1])
        self._curves = {plan.name: np.array(list(map(board.estimate, board.rows(plan)))) for plan in board.gains}
        self._rows = []
        for plan, gains in board.gains.items():
            score = board.score(plan)
            behind = board.lead(chosen, plan) if chosen else (-score.mean, score.error)
            self._rows.append((plan.name, len(gains), board.depth(plan), *score, *behind, plan == chosen))

    @property
    def chosen(self) -> str:
        """The name of the plan that was fitted, or "independence"."""
        return self._chosen

    def to_frame(self) -> Any:
        """One row a plan: its folds, best number of trees, score and error, and how far it is behind the chosen one.

        That difference is taken row by row in the folds that both ran, so its error is the one to judge by.
        """
        names = "plan", "folds", "trees", "score", "error", "behind", "behind_error", "chosen"
        return frames.frame({name: [row[place] for row in self._rows] for place, name in enumerate(names)})

    def plot(self, ax: Any = None) -> Any:
        """Each plan's score against the number of trees, with a band of one standard error."""
        return plots.fold_curves(self._curves, self._chosen, ax)

    def _summary(self) -> Summary:
        headline = (
            f"Chosen: {self._chosen}, up to tree {self._trees}. {self._reason}\n"
            f"The factor model has the rank {self._factors} and the weight {self._share:.2f}. "
            f"A row counts as {1 / self._redundancy:.2f} independent ones."
        )
        if self._drawn:
            headline += "\nScores are of continuous values drawn for the gaps and steps, and only compare the plans."
        rows = [
            (name, str(folds), str(trees), f"{score:.3f} ± {error:.3f}", "" if chosen else f"{gap:.3f} ± {doubt:.3f}")
            for name, folds, trees, score, error, gap, doubt, chosen in self._rows
        ]
        return Summary(headline, ("plan", "folds", "trees", "score", "behind"), rows)

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()
