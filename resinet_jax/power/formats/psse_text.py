"""The text of a PSS/E case: its sections and records, and the form in which powerio can parse it.

As a file comes, powerio refuses a name with an apostrophe, the minus sign of a metered end, and sections whose last
line has no remark.
"""

import re
from collections.abc import Iterator

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, last_line, line_at

NAMED_BUS = r"""[ \t]*+(\d{1,9})[ \t,]++['"]([^'"\n]*+)['"]"""
_FIRST_LINE = re.compile(r"(?:\s*+@!.*+)*+\s*+([01][ \t,]++[\d.]++)(?:[ \t,]++(\d\d)\b)?(.*+)\n.*+\n.*+\n")
_SECTION_END = re.compile(r"^[ \t]*+0[ \t,]*+(?:/(.*+))?$", re.MULTILINE)
_LAST_LINE = re.compile(r"^[ \t]*+Q[ \t]*+(?:/|$)", re.MULTILINE | re.IGNORECASE)
_SECTIONS = (
    *("SYSTEM-WIDE", "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER"),
    *("AREA", "TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE"),
    *("ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE"),
    "SUBSTATION",
)
_FEWEST_SECTIONS = 14  # in the oldest revision
OLDEST_PARSED = 32
_FIELD = re.compile(r"""'[^']*+'|"[^"]*+"|/.*|[^\s,/]++""")
# Only an apostrophe that the field's end or the next field follows ends a name.
_QUOTED = re.compile(r"'(.{0,80}?)'(?=[ \t]*+(?:[,/]|$)|[ \t]++[-\d'])")


class RawText:
    def __init__(self, text: str) -> None:
        if not (header := _FIRST_LINE.match(text)):
            raise FileProblem(
                "a PSS/E case starts with 0 and its base MVA, then two lines of title. Check the file.", 1
            )
        if not _LAST_LINE.search(text) and len(_SECTION_END.findall(text)) < _FEWEST_SECTIONS:
            raise FileProblem(f"the PSS/E case stops before its last section. {CUT_OFF}", last_line(text))
        self._text = text
        self.revision = int(header[2] or (33 if "FIXED SHUNT" in text.upper() else 30))  # 31 was the first to say.
        body = "\n".join(map(_without_apostrophes, text[header.end() :].split("\n")))
        self._sections = list(_sections(body, self.revision))
        self.plain = f"{header[1]}, {max(self.revision, OLDEST_PARSED)}{header[3] if header[2] else ''}\n\n\n"
        self.plain += "".join(rows for _, rows in self._sections)

    def records(self, section: str) -> list[list[str]]:
        """The fields of each line, without their quotes."""
        lines = (line.strip() for name, rows in self._sections if name == section for line in rows.split("\n"))
        fields = (_FIELD.findall(line) for line in lines if not line.startswith("@!") and line.upper() != "Q")
        records = ([field.strip("'\" ") for field in each if not field.startswith("/")] for each in fields)
        return [record for record in records if record]

    def bus_names(self) -> dict[str, str]:
        named = re.findall(rf"(?m)^[ \t]*+(\d{{1,9}})[ \t,]++(?:{_QUOTED.pattern}|\"([^\"\n]*+)\")", self._text)
        return {bus: (single or double).strip() for bus, single, double in reversed(named)}

    def refusal(self, error: str) -> FileProblem:
        """powerio names the value at fault, but not its line."""
        cause, line = " ".join(error.rpartition("read error:")[2].split())[:200], None
        if value := re.search(r'"([^"]+)"|(?:unknown bus|value) (-?\d+)', cause):
            field = re.search(rf"(?m)(?:^|[ \t,])({re.escape(value[1] or value[2])})(?:[ \t,/]|$)", self._text)
            line = line_at(self._text, field.start(1)) if field else None
        older = ", or save the case as revision 33 to 35" * (self.revision < 33)
        return FileProblem(f"the PSS/E case cannot be read ({cause}). Correct that record{older}.", line)


def _without_apostrophes(line: str) -> str:
    """powerio ends a name at its first apostrophe."""
    return _QUOTED.sub(lambda name: "'" + name[1].replace("'", " ") + "'", line) if line.count("'") % 2 else line


def _sections(body: str, revision: int) -> Iterator[tuple[str, str]]:
    """Names and rows, as powerio needs them. It tells them by their remarks, where PSS/E goes by their order."""
    bodies, remarks = (parts := _SECTION_END.split(body))[::2], [remark or "" for remark in parts[1::2]]
    absent = {
        "SYSTEM-WIDE": revision < 34 or re.search(f"(?m)^{NAMED_BUS}", bodies[0]),
        "FIXED SHUNT": revision < 31,
        "SYSTEM SWITCHING DEVICE": revision < 34,
    }
    names = [name for name in _SECTIONS if not absent.get(name)]
    at = 0
    for i, (rows, remark) in enumerate(zip(bodies, [*remarks, None], strict=True)):
        name = names[at]
        if name == "SUBSTATION":  # It gives only coordinates, in sections of its own that need their remarks.
            rest = "".join(f"0 /{remark}{rows}" for remark, rows in zip(remarks[i:], bodies[i + 1 :], strict=True))
            yield name, rows + rest if "SUBSTATION NODE" in rest.upper() else "\nQ\n"
            return
        if name == "BRANCH":  # A minus sign marks the metered end.
            rows = re.sub(r"(?m)^([ \t]*+\d++[ \t,]++)-", r"\1", rows)
        if name == "BUS" and revision < OLDEST_PARSED:
            rows = re.sub(rf"(?m)^({NAMED_BUS}[ \t,]++[\d.]++[ \t,]++\d).*", r"\1", rows)
        yield name, rows
        if remark is None:
            return
        if name == "TWO-TERMINAL DC" and revision < OLDEST_PARSED:
            yield "", "0 / END OF TWO-TERMINAL DC DATA\nQ\n"
            return
        begun = re.search(r"BEGIN (.{1,40}) DATA", remark.upper())
        at = names.index(begun[1]) if begun and begun[1] in names else at + 1
        yield "", f"0 / END OF {name} DATA, BEGIN {names[at]} DATA"
