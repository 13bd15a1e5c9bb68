"""The stored forms of a `VinePath`, and of a `LassoVinecop`, which is the host's JSON with a list ``var_names``.

A path's format version 1 is one JSON object. ``regressors`` (1-based labels), ``lambdas``, ``failures``,
``gaps.least`` and ``gaps.most`` have one list a tree, in the host's order of edges. ``sha256`` is the
digest of all other fields as compact JSON with sorted keys.
"""

import hashlib
import json
import os
import pathlib
import secrets
import stat
from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._data.columns import Names
from pvc_lasso._data.options import METHODS
from pvc_lasso._host import labels
from pvc_lasso._host.edge_rows import EdgeRows
from pvc_lasso._host.origin import Origin
from pvc_lasso._lasso.structure import Path
from pvc_lasso._runtime.errors import InputError

_FORMAT, _VERSION = "pvc_lasso.VinePath", 1


def _compact(fields: dict[str, Any]) -> str:
    return json.dumps(fields, sort_keys=True, separators=(",", ":"))


def _digest(fields: dict[str, Any]) -> str:
    return hashlib.sha256(_compact(fields).encode()).hexdigest()


def to_json(path: Path, origin: Origin) -> str:
    def by_tree(by_column: Any) -> list[list[Any]]:
        return labels.ragged(labels.to_edges(by_column))

    counts = origin.edge_rows
    fields = {
        "format": _FORMAT,
        "version": _VERSION,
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
    return _compact(fields | {"sha256": _digest(fields)})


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
        raise InputError(f"{what} is not a stored VinePath. A fitted model opens with `pv.Vinecop.from_file`.")
    version = fields.get("version")
    if isinstance(version, int) and version > _VERSION:
        raise InputError(
            f"{what} has format version {version}, which is newer than this pvc_lasso reads "
            f"(up to {_VERSION}). Upgrade pvc_lasso."
        )
    try:
        if fields.pop("sha256", None) != _digest(fields):
            raise ValueError("its checksum does not match")
        return _read_version_1(fields)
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


def vine_from_json(text: Any, what: str) -> tuple[pv.Vinecop, Names]:
    try:
        text = text.decode(json.detect_encoding(text)) if isinstance(text, bytes) else text.removeprefix("\ufeff")
        names = json.loads(text).get("var_names") if '"var_names"' in text else None
        vine = pv.Vinecop.from_json(text)
        if names is not None and [type(name) for name in names] != [str] * vine.dim:
            raise ValueError("`var_names` does not have one name for each variable")
    except (AttributeError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{what} is not a stored vine copula, or is damaged: {str(error)[:200]}. Pass what `to_json` or `to_file` "
            "of a fitted vine wrote. A path opens with `VinePath.from_file`."
        ) from None
    return vine, names and tuple(names)


def write_atomically(filename: str | os.PathLike[str], text: str) -> None:
    """The file has its old content or its new one, whatever happens. A link and the permissions stay."""
    target = pathlib.Path(filename).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("x", encoding="utf-8") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        if target.is_file():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(draft, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise type(error)(error.errno, error.strerror, os.fspath(filename)) from None  # not the draft's name
    finally:
        draft.unlink(missing_ok=True)
