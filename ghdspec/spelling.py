"""Messages for names that are not known."""

import difflib
from collections.abc import Collection, Mapping
from typing import Any

from .errors import InputError

_LONGEST = 50  # characters of a user's text in a message


def clipped(text: str, longest: int = _LONGEST) -> str:
    return text if len(text) <= longest else text[: longest - 3] + "..."


def shown(value: Any) -> str:
    """A user's value, short enough for a message. A list or table may be nested too deeply to print."""
    if isinstance(value, list | dict):
        return f"a {'list' if isinstance(value, list) else 'table'} of {len(value)}"
    return clipped("a huge number" if isinstance(value, int) and abs(value) > 10**_LONGEST else repr(value))


def closest(word: str, known: Collection[str]) -> str | None:
    """The name that a misspelt word most likely stands for."""
    by_lower_case = {name.lower(): name for name in known}
    return next(
        (by_lower_case[name] for name in difflib.get_close_matches(word[:_LONGEST].lower(), by_lower_case, 1)), None
    )


def unknown(what: str, word: Any, known: Collection[str], where: str = "") -> InputError:
    """The error for a `word` that is not `known`, with the likeliest meaning."""
    close = closest(word, known) if isinstance(word, str) else None
    remedy = f"Did you mean '{close}'?" if close else f"Choose from {', '.join(known)}."
    return InputError(f"Unknown {what} {shown(word)}{where and ' in ' + where}. {remedy}")


def check_keys(
    table: Any,
    where: str,
    known: Collection[str],
    required: Collection[str] = (),
    remedies: Mapping[str, str] | None = None,
) -> None:
    """`remedies` holds advice for the wrong keys that are no misspellings."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of keys and values, not {shown(table)}.")
    for key in table:
        if remedies and key in remedies:
            raise InputError(f"Unknown key {shown(key)} in {where}. {remedies[key]}")
        if key not in known:
            raise unknown("key", key, known, where)
    for key in required:
        if key not in table:
            raise InputError(f"{where} lacks the key '{key}'. Add it.")
