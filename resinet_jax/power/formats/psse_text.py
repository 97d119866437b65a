"""The text of a PSS/E case: its sections and records, and the form in which powerio can parse it.

As a file comes, powerio refuses a name with an apostrophe, the minus sign of a metered end, sections whose last
line has no remark, and an empty section of substations.
"""

import re
from collections.abc import Iterator

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, last_line, line_at
from resinet_jax.io.records import number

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
_FIELD = re.compile(r"""'[^']*+'|"[^"]*+"|/.*|[^\s,/]++|(?<=,)\s*+(?=,)""")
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
        flags = [*_fields(header[3] if header[2] else ""), "", ""]  # XFRRAT and NXFRAT
        self.transformers_by_current, self.lines_by_current = (number(flag) > 0 for flag in flags[:2])
        body = "\n".join(map(_without_apostrophes, text[header.end() :].split("\n")))
        self._sections = list(_sections(body, self.revision))
        self.plain = f"{header[1]}, {max(self.revision, OLDEST_PARSED)}{header[3] if header[2] else ''}\n\n\n"
        self.plain += "".join(rows for name, rows in self._sections if name != "SUBSTATION")

    def records(self, section: str) -> list[list[str]]:
        """The fields of each line."""
        return [record for name, rows in self._sections if name == section for record in _records(rows)]

    def places(self) -> dict[str, dict[str, float]]:
        """A bus lies where its substation does, whose record the records of its nodes follow."""
        places: dict[str, dict[str, float]] = {}
        for records in (_records(rows) for name, rows in self._sections if name == "SUBSTATION"):
            point = dict(zip(("latitude", "longitude"), map(number, records[0][2:] if records else ()), strict=False))
            if any(abs(degrees) > 0 for degrees in point.values()):
                places |= {node[2]: point for node in records[1:] if len(node) > 2}
        return places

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


def _records(rows: str) -> list[list[str]]:
    lines = (line.strip() for line in rows.split("\n"))
    return [
        fields for line in lines if not line.startswith("@!") and (fields := _fields(line)) not in ([], ["Q"], ["q"])
    ]


def _fields(line: str) -> list[str]:
    """Without their quotes. One that is left out between two commas is empty."""
    return [field.strip("'\" \t") for field in _FIELD.findall(line) if not field.startswith("/")]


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
        if names[at] == "SUBSTATION":  # Each has three parts: itself with its nodes, its switches and its terminals.
            yield "", f"0 / END OF {name} DATA\nQ\n"
            yield from (("SUBSTATION", station) for station in bodies[i + 1 :: 3])
            return
        yield "", f"0 / END OF {name} DATA, BEGIN {names[at]} DATA"
