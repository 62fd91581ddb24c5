"""The layouts of text tables: long, wide and profile."""

import re
from collections.abc import Iterable

import numpy as np

from ghdspec.files.delimited import Table, read_table, split_label
from ghdspec.files.grids import Samples, from_grid, from_points, has_border_of_coordinates
from ghdspec.files.names import AXES, BRACKETED, role_of, select, words
from ghdspec.files.numerals import is_number, parse_numbers
from ghdspec.files.text import ContentError, quoted

_OTHER_AXIS = {"x": "lam", "lam": "x"}


def samples_from_text(text: str, quantity: str | None, rows: str | None) -> Samples:
    """Read a table of any layout."""
    table = read_table(text, numeric_corner=rows is not None)
    return _from_wide(table, quantity, rows) if table.wide else _from_named_columns(table, quantity)


def _from_named_columns(table: Table, quantity: str | None) -> Samples:
    selection = select(table.header, quantity, table.header_line)
    used = list(selection.index.values())

    def locate(index: int) -> tuple[int, str]:
        column, row = divmod(index, len(table.lines))
        return table.lines[row], f"column {quoted(table.header[used[column]])}"

    cells = [cell for index in used for cell in table.column(index)]
    numbers = parse_numbers(cells, locate, table.delimiter).reshape(len(used), -1)
    columns = dict(zip(selection.index, numbers, strict=True))
    return from_points(selection.quantity, columns, np.array(table.lines))


def _from_wide(table: Table, quantity: str | None, rows: str | None) -> Samples:
    used = [0] + [index for index in range(1, len(table.header)) if not _holds_remarks(table, index)]
    labels = [split_label(table.header[index]) for index in used[1:]]
    corner, line = table.header[0], table.header_line
    stated_rows = _rows_in_corner(corner) | {_OTHER_AXIS[role_of(name) or ""] for name, _ in labels if name}
    rows = _settle("rows", rows, stated_rows, line)
    quantity = _settle("quantity", quantity, _quantities_in_corner(corner), line)
    if quantity == "density":
        raise ContentError('a wide table holds rho or n; set quantity="rho" or "n"', line)
    if rows is None or quantity is None:
        unknown = {
            "which axis runs down the first column": (rows, 'rows="x" or "lam"'),
            "whether the values are rho or n": (quantity, 'quantity="rho" or "n"'),
        }
        asked = {question: option for question, (answer, option) in unknown.items() if answer is None}
        raise ContentError(
            f"the corner cell {quoted(corner)} does not say {', or '.join(asked)}; write it like "
            rf"'rho: x\lam' (quantity: rows\columns), or set {' and '.join(asked.values())}",
            line,
        )

    lines = [line, *table.lines]
    headings = [corner if is_number(corner) else "0", *(number for _, number in labels)]
    cells = [cell for heading, index in zip(headings, used, strict=True) for cell in (heading, *table.column(index))]

    def locate(index: int) -> tuple[int, str]:
        column, row = divmod(index, len(lines))
        return lines[row], f"column {used[column] + 1}"

    matrix = parse_numbers(cells, locate, table.delimiter).reshape(len(used), -1).T
    if is_number(corner) and not has_border_of_coordinates(matrix):
        raise ContentError(r"this row looks like data; add a header, with 'rho: x\lam' or the like first", line)
    vectors = {rows: matrix[1:, 0], _OTHER_AXIS[rows]: matrix[0, 1:]}
    values = matrix[1:, 1:]
    return from_grid(quantity, vectors, values, np.broadcast_to(np.array(table.lines)[:, None], values.shape))


def _holds_remarks(table: Table, index: int) -> bool:
    """Whether a column has no number in it at all. Any other may be data under a mistyped heading."""
    return not re.search(r"\d", table.header[index]) and not any(map(is_number, table.column(index)))


def _roles_in(text: str) -> list[str | None]:
    return [role_of(word) for word in words(re.sub("[/,]", " ", text))]


def _rows_in_corner(corner: str) -> set[str]:
    r"""The axis in "x" or the first in "x\lam". "rho(x, lam)" names a function and says nothing of rows."""
    bare = BRACKETED.sub(" ", corner)
    axes = list(dict.fromkeys(role for role in _roles_in(bare) if role in AXES))
    if len(axes) == 1 and not re.search(r"[\\/]", bare.strip("$\\ ")):
        return {axes[0] or ""}
    sides = [{role for role in _roles_in(side) if role in AXES} for side in re.split(r"[\\/]", bare)]
    sides = [side for side in sides if side]
    return {role or "" for role in sides[0]} if len(axes) == 2 and len(sides[0]) == 1 else set()


def _quantities_in_corner(corner: str) -> set[str]:
    """None is stated beside an unknown word, as in "log(rho)", "rho_s" or "n/2π"."""
    outside = [role_of(part) for part in re.split(r"[:\\/$\s]+", BRACKETED.sub(" ", corner)) if part]
    inside = [role_of(group[1:-1]) for group in BRACKETED.findall(corner)]
    return set() if None in outside else {role for role in ("rho", "n") if role in outside + inside}


def _settle(option: str, given: str | None, stated: Iterable[str], line: int) -> str | None:
    """The value of an option, from the user or the header, which must not contradict each other."""
    stated = sorted(stated)
    if len(stated) > 1:
        raise ContentError(f"the header gives both {' and '.join(stated)} as the {option}; keep one", line)
    if given and stated and stated != [given]:
        raise ContentError(f'{option}="{given}", but the header says {stated[0]}; drop the option', line)
    return stated[0] if stated else given
