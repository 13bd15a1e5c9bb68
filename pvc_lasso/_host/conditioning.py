"""The host's rules for the variables that a simulation holds fixed."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._data.columns import Names
from pvc_lasso._data.options import find_variables
from pvc_lasso._data.points import Points, as_points
from pvc_lasso._host import labels
from pvc_lasso._host.vinecop import reorient
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.errors import InputError


def named_set(vine: pv.Vinecop, names: Names, theirs: Names) -> list[str] | None:
    """The variables that a frame's columns name, if only the left limits of the discrete ones follow them."""
    kinds = dict(zip(names or (), vine.var_types, strict=False))
    found = list(itertools.takewhile(kinds.__contains__, theirs or ()))
    width = len(found) + sum(kinds[name] == "d" for name in found)
    is_proper_subset = len(kinds) == vine.dim and 0 < len(found) < vine.dim
    return found if is_proper_subset and width == len(theirs or ()) else None


def given_variables(
    vine: pv.Vinecop, names: Names, conditioning_set: Any, width: int = 0, theirs: Names = None
) -> Ints:
    """0-based. Without a set, they are the end of the vine's order that takes ``width`` columns.

    Whole numbers are labels, unless they are ``theirs``, the names of the frame that holds the values.
    """
    if conditioning_set is None:
        first = labels.to_variables(vine.order)[::-1]
        widths = np.cumsum(1 + (np.array(vine.var_types)[first[:-1]] == "d"))
        if width not in widths:
            raise InputError(
                f"`u_cond` has {width} columns, which fits no end of the vine's order. Pass fewer than all "
                "variables, with the left limits of discrete ones after them, and name them in `conditioning_set`."
            )
        return first[np.searchsorted(widths, width) :: -1]
    if isinstance(conditioning_set, str | set | frozenset) or not np.iterable(conditioning_set):
        raise InputError(f"`conditioning_set` must be a list of labels or names, not {conditioning_set!r}.")
    given = find_given(conditioning_set, vine.dim, names, theirs)
    if not 0 < len(set(given)) == len(given) < vine.dim:
        raise InputError(f"`conditioning_set` must list between 1 and {vine.dim - 1} variables, each of them once.")
    return np.array(given, np.intp)


def find_given(conditioning_set: Any, d: int, names: Names, theirs: Names) -> list[int]:
    entries = np.asarray(conditioning_set, object).tolist()
    as_names = [str(entry) for entry in entries]
    repeats_the_frame = tuple(as_names) == (theirs or ())[: len(entries)]
    if names and repeats_the_frame and set(as_names) <= set(names):
        entries = as_names
    return find_variables(entries, d, names, "conditioning_set")


def given_points(vine: pv.Vinecop, names: Names, given: Ints, values: Floats, their_names: Names) -> Points:
    var_types = np.array(vine.var_types)[given].tolist()
    return as_points(values, their_names, var_types, names and tuple(names[v] for v in given), "u_cond")


def check_admissible(trees: Trees, conditioning_set: Sequence[int], names: Names) -> None:
    """As in the host, a given structure must allow the controls' set."""
    if conditioning_set:
        vine = pv.Vinecop.from_structure(labels.to_structure(trees))
        given = given_variables(vine, None, conditioning_set)
        if set(trees.order[: len(given)]) != set(given):
            reorient(vine, given, names)
