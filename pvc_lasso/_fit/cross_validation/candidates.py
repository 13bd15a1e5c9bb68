"""The models that cross-validation chooses among. To add one, list it in `candidates`."""

from typing import Literal, NamedTuple

from pvc_lasso._fit.options import StructureOptions

#: From this weight of the factor model, most of the dependence lies in many weak edges, and needs trees of its own.
_DENSE_FROM = 0.3
#: A free fit must gain this many times the usual penalty to replace a pair of the factor model.
_FACTOR_PENALTY = 1.5
#: The same on dense trees, whose far more edges gain more by chance.
_DENSE_PENALTY = 3.5


class Candidate(NamedTuple):
    """One way to shrink a vine. Each edge keeps its ``target`` copula, unless a free fit gains more than a penalty.

    That penalty is ``multiple`` times that of the `Criterion` named ``criterion``. The folds fit every candidate on
    the trees of a quick search. ``trees`` are those of the final fit: see `Training`.
    """

    name: str
    target: Literal["independence", "factors"]
    trees: Literal["none", "searched", "improved", "dense"]
    criterion: Literal["cv", "mbic"] = "cv"
    multiple: float = 1.0


INDEPENDENCE = Candidate("independence", "independence", "none")


def candidates(
    options: StructureOptions, factor_weight: float, *, dependent: bool, elliptical: bool
) -> list[Candidate]:
    """The simplest first, since the first wins a tie.

    ``dependent`` says that a test rejects the independence of the columns. Only then may the factor model make every
    edge dependent. ``elliptical`` says that the allowed families can stand for the factor model's pairs.
    """
    improves = options.searches and options.effort > 0
    trees: Literal["improved", "searched"] = "improved" if improves else "searched"
    suffix = ", improved" if improves else ""

    listed = [] if dependent else [INDEPENDENCE]
    listed.append(Candidate("very sparse", "independence", trees, criterion="mbic"))
    listed.append(Candidate(f"sparse{suffix}", "independence", trees))
    if dependent and elliptical:
        if options.searches and factor_weight >= _DENSE_FROM:
            listed.append(Candidate("factors", "factors", "dense", multiple=_DENSE_PENALTY))
        else:
            listed.append(Candidate(f"factors{suffix}", "factors", trees, multiple=_FACTOR_PENALTY))
    return listed
