"""Bytes to text, whatever the encoding and line ends."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, line_at

_MARKS = (  # UTF-32 first: its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_declared_encoding = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']([\w-]+)""").match
_find_control = re.compile("[\x00-\x08\x0e-\x1f]").search
_BLOCK = 2**20


def decode(data: bytes) -> tuple[str, list[str]]:
    """The text with plain newlines, and a note if its encoding had to be assumed."""
    if data.startswith(_OLD_OFFICE):
        raise FileProblem("this is an old or password-protected Excel file. Save it as plain .xlsx or CSV.")
    text, notes = _decode(data)
    # Marks also turn up where files were joined; old DOS programs end a file with Ctrl-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n").lstrip("\ufeff").rstrip("\x1a")
    if control := _find_control(text):
        raise FileProblem(
            f"the file is binary, not text (byte {ord(control[0]):#04x}). Export the network as CSV or GraphML.",
            line_at(text, control.start()),
        )
    if not text or text.isspace():
        raise FileProblem("the file is empty. Download or export it again.", 1)
    return text, notes


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Lines counted from 1, split a block at a time so that a file refused early is never split whole."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        end = len(text) if end < 0 else end
        lines = text[start:end].split("\n")
        yield from enumerate(lines, number)
        start, number = end + 1, number + len(lines)


def _decode(data: bytes) -> tuple[str, list[str]]:
    if encoding := _wide_or_marked_encoding(data):
        try:
            return data.decode(encoding), []
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise FileProblem(f"the text is not valid {encoding.upper()}. {CUT_OFF}", line) from None
    declared = _declared_encoding(data)
    name = declared[1].decode().lower() if declared else "utf-8"
    # A declaration that can be read as ASCII is wrong if it says UTF-16.
    for encoding in ("utf-8",) if name.startswith("utf") else (name, "utf-8"):
        with suppress(ValueError, LookupError):
            return data.decode(encoding), []
    # The five bytes that Windows-1252 leaves out keep their own values, so that distinct names stay distinct.
    letters = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
    valid = data.decode("utf-8", "ignore")
    if len(valid) - len(valid.encode("ascii", "ignore")) > len(data) - len(valid.encode()):  # mostly UTF-8 after all
        strays = {0xDC00 + byte: letters[byte] for byte in range(128, 256)}
        return data.decode("utf-8", "surrogateescape").translate(strays), ["read stray bytes as Windows-1252"]
    return data.decode("latin-1").translate(letters), ["read the text as Windows-1252, since it is not UTF-8"]


def _wide_or_marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
