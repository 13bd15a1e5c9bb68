"""`CrossValidation`: what the folds of ``criterion="cv"`` chose, and why."""

from typing import Any

import numpy as np

from pvc_lasso._api.views import frames, plots
from pvc_lasso._api.views.text import Summary
from pvc_lasso._data.latent import is_complete
from pvc_lasso._fit.cross_validation.candidates import INDEPENDENCE
from pvc_lasso._fit.cross_validation.choice import Outcome
from pvc_lasso._stored import pickled_by_name


@pickled_by_name
class CrossValidation:
    """Which candidate model ``criterion="cv"`` chose, and why. Get it from `LassoVinecop.cross_validation`.

    A candidate's score is the mean log-density of a held-out row, so higher is better. Missing and discrete values
    are first replaced by continuous draws; the scores are then too high, and only compare the candidates.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> report = pvc_lasso.LassoVinecop.from_data(u, criterion="cv").cross_validation
    >>> report.to_frame().query("chosen")["plan"].tolist() == [report.chosen]
    True
    """

    def __init__(self, outcome: Outcome, trees: int) -> None:
        held_out, chosen, table = outcome.held_out, outcome.chosen, outcome.table
        self._chosen, self._reason, self._trees = chosen.name, outcome.reason, trees
        self._factors = outcome.shrinkage.factors
        self._share = outcome.shrinkage.weight(table.effective_rows * table.redundancy)
        self._redundancy, self._drawn = table.redundancy, not is_complete(table)
        self._curves, self._rows = {}, []
        for candidate, gains in held_out.gains.items():
            if candidate != INDEPENDENCE:
                self._curves[candidate.name] = curve = np.array(held_out.curve(candidate))[:, :2]
                score, behind = held_out.score(candidate)[:2], held_out.lead(chosen, candidate)[:2]
                self._rows.append((candidate.name, len(gains), len(curve) - 1, *score, *behind, candidate == chosen))

    @property
    def chosen(self) -> str:
        """The name of the candidate that was fitted, or "independence"."""
        return self._chosen

    def to_frame(self) -> Any:
        """List the candidates.

        Returns
        -------
        pandas.DataFrame
            One row a candidate: ``plan`` (its name), the numbers of its ``folds`` and ``trees``, its ``score``
            with the standard ``error``, how far it is ``behind`` the chosen one with ``behind_error``, and whether
            it was ``chosen``. Compare by ``behind``, which is taken row by row in the folds that both ran. It is
            negative for a candidate that predicted better but lost the data's spread.
        """
        names = "plan", "folds", "trees", "score", "error", "behind", "behind_error", "chosen"
        return frames.frame({name: [row[place] for row in self._rows] for place, name in enumerate(names)})

    def plot(self, ax: Any = None) -> Any:
        """Draw each candidate's score against the number of trees, with a band of one standard error.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default None
            Where to draw. None makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plots.fold_curves(self._curves, self._chosen, ax)

    def _summary(self) -> Summary:
        headline = (
            f"Chosen: {self._chosen}, up to tree {self._trees}. {self._reason}\n"
            f"The factor model has the rank {self._factors} and the weight {self._share:.2f}. "
            f"A row counts as {1 / self._redundancy:.2f} independent ones."
        )
        if self._drawn:
            headline += "\nScores leave out missing values and draw discrete ones, so they only compare the candidates."
        rows = [
            (
                name,
                str(folds),
                str(trees),
                f"{score:.3f} ± {error:.3f}",
                "" if chosen else f"{behind:.3f} ± {behind_error:.3f}",
            )
            for name, folds, trees, score, error, behind, behind_error, chosen in self._rows
        ]
        return Summary(headline, ("plan", "folds", "trees", "score", "behind"), rows)

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()
