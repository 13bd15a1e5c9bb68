"""One file for each type of column. To add a type, write such a file and list it here.

``describe(cells, column)`` says whether the type takes a column, and notes in ``column`` what it needs later.
``to_numbers(values, column)`` reads a column or a list, and ``to_pandas`` and ``to_polars`` write numbers back.
``parsed(values, column)`` lists observed values so that two spellings of one value are equal, with nothing rounded.
A type whose text can name a span, like "2023-03", has ``to_range_end(values, column, side)``.
"""

from types import ModuleType

from pvc_lasso._frames.types import category, decimal, duration, moment, number, period

#: The first that takes a column has it.
TYPES: dict[str, ModuleType] = {
    "category": category,
    "decimal": decimal,
    "moment": moment,
    "duration": duration,
    "period": period,
    "number": number,
}
