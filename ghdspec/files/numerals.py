"""Numbers as they are written in tables, with a decimal point or a decimal comma."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ghdspec.files.text import ContentError, quoted

# NFKC normalisation would also cover the full-width forms, but it turns 10² into 102.
_TO_ASCII = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013"), ord("-"))
    | dict.fromkeys(map(ord, "\u00a0\u2009\u202f\u2019"), ord("'"))
)
_EXPONENT = r"(?:(?:[eEdD]|\*\^|\s?[×*]\s?10\^)(?P<exponent>[+-]?\d+))?"
_UNGROUPED = re.compile(rf"(?P<whole>[+-]?(?=[.,]?\d)\d*)(?:(?P<mark>[.,])(?P<fraction>\d*))?{_EXPONENT}", re.ASCII)
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<gap>[.,'])\d{3}(?:(?P=gap)\d{3})*)"
    rf"(?:(?!(?P=gap))(?P<mark>[.,])(?P<fraction>\d*))?{_EXPONENT}",
    re.ASCII,
)
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_PLAIN = re.compile(r"[^0-9eE+\-., \n]")


def _standard_form(cell: str) -> str | None:
    """`cell` in ASCII without thousands separators, keeping its decimal mark; None if it is no number."""
    cell = cell.strip().translate(_TO_ASCII)
    match = _UNGROUPED.fullmatch(cell) or _GROUPED.fullmatch(cell)
    if match is None:
        return None
    whole = re.sub("[.,']", "", match["whole"])
    exponent = f"e{match['exponent']}" if match["exponent"] else ""
    return f"{whole}{match['mark'] or ''}{match['fraction'] or ''}{exponent}"


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    return _standard_form(cell) is not None


def parse_numbers(
    cells: Sequence[str], locate: Callable[[int], tuple[int, str]], delimiter: str
) -> NDArray[np.float64]:
    """All the numbers of one table, which together show what a point or a comma means.

    `locate` gives the line and the column of the cell at an index, for messages.
    """

    def fault(index: int, cause: str) -> ContentError:
        line, column = locate(index)
        cell = cells[index].strip()
        return ContentError(f"{quoted(cell) if cell else 'the empty cell'} in {column} {cause}", line)

    text = "\n".join(cells).replace("\u2212", "-")
    numbers = None if _NOT_PLAIN.search(text) else _plain_numbers(text)
    if numbers is None:
        forms = []
        for index, cell in enumerate(cells):
            form = _standard_form(cell)
            if form is None:
                raise fault(index, "is not a finite number; put a plain number there, such as -1.5e-3")
            forms.append(form)
        text = "\n".join(forms)
        numbers = _plain_numbers(text)
        assert numbers is not None

    doubtful = _doubtful_cell(text, delimiter)
    if doubtful is not None:
        raise fault(
            doubtful,
            "could have a decimal mark or a thousands separator; "
            "save the numbers with one decimal mark, four decimals and no thousands separators",
        )
    if not np.isfinite(numbers).all():
        raise fault(int(np.argmin(np.isfinite(numbers))), "is too large for a float; rescale the data")
    return numbers


def _plain_numbers(text: str) -> NDArray[np.float64] | None:
    try:
        return np.fromiter(map(float, text.replace(",", ".").split("\n")), float)
    except ValueError:
        return None


def _doubtful_cell(forms: str, delimiter: str) -> int | None:
    """The index of a cell such as 1,250 whose meaning the other cells do not settle."""
    mixed = "," in forms and "." in forms
    # A point separates thousands only where spreadsheets separate cells by semicolons.
    if "," not in forms and delimiter != ";":
        return None
    doubtful = None
    for index, form in enumerate(forms.split("\n")):
        if "," not in form and "." not in form:
            continue
        if _COULD_BE_THOUSANDS.fullmatch(form.strip()):
            if mixed:
                return index
            doubtful = index if doubtful is None else doubtful
        elif not mixed:
            return None
    return doubtful
