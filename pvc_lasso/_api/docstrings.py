"""Describe an option once, and show that text in the `help` of every function that takes it."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

#: In a NumPy-style docstring: a line ``name : type``, and the indented lines below it.
_ENTRY = re.compile(r"^((\w+) : .*\n(?: +.*\n)+)", re.MULTILINE)
#: A name at the start of a line or after a comma.
_NAME = re.compile(r"(?:^|, ) *(\w+)", re.MULTILINE)


def parameters_from(source: type) -> Callable[[Function], Function]:
    """A decorator that replaces a reference to the parameters of ``source`` by their entries. A reference reads::

        threshold, share, effort=1.0
            As in `LassoControls`.

    Editors show it as it stands. So it spells out the defaults that the signature does not.
    """
    entries = {name: entry for entry, name in _ENTRY.findall(inspect.cleandoc(source.__doc__ or "") + "\n")}
    reference = re.compile(rf"^( *)(\w.*\n(?:\1\w.*\n)*)\1    As in `{source.__name__}`\.\n", re.MULTILINE)

    def written_out(match: re.Match[str]) -> str:
        indent, names = match.groups()
        return textwrap.indent("".join(entries[name] for name in _NAME.findall(names)), indent)

    def decorate(function: Function) -> Function:
        if function.__doc__:  # `python -OO` drops it
            function.__doc__ = reference.sub(written_out, function.__doc__)
        return function

    return decorate
