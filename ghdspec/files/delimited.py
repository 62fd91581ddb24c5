"""Finding the header of a text table, and cutting the lines below it into cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from ghdspec.files.names import AXES, BRACKETED, role_of, words
from ghdspec.files.numerals import is_number
from ghdspec.files.text import ContentError, quoted

MAX_LINES = 5_000_000
MAX_CELLS = 20_000_000
MAX_LINE_LENGTH = 1_000_000
MAX_LINES_ABOVE_HEADER = 500

_DELIMITERS = ("\t", ";", ",", " ")  # " " stands for any run of white space
_BLANK = re.compile(r"""[\s,;"\x1a]*$|\s*```\w*\s*$""")
# A spreadsheet's error value starts with # too, and its row must not vanish as a comment.
_HASH = r"#(?!N/A|NV\b|[A-Z/0]+[!?]|#{2,}[,;\t])"
_COMMENT = re.compile(rf"\s*(?:{_HASH}#*|%+|//)")
_TRAILING_COMMENT = re.compile(rf"\s{_HASH}")
_HEADER_REMARK = re.compile(r"\s#\s")
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_PROSE = {"vs", "vs.", "versus", "against", "along", "and", "at", "for", "in", "of", "over", "the"}


@dataclass(frozen=True)
class Table:
    """A header, and the cells below it row after row. `lines` has the line number of each row."""

    header: list[str]
    header_line: int
    wide: bool
    delimiter: str
    cells: list[str]
    lines: list[int]

    def column(self, index: int) -> list[str]:
        return self.cells[index :: len(self.header)]


@dataclass(frozen=True)
class _Header:
    """One way to read one line as the header. `index` and `body` count lines from zero."""

    cells: list[str]
    index: int
    body: int
    delimiter: str
    wide: bool
    commented: bool
    names_an_axis: bool
    fits_next_row: bool


def read_table(text: str, *, numeric_corner: bool) -> Table:
    """Cut `text` into a table. With `numeric_corner`, a row of numbers alone may be a wide header."""
    if text.count("\n") > MAX_LINES:
        raise ContentError(f"more than {MAX_LINES:,} lines; use a coarser grid or an .npz file")
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        line = next(number for number, line in enumerate(lines, 1) if len(line) > MAX_LINE_LENGTH)
        raise ContentError(f"longer than {MAX_LINE_LENGTH:,} characters; write one row per line", line)
    if sum(map(text.count, "\t;,")) > 2 * MAX_CELLS:
        raise _too_many_cells()
    header = _find_header(lines, numeric_corner)
    cells, numbers = _read_rows(lines, header)
    return Table(header.cells, header.index + 1, header.wide, header.delimiter, cells, numbers)


def split_label(cell: str) -> tuple[str, str]:
    """The name and the number in a wide table's heading, such as "lam=0.5". The name may be empty."""
    name, _, number = cell.rpartition("=")
    return (name, number) if name and role_of(name) in AXES else ("", cell)


def _too_many_cells() -> ContentError:
    return ContentError(f"more than {MAX_CELLS:,} cells; use a coarser grid or an .npz file")


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    if delimiter == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True), [""])
    if cells and cells[-1].endswith("\n"):
        raise csv.Error("a quotation mark is not closed")
    return cells


def _trimmed(line: str, delimiter: str) -> list[str]:
    """The cells of a line without empty ones at its end; none if the line cannot be split."""
    try:
        cells = [cell.strip() for cell in _split(line, delimiter)]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _header_cells(line: str, delimiter: str) -> list[str]:
    """Like `_trimmed`, but "x [nm]", "rho(x, lam)" and "n: x \\ lam" each stay one cell."""
    line = BRACKETED.sub(lambda match: match[0].replace(delimiter, "\0"), _uncommented(line))
    if delimiter == " ":
        line = re.sub(r"(?<=\S) (?=[(\[]|[\\/=] )|(?<=[\\/=:]) (?=\S)", "\0", " ".join(line.split()))
    return [cell.replace("\0", delimiter) for cell in _trimmed(line, delimiter)]


def _uncommented(line: str) -> str:
    comment = _COMMENT.match(line)
    line = line[comment.end() :] if comment else line
    remark = _HEADER_REMARK.search(line, max(map(line.rfind, ",;\t")) + 1)
    return line[: remark.start()] if remark else line


def _rows_from(lines: list[str], start: int) -> Iterator[int]:
    """The indices of the lines from `start` on that are neither blank nor comments."""
    for index in range(start, len(lines)):
        line = lines[index]
        if line[:1].isdigit() or not (_BLANK.match(line) or _COMMENT.match(line)):
            yield index


