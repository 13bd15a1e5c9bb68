"""The frame that a file becomes when it is read with the wrong separator."""

from typing import Any

from pvc_lasso._runtime.errors import InputError

#: The last two are also common in text, so they count only in a table of one column.
_SEPARATORS = ";\t|, "
_ROWS_LOOKED_AT = 20


def separator_fault(frame: Any, argument: str, *, refused: bool = True) -> str:
    """A sentence that names the file's separator, or nothing. It takes more evidence unless the frame is ``refused``.

    With decimal commas, pandas splits the rows at these, and moves what the header has no name for to the index.
    """
    if not hasattr(frame, "columns") or len(getattr(frame, "shape", ())) != 2:
        return ""
    is_narrow, labels = frame.shape[1] == 1, list(map(str, frame.columns))
    for separator in _SEPARATORS if is_narrow and refused else _SEPARATORS[: 4 if is_narrow else 3]:
        if not any(separator in label for label in labels) and not (is_narrow and refused and separator != " "):
            continue
        head = frame.head(_ROWS_LOOKED_AT)
        rows = list(head.itertuples(name=None) if hasattr(head, "iloc") else head.iter_rows())
        lines = [line for line in map(_text_of, rows) if separator in line]
        if 2 * len(lines) > len(rows):
            decimal = ', and `decimal=","` if numbers have a decimal comma' if separator == ";" else ""
            sep = r'r"\s+"' if separator == " " else '"\\t"' if separator == "\t" else f'"{separator}"'
            return (
                f"`{argument}` looks like a file that was read with the wrong separator: a row holds "
                f"{lines[0][:40]!r}. Read it with `sep={sep}` (`separator` in polars){decimal}."
            )
    return ""


def check_separator(table: Any, d: int, argument: str) -> None:
    """For a model of ``d`` columns."""
    if len(getattr(table, "columns", ())) < d and (fault := separator_fault(table, argument)):
        raise InputError(fault)


def _text_of(cell: Any) -> str:
    if isinstance(cell, tuple):
        return "".join(map(_text_of, cell))
    return cell if isinstance(cell, str) else ""
