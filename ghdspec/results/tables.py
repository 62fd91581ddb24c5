"""Results as one long table: a row for each point and each combination of the further axes."""

import csv
import io
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np

from ..arithmetic import Indices, approx
from ..blocks import slices
from .columns import Results
from .queries import AXES

if TYPE_CHECKING:
    import pandas

_ROWS_IN_CHUNK = 20_000
_EXTRA_DIGITS = 2  # so that rounding adds nothing to the error


class _LongTable:
    """The rows run through the points slowest, and through the last axis fastest."""

    def __init__(self, results: Results) -> None:
        axes = {name: results.axes[name] for name in AXES if name in results.axes}
        self.lengths = {"point": results.t.size} | {name: len(values) for name, values in axes.items()}
        self.rows = math.prod(self.lengths.values())
        self.columns: dict[str, tuple[tuple[str, ...], np.ndarray]] = {
            name: (("point",), values) for name, values in results.points.items()
        }
        self.columns |= {name: ((name,), values) for name, values in axes.items()}
        self.columns |= {column.query.name: (("point", *column.axes), column.values) for column in results.columns}
        units = results.axis_units | {column.query.name: column.unit for column in results.columns}
        self.units = {name: units[name] for name in self.columns if units.get(name)}

    def cells(self, rows: Indices) -> dict[str, np.ndarray]:
        index = dict(zip(self.lengths, np.unravel_index(rows, tuple(self.lengths.values())), strict=True))
        return {
            name: values.reshape([self.lengths[axis] for axis in axes])[tuple(index[axis] for axis in axes)]
            for name, (axes, values) in self.columns.items()
        }


def to_dataframe(results: Results) -> "pandas.DataFrame":
    import pandas

    table = _LongTable(results)
    cells = table.cells(np.arange(table.rows))
    frame = pandas.DataFrame({name: approx(v) if v.dtype.kind == "O" else v for name, v in cells.items()})
    frame.attrs["units"] = table.units
    return frame


def csv_chunks(results: Results) -> Iterator[str]:
    """The header and the rows. A heading starts with a letter, so a spreadsheet keeps it as text."""

    def text(value: Any) -> str:
        is_long = isinstance(value, mpmath.mpf)
        return mpmath.nstr(value, (results.arithmetic.digits or 0) + _EXTRA_DIGITS) if is_long else repr(value)

    table, header = _LongTable(results), io.StringIO()
    headings = (f"{name} ({table.units[name]})" if name in table.units else name for name in table.columns)
    csv.writer(header, lineterminator="\n").writerow(headings)
    yield header.getvalue()
    for part in slices(table.rows, _ROWS_IN_CHUNK):
        columns = table.cells(np.arange(*part.indices(table.rows))).values()
        yield "".join(",".join(row) + "\n" for row in zip(*(map(text, c.tolist()) for c in columns), strict=True))
