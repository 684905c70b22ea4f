"""Files from bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re
from pathlib import Path

from lanefree.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: A code fence round the whole text, as it is copied from a README or a chat.
_FENCED = re.compile(r"(\s*)```\w* *(\n.*\n)```\s*", re.DOTALL)


def read_bytes(what: str, path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > limit else file.read(limit + 1)
            too_large = path.stat().st_size > limit or len(data) > limit
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{what}: cannot read {path}: {reason}. Check the path.") from None
    if too_large:
        raise InputError(
            f"{what}: {path} is larger than the limit of {limit:,} bytes. Check that it is the right file."
        )
    return data


def decode(name: str, data: bytes) -> str:
    """The text, with plain newlines."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b")):
        raise InputError(f"{name} is a spreadsheet or an archive, not text. Save it as plain text or CSV.")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{name} is damaged: it is not valid {encoding}. Save it again as UTF-8.") from None
        # Code pages agree on digits and on the names of keys and columns, which is all that a result uses.
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    return fenced[1] + fenced[2] if (fenced := _FENCED.fullmatch(text)) else text
