"""Messages name the arguments that the user passed, also where one public method calls another."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_RENAMED: ContextVar[tuple[dict[str, str], ...]] = ContextVar("renamed", default=())


def _renamed(message: str, names: dict[str, str]) -> str:
    return re.sub(r"(?<=`)\w+(?=`|\.\w+\()", lambda found: names.get(found[0], found[0]), message)


def reworded(message: str) -> str:
    """A warning in the words of the outermost caller."""
    for names in _RENAMED.get():
        message = _renamed(message, names)
    return message


@contextmanager
def renaming(**names: str) -> Iterator[None]:
    """Inside, ``y="X"`` makes messages speak of `X` in place of `y`. It also serves as a decorator."""
    token = _RENAMED.set((names, *_RENAMED.get()))
    try:
        yield
    except (ValueError, MemoryError) as error:
        if len(error.args) == 1 and isinstance(error.args[0], str):
            error.args = (_renamed(error.args[0], names),)
        raise
    finally:
        _RENAMED.reset(token)
