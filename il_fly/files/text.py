"""The one place where bytes become text."""

import codecs
import math
import re
from pathlib import Path

from il_fly.errors import InputError

# In UTF-16 with no mark, most of every other byte is zero, and few of the rest are.
_ZEROS_BETWEEN, _ZEROS_IN_ALL = 0.7, 0.6
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_head(path: Path, count: int = 65_536, limit_bytes: float = math.inf) -> bytes:
    """The file's first `count` bytes, or an error that says why they cannot be had."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Give a file.")
        if (size := path.stat().st_size) > limit_bytes:
            raise InputError(
                f"{path}: {size / 1e6:,.0f} MB is too large. The limit is "
                f"{limit_bytes / 1e6:,.0f} MB."
            )
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The whole of a file that is within the limit."""
    return read_head(path, limit_bytes, limit_bytes)


def encoding_of(head: bytes) -> str:
    """The encoding of a file that starts with `head`, by its mark or else by its bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:200]
    for zeros, encoding in ((sample[1::2], "utf-16-le"), (sample[::2], "utf-16-be")):
        alternating = zeros.count(0) > _ZEROS_BETWEEN * len(zeros)
        if alternating and sample.count(0) < _ZEROS_IN_ALL * len(sample):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page, so only free text can come out wrong.
        # But a Japanese letter may end in a backslash, which JSON and YAML would take to escape.
        return "cp932" if re.search(rb"[\x81-\x9f]\\", head) else "cp1252"
    return "utf-8"


def decode(data: bytes) -> str:
    """Text with plain line ends, whatever saved it."""
    text = data.decode(encoding_of(data), errors="replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path, limit_bytes: int) -> str:
    """A text file's content."""
    return decode(read_bytes(path, limit_bytes))


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(
        char if char.isprintable() or char in "\n\xa0\u200d" else repr(char)[1:-1] for char in text
    )
