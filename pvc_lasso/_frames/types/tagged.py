"""Labels and levels that JSON has no type for, such as dates and decimals, as text with the name of their type."""

import datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._frames.column import plain

#: Each is written by ``str`` and read by the function.
_BY_TEXT: dict[str, tuple[type, Any]] = {
    "date": (datetime.date, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.fromisoformat),
    "decimal": (Decimal, Decimal),
}


def tagged(value: Any) -> Any:
    """Like `plain`, with a dict in the place of each value that would lose its type."""
    if isinstance(value, tuple | list):
        return [tagged(part) for part in value]
    if isinstance(value, pd.Interval):
        return {"type": "interval", "ends": tagged([value.left, value.right]), "closed": value.closed}
    if isinstance(value, pd.Period):
        return {"type": "period", "ordinal": value.ordinal, "dtype": str(pd.PeriodDtype(value.freq))}
    if value is pd.NaT:
        return plain(value)
    if isinstance(value, datetime.datetime | np.datetime64):
        moment = pd.Timestamp(value)
        fields = {"text": moment.isoformat(), "unit": moment.unit, "zone": zone_name(moment.tz)}
        return {"type": "datetime" if type(value) is datetime.datetime else "timestamp", **fields}
    if isinstance(value, datetime.timedelta | np.timedelta64):
        duration = pd.Timedelta(value)
        fields = {"text": str(duration), "unit": duration.unit}
        return {"type": "timedelta" if type(value) is datetime.timedelta else "duration", **fields}
    if isinstance(value, bytes):
        return {"type": "bytes", "hex": value.hex()}
    for name, (own, _) in _BY_TEXT.items():
        if isinstance(value, own):
            return {"type": name, "text": str(value)}
    return plain(value)


def untagged(stored: Any) -> Any:
    """The inverse of `tagged`."""
    if isinstance(stored, list):
        return tuple(map(untagged, stored))
    if not isinstance(stored, dict):
        return stored
    name = stored["type"]
    if name == "interval":
        return pd.Interval(*untagged(stored["ends"]), closed=stored["closed"])
    if name == "period":
        return pd.Period(ordinal=stored["ordinal"], freq=pd.PeriodDtype(stored["dtype"]).freq)
    if name in ("datetime", "timestamp"):
        moment = pd.Timestamp(stored["text"], tz=stored["zone"]).as_unit(stored["unit"])
        return moment.to_pydatetime() if name == "datetime" else moment
    if name in ("timedelta", "duration"):
        duration = pd.Timedelta(stored["text"]).as_unit(stored["unit"])
        return duration.to_pytimedelta() if name == "timedelta" else duration
    if name == "bytes":
        return bytes.fromhex(stored["hex"])
    return _BY_TEXT[name][1](stored["text"])


def zone_name(zone: Any) -> str | None:
    """None if there is no name from which pandas would make the zone again."""
    try:
        return None if zone is None else str(pd.Timestamp(0, tz=str(zone)).tz)
    except (KeyError, TypeError, ValueError):
        return None
