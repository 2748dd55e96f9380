"""Names for the columns of a feature array.

Each kind of row is declared once, as a NamedTuple with a field for each feature. A field's default is the number of
columns that it takes. Trained weights depend on the order of the fields.
"""

from itertools import accumulate
from typing import Any, TypeVar, cast

_Columns = TypeVar("_Columns", bound=tuple[Any, ...])


def number_columns(widths: _Columns) -> tuple[_Columns, int]:
    """The same fields, each holding its first column; and the length of a row. Kernels compile them to constants."""
    *starts, length = accumulate(widths, initial=0)
    return cast(Any, widths)._make(starts), length
