"""Bytes to text, whatever the encoding and line ends."""

import re
from collections.abc import Iterator
from contextlib import suppress

from resinet_jax.io.file_errors import FileProblem, line_at

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
# XML may name its own. One that says UTF-16 in plain ASCII is wrong.
_declared = re.compile(rb"""(?i)\s*<\?xml[^>]{0,80}encoding\s*=\s*["'](?!utf)([\w-]+)""").match
_find_control = re.compile("[\x00-\x08\x0e-\x1f]").search
_FIX = "Save the network as CSV or GraphML, in UTF-8."


def decode(data: bytes) -> tuple[str, list[str]]:
    """The text with plain newlines, and a note if its encoding had to be assumed."""
    from charset_normalizer import from_bytes

    if declared := _declared(data):
        with suppress(ValueError, LookupError):  # The name may be unknown, or wrong.
            data = data.decode(declared[1].decode()).encode()
    # Ids are no prose, so the library must not judge how they read: the first encoding that is valid wins.
    found = from_bytes(data, 1, 1, threshold=99, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
    if found is None:
        raise FileProblem(f"the file is binary, cut off, or in an encoding that is not read. {_FIX}")
    # Marks also turn up where files were joined; old DOS programs end a file with Ctrl-Z.
    text = str(found).replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n").lstrip("\ufeff")
    if control := _find_control(text := text.rstrip("\x1a")):
        line = line_at(text, control.start())
        raise FileProblem(f"the file is binary, or UTF-16 without a byte order mark. {_FIX}", line)
    if found.encoding == "cp1252" and (mixed := re.search("Ã[\xa1-\xbf]", text)):  # é in UTF-8 would be garbled
        raise FileProblem(f"the file mixes UTF-8 with another encoding. {_FIX}", line_at(text, mixed.start()))
    if not text or text.isspace():
        raise FileProblem("the file is empty. Download or export it again.", 1)
    return text, ["read the text as Windows-1252, since it is not UTF-8"] if found.encoding == "cp1252" else []


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Lines counted from 1. A file that is refused early is never split whole."""
    return enumerate((line[0].removesuffix("\n") for line in re.finditer(r".+\n?|\n", text)), 1)
