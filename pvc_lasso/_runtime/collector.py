"""Python's collector of reference cycles."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused(*, long_lived: bool = False) -> Iterator[None]:
    """Importing and compiling make many objects. Searching these for garbage again and again takes a tenth of the time.

    If they are ``long_lived``, they join the oldest generation at once, and spare the younger ones' searches too.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if long_lived and not gc.get_freeze_count():  # what the caller has frozen must stay so
                gc.freeze()
                gc.unfreeze()
            gc.enable()
