"""The stored form of a `VinePath`.

A path's format version 1 is one JSON object. ``regressors`` (1-based labels), ``lambdas``, ``failures``,
``gaps.least`` and ``gaps.most`` have one list a tree, in the host's order of edges. ``sha256`` is the
digest of all other fields as compact JSON with sorted keys. ``release`` wrote it, and is absent before 0.5.0.
"""

import hashlib
import json
from typing import Any

import numpy as np

from pvc_lasso import __version__
from pvc_lasso._data.options import METHODS
from pvc_lasso._host import labels
from pvc_lasso._host.edge_rows import EdgeRows
from pvc_lasso._host.origin import Origin
from pvc_lasso._lasso.structure import Path
from pvc_lasso._runtime.errors import InputError

_FORMAT, _VERSION = "pvc_lasso.VinePath", 1


class NewerFormatError(Exception):
    """Its arguments are the version that was found, and the last that is known."""

    def explained(self, what: str, release: Any) -> str:
        found, known = self.args
        return (
            f"{what} was written by {f'pvc_lasso {release}' if release else 'a later pvc_lasso'} in format version "
            f"{found:g}, but this is pvc_lasso {__version__}, which reads up to version {known}. Upgrade pvc_lasso."
        )


def check_version(found: Any, known: int) -> None:
    if isinstance(found, int | float) and found > known:
        raise NewerFormatError(found, known)


def _compact(fields: dict[str, Any]) -> str:
    return json.dumps(fields, sort_keys=True, separators=(",", ":"))


def digest(fields: dict[str, Any]) -> str:
    return hashlib.sha256(_compact(fields).encode()).hexdigest()


def to_json(path: Path, origin: Origin) -> str:
    def by_tree(by_column: Any) -> list[list[Any]]:
        return labels.ragged(labels.to_edges(by_column))

    counts = origin.edge_rows
    fields = {
        "format": _FORMAT,
        "version": _VERSION,
        "release": __version__,
        "method": origin.method,
        "n": origin.n,
        "names": origin.names,
        "var_types": origin.var_types,
        "ordering": labels.ordering(path.trees),
        "regressors": labels.ragged(labels.regressor_labels(path.trees)),
        "lambdas": by_tree(path.lambdas),
        "failures": by_tree(path.failures.astype(int)),
        "first_call_repeats": origin.first_call_repeats,
        "gaps": counts and {"total": counts.total, "least": by_tree(counts.least), "most": by_tree(counts.most)},
    }
    return _compact(fields | {"sha256": digest(fields)})


def from_json(text: Any, what: str) -> tuple[Path, Origin]:
    """``what`` names the text in messages."""

    def damaged(fault: object) -> InputError:
        return InputError(f"{what} is damaged: {fault}. Restore it from a copy, or select the path again.")

    if not isinstance(text, str | bytes):
        raise InputError(f"{what} must be the string that `to_json` returned, not {type(text).__name__}.")
    try:
        fields = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError):
        raise damaged("it is not complete JSON") from None
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        raise InputError(f"{what} is not a stored VinePath. A fitted model opens with `LassoVinecop.from_file`.")
    try:
        check_version(fields.get("version"), _VERSION)
        if fields.pop("sha256", None) != digest(fields):
            raise ValueError("its checksum does not match")
        return _read_version_1(fields)
    except NewerFormatError as error:
        raise InputError(error.explained(what, fields.get("release"))) from None
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise damaged(error) from None


def _read_version_1(fields: dict[str, Any]) -> tuple[Path, Origin]:
    d, depth = len(fields["ordering"]), len(fields["regressors"])

    def by_column(rows: list[list[Any]], dtype: type) -> Any:
        if len(rows) != depth:
            raise ValueError("its tables differ in their number of trees")
        return labels.to_columns(labels.padded(rows, d, dtype))

    trees = labels.from_labels(fields["ordering"], labels.padded(fields["regressors"], d, np.intp))
    if sorted(fields["ordering"]) != list(range(1, d + 1)) or not trees.meets_proximity():
        raise ValueError("its trees are no R-vine")
    path = Path(trees, by_column(fields["lambdas"], float), by_column(fields["failures"], bool))
    names, var_types, counts = fields["names"], tuple(fields["var_types"]), fields["gaps"]
    if fields["method"] not in METHODS or len(var_types) != d or len(names or var_types) != d:
        raise ValueError("its fields do not match each other")
    counts = counts and EdgeRows(
        int(counts["total"]), by_column(counts["least"], np.intp), by_column(counts["most"], np.intp)
    )
    repeats = bool(fields["first_call_repeats"])
    return path, Origin(fields["method"], float(fields["n"]), names and tuple(names), var_types, counts, repeats)
