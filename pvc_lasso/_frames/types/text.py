"""Text that is no category: identifiers, and numbers or dates that were not parsed. And levels that look alike."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from pvc_lasso._frames.column import Column
from pvc_lasso._runtime.errors import InputError, listing, warn

#: Up to this many values can be labels, even if most occur once or all are numbers with a unit, as in "36 months".
_LEVELS_FEW = 20
#: Among numbers or dates, up to this many other values are typing errors. More are codes, like "428" and "V57".
_TYPOS_MOST = 3
#: They are also at most this share of the values, so that "0", "1", "2" and "3+" are a category.
_TYPOS_SHARE = 0.1

_DIGITS = r"(?!0\d+$)(\d{1,3}([ ,.'’_\xa0\u202f]\d{2,3})+|\d+)?[.,]?\d+\.?([eE][-+]?\d+)?"
_MONEY = r"([$€£¥₹]|[A-Z]{1,2}\$|USD|EUR|GBP|CHF|JPY)"
_NUMBER = re.compile(rf"\(?[-+−]?\s*{_MONEY}?\s*[-+−]?{_DIGITS}\s*({_MONEY}|%)?[-)]?")
_MEASURED = re.compile(rf"[-+−<>≤≥]?\s*{_DIGITS}\s*[^\W\d][^\d\s]{{0,7}}|[<>≤≥]=?\s*{_DIGITS}")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|[a-z]{3,4}|[-+]\d\d(:?\d\d)?)?"
_DAY = (
    r"\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d\d){1,2}|(19|20)\d\d[-/](0[1-9]|1[0-2])|\d\d?/(19|20)\d\d"
    rf"|([a-z]{{3,9}},? )?(\d\d?(st|nd|rd|th|\.)?[-/ ]?{_MONTH}"
    rf"|{_MONTH}([-/ ]\d\d?(st|nd|rd|th)?)?)[-/, ]*(\d\d){{1,2}}"
)
_DATE = re.compile(rf"({_DAY})([t, ]+{_CLOCK})?|(\d+ days?,? )?{_CLOCK}", re.IGNORECASE)
_MARK = re.compile(
    r"[-–—?.*/\\]*|#?n[./]?a\.?|nan|nat|n\.?d\.?|null|\\n|none|nil|missing|unknown|[-+]?inf|#[a-z/0]+[!?]",
    re.IGNORECASE,
)


def _keep(column: Column) -> str:
    return f'If it does hold levels, pass `var_types={{{column["label"]!r}: "category"}}`.'


def refuse_identifier(counts: Counter[Any], column: Column) -> None:
    rows, singles = counts.total(), sum(count == 1 for count in counts.values())
    if 2 * singles > rows and (len(counts) > _LEVELS_FEW or singles == rows > _LEVELS_FEW // 2):
        refuse_numbers_and_dates(counts, column)
        raise InputError(
            f"Column {column['label']!r} identifies rows: {singles:,} of its {rows:,} values occur only once. Drop it "
            f"or move it to the index. {_keep(column)}"
        )


def refuse_numbers_and_dates(counts: Counter[Any], column: Column) -> None:
    """Marks for a missing value, such as "?" or "n/a", and a few typing errors do not make them a category."""
    values = sorted({str(value).strip()[:80] for value in counts if not isinstance(value, bool)})
    unmarked = [value for value in values if not _MARK.fullmatch(value)]
    measured = [_MEASURED] if len(unmarked) > _LEVELS_FEW else []
    for patterns, what, remedy in (
        ([_DATE], "dates or times", "`pd.to_datetime`, or `parse_dates=` in `read_csv`"),
        (
            [_NUMBER, *measured],
            "numbers",
            "`pd.to_numeric`, or `decimal=`, `thousands=` and `na_values=` in `read_csv`",
        ),
    ):
        found = [value for value in unmarked if any(pattern.fullmatch(value) for pattern in patterns)]
        if found and len(unmarked) - len(found) <= min(_TYPOS_MOST, _TYPOS_SHARE * len(unmarked)):
            others = listing([repr(value) for value in sorted(set(values) - set(found))], 4)
            raise InputError(
                f"Column {column['label']!r} is text, but holds {what} such as {found[len(found) // 2]!r}"
                f"{f', beside {others}' if others else ''}. Convert it, with {remedy}. {_keep(column)}"
            )


def _look(level: str) -> str:
    """What is left without case, Unicode form, stray spaces and invisible characters."""
    visible = "".join(letter for letter in level if letter.isprintable() or letter.isspace())
    return " ".join(unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", visible).casefold()).split())


def _apart(levels: Sequence[str]) -> list[str]:
    """With escapes, where they would print alike."""
    print_alike = len({unicodedata.normalize("NFKC", level) for level in levels}) < len(levels)
    return list(map(ascii if print_alike else repr, levels))


def warn_of_lookalikes(counts: Counter[Any], column: Column) -> None:
    spellings: dict[str, list[str]] = {}
    for value in sorted(value for value in counts if isinstance(value, str)):
        spellings.setdefault(_look(value), []).append(value)
    if alike := [" and ".join(_apart(own)) for own in spellings.values() if len(own) > 1]:
        warn(
            f"Column {column['label']!r} has levels that differ only in spaces or invisible characters, in case or in "
            f"Unicode form: {listing(alike, 3, '; ')}. They are modelled apart. If they are one, clean the column "
            'with `str.strip()`, `str.lower()` or `str.normalize("NFKC")`. If not, pass '
            f'`var_types={{{column["label"]!r}: "category"}}`.'
        )


def respelled(unknown: Iterable[Any], column: Column) -> str:
    """A sentence with the column's own spelling of those values that look like its levels, or nothing."""
    known = {_look(level): level for level in column["levels"] or () if isinstance(level, str)}
    pairs = [(known[_look(value)], value) for value in unknown if isinstance(value, str) and _look(value) in known]
    return f"Write {listing([' for '.join(_apart(pair)) for pair in sorted(pairs)], 3)}." if pairs else ""
