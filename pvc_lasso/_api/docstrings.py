"""Describe an option once, and show it in the `help` and the signature of every function that takes it."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args

from pvc_lasso._api.controls import LassoControls
from pvc_lasso._api.keywords import DEFAULTS

Function = TypeVar("Function", bound=Callable[..., Any])

#: In a NumPy-style docstring: a line ``name : type``, and the indented lines below it.
_ENTRY = re.compile(r"^((\w+) : .*\n(?: +.*\n)+)", re.MULTILINE)
_ENTRIES = {name: entry for entry, name in _ENTRY.findall(inspect.cleandoc(LassoControls.__doc__ or "") + "\n")}
_REFERENCE = re.compile(r"^( *)([\w*].*)\n\1    As in `LassoControls`\.\n", re.MULTILINE)


def _keywords(function: Callable[..., Any]) -> dict[str, Any]:
    """The names and types behind its ``**options``."""
    return get_args(function.__annotations__["options"])[0].__annotations__


def describes_options(function: Function) -> Function:
    """A decorator that replaces each reference to `LassoControls` in the docstring by its entries. A reference reads::

        weights, seed
            As in `LassoControls`.

    In place of names, ``**options`` stands for all options of the function that have no entry yet.
    """

    def written_out(match: re.Match[str]) -> str:
        indent, names = match[1], match[2].split(", ")
        if names == ["**options"]:
            taken = inspect.signature(function).parameters.keys() | _keywords(function).keys()
            names = [name for name in _ENTRIES if name in taken and f"\n{indent}{name} : " not in match.string]
        return textwrap.indent("".join(_ENTRIES[name] for name in names), indent)

    if function.__doc__:  # `python -OO` drops it
        function.__doc__ = _REFERENCE.sub(written_out, function.__doc__)
    return function


def spells_out_options(function: Function) -> Function:
    """As `describes_options`, and the options become keyword arguments: the function gets each, with its default."""
    signature, keywords = inspect.signature(function), _keywords(function)
    *own, others = signature.parameters.values()
    defaults = {name: default for name, default in DEFAULTS.items() if name in keywords}
    own += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=keywords[name])
        for name, default in defaults.items()
    ]
    takes_controls = len(defaults) < len(keywords)

    @functools.wraps(describes_options(function))
    def with_defaults(*arguments: Any, **options: Any) -> Any:
        if not takes_controls and (unknown := options.keys() - defaults.keys() - signature.parameters.keys()):
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {min(unknown)!r}")
        return function(*arguments, **defaults | options)

    vars(with_defaults)["__signature__"] = signature.replace(parameters=own + [others] * takes_controls)
    return cast(Function, with_defaults)
