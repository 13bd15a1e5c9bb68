"""Text such as "2023" or "2023-03-05" at the end of a range, which stands for a whole span, as in pandas' ``.loc``."""

import re
from typing import Any

import pandas as pd


def span_of(end: Any) -> pd.Period | None:
    """The year, quarter, month, day, hour, ... that a period or its text names. None for an instant."""
    if isinstance(end, pd.Period):
        return end
    if not (isinstance(end, str) and re.search(r"\d{4}", end)):  # pandas would read "March" as in the year 1
        return None
    try:
        return pd.Period(end)
    except ValueError:
        return None


def is_month_or_longer(span: pd.Period) -> bool:
    """Then its text has no day that could be mistaken for the month."""
    return span.freqstr[0] in "YQM"


def is_date(end: Any, span: pd.Period) -> bool:
    """Whether ``end`` names whole days, and in a way that cannot be misread."""
    return is_month_or_longer(span) or bool(re.fullmatch(r"\d{4}-\d\d-\d\d", str(end)))


def length_of(span: pd.Period) -> pd.Timedelta:
    first, following = (own.asfreq("us", "start").ordinal for own in (span, span + 1))
    return pd.Timedelta(following - first, "us")
