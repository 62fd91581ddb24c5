"""The one place where a user's file becomes bytes or text."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from ..errors import InputError
from ..spelling import clipped

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, the zero bytes of leading ASCII characters give the encoding away.
_ZERO_PATTERNS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("ghdspec-cp1252", _as_code_page)


class ContentError(InputError):
    """A fault in a file's content, raised by code that does not know the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line

    def in_file(self, path: FilePath) -> InputError:
        """The error to show: one line, which starts with the file and the place in it."""
        place = "" if self.line is None else f", line {self.line}"
        message = f"{os.fspath(path)}{place}: {self}"
        return InputError("".join(c if c.isprintable() else repr(c)[1:-1] for c in message))


def quoted(text: str) -> str:
    """A piece of a file, short enough for a message."""
    return f"'{clipped(text, 40)}'"


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Checks that this is a file's name, and puts it before the message of any `ContentError`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A file name is needed, not a {type(path).__name__}. Give a string or a Path.")
    try:
        yield
    except ContentError as error:
        raise error.in_file(path) from None


@contextmanager
def opened(path: FilePath) -> Iterator[BinaryIO]:
    if os.path.isdir(path := os.path.expanduser(path)):
        raise ContentError("this is a folder; give the name of a file in it")
    try:
        with open(path, "rb") as file:
            yield file
    except FileNotFoundError:
        raise ContentError("no such file; check the name and the folder") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ContentError(f"cannot be opened ({reason}); check its name and permissions") from None


def read_text(path: FilePath, *, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or cp1252 file, with no byte-order mark and with LF line ends."""
    with naming(path):
        return decode(read_bytes(path, max_bytes))


def read_bytes(path: FilePath, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file of at most `max_bytes`."""
    with opened(path) as file:
        data = file.read(min(max_bytes, os.fstat(file.fileno()).st_size or max_bytes) + 1)  # a pipe has size 0
    if len(data) > max_bytes:
        raise ContentError(f"larger than the limit of {max_bytes / 2**20:g} MiB; use a smaller file")
    return data


def decode(data: bytes) -> str:
    """The text in `data`. Bytes that are not UTF-8 are taken for Windows' code page 1252."""
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)),
        _ZERO_PATTERNS.get(zeros, "utf-8"),
    )
    try:
        text = data.decode(encoding, "ghdspec-cp1252" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = _with_plain_line_ends(data[: error.start].decode(encoding)).count("\n") + 1
        raise ContentError(f"not valid {encoding.upper()} text; save the file again as UTF-8", line) from None
    # Files joined end to end carry a mark at the start of each part.
    text = _with_plain_line_ends(text).lstrip("\ufeff").replace("\n\ufeff", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ContentError("binary data where text was expected; save the file again as UTF-8 text", line)
    return text


def _with_plain_line_ends(text: str) -> str:
    # Python's csv module ends lines with CR CR LF on Windows unless it is told not to.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
