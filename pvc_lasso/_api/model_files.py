"""The stored forms of a `LassoVinecop` and a `LassoVinedist`: the host's JSON or CBOR, with a seal.

The seal is the field ``pvc_lasso``, which the host and earlier releases pass over. It has the ``release`` that wrote
the model, the format's ``version``, and the ``sha256`` of all other fields.
"""

import json
import math
from collections.abc import Callable
from itertools import zip_longest
from typing import Any, TypeVar

import pyvinecopulib as pv

from pvc_lasso import __version__
from pvc_lasso._api import cbor, files
from pvc_lasso._api.storage import NewerFormatError, check_version, digest
from pvc_lasso._data.columns import Names
from pvc_lasso._runtime.errors import InputError, warn

_SEAL, _VERSION = "pvc_lasso", 1
_OPENING = f'{{"{_SEAL}":{{'
_PAIR_FIELDS = {"fam", "rot", "par", "vt", "ll", "nobs", "npars"}
_UNFITTED: dict[str, Any] = {"loglik": None, "nobs_": 0, "threshold": 0.0, "pair copulas": {}}
_UNFITTED_PAIR: dict[str, Any] = {"ll": None, "nobs": 0, "vt": ["c", "c"]}
#: What the parsers, the host and our own readers raise on content that they do not expect.
_FAULTS = (ArithmeticError, AttributeError, LookupError, MemoryError, RuntimeError, TypeError, ValueError)

Fields = dict[str, Any]
Model = TypeVar("Model")


class UnreadableError(InputError, RuntimeError):
    """A stored model cannot be read. Programs written for the host catch the second base."""


class _FileText(str):
    """It remembers its file on the way through `from_json`, which a subclass may extend."""

    what = "`json`"


def _fields(text: str) -> Fields:
    """All numbers are floats, since editors and other programs write 1.0 as 1."""
    return json.loads(text, parse_int=float)


def sealed(text: str) -> str:
    """A JSON object with a seal as its first field."""
    fields = _fields(text)
    if fields.pop(_SEAL, None):  # a subclass has added to a sealed text
        text = json.dumps({key: value for key, value in json.loads(text).items() if key != _SEAL})
    seal = {"release": __version__, "version": _VERSION, "sha256": digest(fields)}
    return f"{_OPENING}{json.dumps(seal)[1:]},{text[1:]}"


def unsealed(text: str) -> str:
    """What `sealed` was given."""
    return "{" + text.partition("},")[2] if text.startswith(_OPENING) else text


def write(filename: files.FileName, text: str) -> None:
    text = text if text.startswith(_OPENING) else sealed(text)
    files.write(filename, cbor.dumps(json.loads(text)) if files.is_cbor(filename) else text.encode())


def text_of(filename: files.FileName, kind: str) -> str:
    """The JSON in a file of either format."""
    data, what = files.read(filename), files.describe(filename)
    try:
        text = _FileText(json.dumps(cbor.loads(data)) if cbor.is_object(data) else _decoded(data))
    except _FAULTS as error:
        raise _unreadable(what, kind, error) from None
    text.what = what
    return text


def _decoded(text: Any) -> str:
    return text.decode(json.detect_encoding(text)) if isinstance(text, bytes) else text.removeprefix("\ufeff")


def _unreadable(what: str, kind: str, error: Exception) -> InputError:
    cause = f"it lacks the field {error}" if isinstance(error, KeyError) else str(error)
    return UnreadableError(
        f"{what} is not a stored {kind}, or is damaged: {cause[:200].rstrip('.')}. Restore it from a copy, or "
        "open it with the class that wrote it: `LassoVinecop`, `LassoVinedist`, `LassoVineSeries` or `VinePath`."
    )


def read(content: Any, kind: str, build: Callable[[str, Fields], Model]) -> Model:
    """``build`` makes the model from its text and its fields. ``kind`` names it in messages."""
    what, release = getattr(content, "what", _FileText.what), None
    try:
        fields = _fields(text := _decoded(content))
        if seal := fields.pop(_SEAL, None):
            release = seal.get("release")
            check_version(seal.get("version"), _VERSION)
        is_changed = seal and seal.get("sha256") != digest(fields)
        model = build(text, fields)
    except NewerFormatError as error:
        raise UnreadableError(error.explained(what, release)) from None
    except _FAULTS as error:
        raise _unreadable(what, kind, error) from None
    if is_changed:
        warn(
            f"{what} has changed since it was written, so it may hold another model. If it was edited on purpose, "
            "store it again with `to_file`. If not, restore it from a copy."
        )
    return model


def _check_sizes(fields: Fields) -> None:
    """The host trusts the fields, sizes and labels in a text, and can crash the process on wrong ones."""
    order, array = fields["structure"]["order"], fields["structure"]["array"]
    d, trees = len(order), array["data"] or []
    known = set(range(1, d + 1))
    has_shape = (array["d"], array["t"]) == (d, len(trees)) and len(fields.get("var_types") or order) == d
    fits = (len(tree) == d - 1 - place and known.issuperset(tree) for place, tree in enumerate(trees))
    columns = ([*filter(None, column)] for column in zip_longest(*trees))
    are_columns = (len(set(column)) == len(column) and min(column) > label for label, column in enumerate(columns, 1))
    if not (d and has_shape and set(order) == known and all(fits) and all(are_columns)):
        raise ValueError("its trees are no R-vine")
    for pair in _pairs(fields):
        # Older hosts wrote fewer fields. Beside an unknown one, an absent field is a misspelt one.
        if absent := (_PAIR_FIELDS if pair.keys() - _PAIR_FIELDS else {"fam", "rot", "par"}) - pair.keys():
            raise KeyError(min(absent))
        if min(shape := pair["par"]["shape"]) < 0 or math.prod(shape) != len(pair["par"]["data"] or ()):
            raise ValueError("the parameters of a pair copula do not have their stated shape")


def _pairs(fields: Fields) -> list[Fields]:
    return [pair for tree in (fields.get("pair copulas") or {}).values() for pair in (tree or {}).values()]


def _completed(text: str, fields: Fields) -> str:
    """With the fields that older hosts did not write. The host would read each from beyond its memory."""
    unfitted = _UNFITTED | {"var_types": ["c"] * len(fields["structure"]["order"])}
    if fields.keys() >= unfitted.keys() and all(pair.keys() >= _PAIR_FIELDS for pair in _pairs(fields)):
        return text
    fields = unfitted | json.loads(text)
    for pair in _pairs(fields):
        count = len(pair["par"]["data"] or ()) * (pair["fam"] != "TLL")
        pair |= _UNFITTED_PAIR | {"npars": count} | pair
    return json.dumps(fields)


def vine_parts(text: str, fields: Fields) -> tuple[pv.Vinecop, Names]:
    _check_sizes(fields)
    vine, names = pv.Vinecop.from_json(_completed(text, fields)), fields.get("var_names")
    if names is not None and [type(name) for name in names] != [str] * vine.dim:
        raise ValueError("`var_names` does not have one name for each variable")
    return vine, names and tuple(names)


def upgraded_table(table: Fields | None) -> Fields | None:
    from pvc_lasso._frames import stored  # a vine alone needs nothing of raw tables

    if table is not None:
        check_version(table["version"], stored.VERSION)
    return stored.upgraded(table)


def pickled_table(table: Fields | None, release: str | None) -> Fields | None:
    try:
        return upgraded_table(table)
    except NewerFormatError as error:
        raise InputError(error.explained("The pickle", release)) from None
