"""The models that cross-validation chooses among. To add one, list it in `candidates`."""

from typing import Literal, NamedTuple

from pvc_lasso._fit.options import StructureOptions

#: From this weight of the factor model, much of the dependence may lie in many weak edges, which need dense trees.
_DENSE_FROM = 0.3
#: Beside dense trees, the factor target on sparse trees only pays with fewer rows for each variable than this.
_WIDE_BELOW = 2
#: A free fit must gain this many times the usual penalty to replace a pair of the factor model.
_FACTOR_PENALTY = 1.5
#: The same on dense trees, whose far more edges gain more by chance.
_DENSE_PENALTY = 3.5


class Candidate(NamedTuple):
    """One way to shrink a vine. Each edge keeps its ``target`` copula, unless a free fit gains more than a penalty.

    That penalty is ``multiple`` times that of the `Criterion` named ``criterion``. `Training` builds the ``trees``.
    The ``name`` appears in the report, and must be unique.
    """

    name: str
    target: Literal["independence", "factors"]
    trees: Literal["none", "sparse", "dense"]
    criterion: Literal["cv", "mbic"] = "cv"
    multiple: float = 1.0


INDEPENDENCE = Candidate("independence", "independence", "none")


def candidates(
    options: StructureOptions, *, dependent: bool, elliptical: bool, factor_weight: float, rows_per_variable: float
) -> list[Candidate]:
    """The simplest first, since the first wins a tie.

    ``dependent`` says that a test rejects the independence of the columns. Only then may the factor model make every
    edge dependent. ``elliptical`` says that the allowed families can stand for the factor model's pairs.
    """
    suffix = ", improved" if options.searches and options.effort > 0 else ""  # by the local search, in the final fit
    listed = [] if dependent else [INDEPENDENCE]
    listed.append(Candidate("very sparse", "independence", "sparse", criterion="mbic"))
    listed.append(Candidate(f"sparse{suffix}", "independence", "sparse"))
    if dependent and elliptical:
        dense = options.searches and factor_weight >= _DENSE_FROM
        if not dense or rows_per_variable < _WIDE_BELOW:
            name = "factors, sparse" if dense and not suffix else f"factors{suffix}"
            listed.append(Candidate(name, "factors", "sparse", multiple=_FACTOR_PENALTY))
        if dense:
            listed.append(Candidate("factors", "factors", "dense", multiple=_DENSE_PENALTY))
    assert len({candidate.name for candidate in listed}) == len(listed), "two candidates have one name"
    return listed
