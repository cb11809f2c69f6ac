"""From a file's bytes to its lines."""

import codecs
import gzip
import io
import os
import sys
import zlib
from pathlib import Path

from neural_extremes.core.errors import InputError
from neural_extremes.core.storage import PathLike

MOST_BYTES = 2**30
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(source: PathLike) -> bytes:
    """A file's content, gzipped or not; ``"-"`` is standard input."""
    too_large = InputError(f"{source} holds over 1 GiB. Split it, or load it in Python.")
    try:
        if os.fspath(source) == "-":
            content = sys.stdin.buffer.read(MOST_BYTES + 1)
        elif Path(source).stat().st_size > MOST_BYTES:
            raise too_large
        else:
            with open(source, "rb") as file:
                content = file.read(MOST_BYTES + 1)
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{source} is a damaged gzip file ({error}). Copy it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Check the path.") from None
    if len(content) > MOST_BYTES:
        raise too_large
    return content


def decode_lines(
    content: bytes, source: PathLike, encoding: str | None, notes: list[str]
) -> list[str]:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if marked is None and content[:400].count(0) > len(content[:400]) // 3:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or marked or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding or marked:
            raise InputError(f"{source} cannot be decoded ({error}). Set --encoding.") from None
        text = content.decode("cp1252", errors="replace")
        notes.append(
            "The file is not UTF-8, and was read as cp1252. If names look wrong, set --encoding."
        )
    if "\0" in text:
        raise InputError(f"{source} is not a text table. Export it as CSV, or set --encoding.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")