def _find_header(lines: list[str], numeric_corner: bool) -> _Header:
    filled = list(islice((i for i, line in enumerate(lines) if not _BLANK.match(line)), MAX_LINES_ABOVE_HEADER))
    if not filled:
        raise ContentError("the file is empty; save the data again")
    declared = _SEP_LINE.fullmatch(lines[filled[0]].strip(" "))
    delimiters = (declared[1],) if declared and declared[1] != '"' else _DELIMITERS
    rows = list(islice(_rows_from(lines, 0), MAX_LINES_ABOVE_HEADER + 2))

    candidates: list[_Header] = []
    numeric: list[int] = []
    searched = 0
    for index in filled:
        if searched > MAX_LINE_LENGTH:  # each line is split in many ways, which is slow for long ones
            break
        searched += len(lines[index])
        if any(c.fits_next_row and c.names_an_axis and c.body <= index for c in candidates):
            break
        commented = bool(_COMMENT.match(lines[index]))
        if not commented and any(_all_numbers(_trimmed(lines[index], d)) for d in delimiters):
            numeric.append(index)
            if len(numeric) > 5:  # well into the data
                break
        following = [row for row in rows if row > index][:2]
        # numpy.savetxt writes its header as a comment, with whatever delimiter the user typed.
        pairs = [(d, d) for d in delimiters]
        pairs += [(own, d) for own in delimiters for d in delimiters if commented and own != d]
        for own, delimiter in pairs:
            cells = _header_cells(lines[index], own)
            header = _as_header(cells, lines, index, following, delimiter, numeric_corner)
            if header:
                candidates.append(header)
    if not candidates:
        above = [row for row in rows if numeric and row < numeric[0]]
        index = (above[-1:] or numeric or filled)[0]
        raise ContentError(
            f"found {quoted(lines[index].strip())} but no header; "
            r"put column names such as x,lam,rho above the data, or 'rho: x\lam' in a wide table's corner",
            index + 1,
        )
    header = max(candidates, key=_merit)
    for index in numeric:
        if index < header.index and len(_trimmed(lines[index], header.delimiter)) == len(header.cells):
            raise ContentError(
                f"a row of numbers above the header on line {header.index + 1}; move or remove it", index + 1
            )
    return header


def _merit(header: _Header) -> tuple[int, ...]:
    """Orders the candidates; the first of equals wins, so that no row of data passes for a title."""
    if not header.names_an_axis:
        return (0, not header.commented, header.fits_next_row and header.commented, len(header.cells))
    known = sum(role_of(cell) is not None for cell in header.cells[:50])
    return (1, header.fits_next_row, not header.commented, known, header.index if header.commented else 0)


def _all_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(is_number, cells[:50]))


def _as_header(
    cells: list[str], lines: list[str], index: int, following: list[int], delimiter: str, numeric_corner: bool
) -> _Header | None:
    if len(cells) < 2 or (delimiter == " " and _PROSE.intersection(cell.lower() for cell in cells)):
        return None
    commented = bool(_COMMENT.match(lines[index]))
    below = [_trimmed(_TRAILING_COMMENT.split(lines[row])[0], delimiter) for row in following]
    labels = [split_label(cell) for cell in cells[1:50]]
    count = sum(is_number(number) for _, number in labels)
    corner_axes = {role_of(word) for word in words(cells[0].replace("/", " "))}.intersection(AXES)
    wide = (count >= 2 and 2 * count >= len(labels)) or (count == 1 and len(corner_axes) == 2)
    if wide:
        if is_number(cells[0]) and not numeric_corner:
            return None
        names_an_axis = bool(corner_axes) or any(name for name, _ in labels)
        needed = [0]
    else:
        roles = [role_of(cell) for cell in cells[:200]]
        if "x" not in roles:
            return None
        names_an_axis = True
        needed = [column for column, role in enumerate(roles) if role not in (None, "time")]
    if below and not commented and _is_units_row(below[0], len(cells)):
        following, below = following[1:], below[1:]
    fits = bool(below) and len(below[0]) <= len(cells)
    if fits:
        # Only a delimiter other than white space can show that the last cells are empty.
        raw = lines[following[0]]
        fits = len(below[0]) == len(cells) or (delimiter != " " and raw.count(delimiter) >= len(cells) - 1)
        fits = fits and all(column < len(below[0]) and is_number(below[0][column]) for column in needed)
    body = following[0] if following else len(lines)
    return _Header(cells, index, body, delimiter, wide, commented, names_an_axis, fits)


def _is_units_row(cells: list[str], width: int) -> bool:
    """Whether a row reads like "µm, 1/µm, -": no numbers, no missing values and no column names."""
    return 0 < len(cells) <= width and not any(
        is_number(cell) or re.match(r"(?i)[+-]?(nan|inf|n/?a\b|#|\d*[.,]\d)", cell) or role_of(cell) == "x"
        for cell in cells
    )


def _read_rows(lines: list[str], header: _Header) -> tuple[list[str], list[int]]:
    width, delimiter = len(header.cells), header.delimiter
    cells: list[str] = []
    numbers: list[int] = []
    first_length = 0
    for index in _rows_from(lines, header.body):
        line = lines[index]
        if line == lines[header.index]:  # files joined end to end repeat their header
            continue
        if "#" in line:
            before = _TRAILING_COMMENT.split(line)[0]
            line = before if len(_trimmed(before, delimiter)) >= width else line
        try:
            row = _split(line, delimiter)
        except csv.Error as error:
            raise ContentError(f"{error}; keep each cell short and on one line", index + 1) from None
        first_length = first_length or len(row)
        if len(row) != width:
            # A surplus comma in some rows only may be a decimal comma that has shifted the cells.
            shifted = delimiter == "," and len(row) != first_length
            if len(row) < width or shifted or "".join(row[width:]).strip():
                raise _ragged(len(row), header, index + 1)
            del row[width:]
        cells += row
        numbers.append(index + 1)
        if len(cells) > MAX_CELLS:
            raise _too_many_cells()
    if not numbers:
        raise ContentError("no data below this header; save the data again", header.index + 1)
    return cells, numbers


def _ragged(length: int, header: _Header, line: int) -> ContentError:
    remedy = "give each row one cell per column, and start remarks with #"
    if header.delimiter == "," and length > len(header.cells):
        remedy += "; with decimal commas, separate the cells by semicolons"
    return ContentError(
        f"{length} cell{'s' * (length != 1)}, but the header on line {header.index + 1} "
        f"has {len(header.cells)}; {remedy}",
        line,
    )
