"""The results, failures and warnings of a function that is called once for each refit, on any thread or process."""

import re
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

from pvc_lasso._runtime.errors import warn

#: What differs between two warnings of one kind: names, numbers and the lengths of their lists.
_DETAILS = re.compile(r"(?<!\w)'.*?'(?!\w)|\b(and|more)\b|[\W\d]")


class Outcome(NamedTuple):
    value: Any
    failure: str
    warned: list[tuple[type[Warning], str]]


class _Listener:
    """Python's handling of warnings is one for all threads. So the first call takes it, and the last gives it back."""

    def __init__(self) -> None:
        self._lock, self._calls, self._exits, self._thread = threading.Lock(), 0, ExitStack(), threading.local()

    @contextmanager
    def listening(self) -> Iterator[list[tuple[type[Warning], str]]]:
        """Yield the list that receives this thread's warnings."""
        with self._lock:
            if not self._calls:
                self._exits.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", UserWarning)
                warnings.simplefilter("always", RuntimeWarning)
                warnings.showwarning = partial(self._show, warnings.showwarning)
            self._calls += 1
        outer, self._thread.heard = getattr(self._thread, "heard", None), []
        try:
            yield self._thread.heard
        finally:
            self._thread.heard = outer
            with self._lock:
                self._calls -= 1
                if not self._calls:
                    self._exits.close()

    def _show(self, usual: Callable[..., None], message: Any, category: type[Warning], *place: Any) -> None:
        if (heard := getattr(self._thread, "heard", None)) is None:
            usual(message, category, *place)
        else:
            heard.append((category, str(message)))


_listener = _Listener()


def attempt(function: Callable[[Any], Any], argument: Any, *, may_fail: bool = True) -> Outcome:
    with _listener.listening() as heard:
        try:
            return Outcome(function(argument), "", heard)
        except Exception as error:
            if not may_fail:
                raise
            return Outcome(None, f"{type(error).__name__}: {error}", heard)


def report(whole: Outcome, halves: Sequence[Outcome], argument: str) -> None:
    """Issue each kind of warning once, and one for the failures. Only a public function may call this."""
    kinds: dict[tuple[type[Warning], str], tuple[str, set[int]]] = {}
    for place, outcome in enumerate([whole, *halves]):
        for category, message in outcome.warned:
            kinds.setdefault((category, _DETAILS.sub("", message)), (message, set()))[1].add(place)
    for (category, _), (message, places) in kinds.items():
        where = "the fit to all rows and " if 0 in places else ""
        count = f"(From {where}{len(places - {0})} of {len(halves)} refits.)"
        warnings.warn(f"{message} {count}", category, stacklevel=3)
    if failures := [outcome.failure for outcome in halves if outcome.failure]:
        warn(
            f"`{argument}` failed for {len(failures)} of {len(halves)} refits. They are left out, so intervals may be "
            f"too narrow. The first failure was {failures[0]}"
        )
