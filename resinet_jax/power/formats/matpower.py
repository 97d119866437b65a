"""MATPOWER cases: buses are nodes, and branches in service and closed switches are links.

powerio leaves out `mpc.switch`, and gives a wrong grid where code takes rows out of service or converts their units.
"""

import math
import re
from collections.abc import Iterator, Sequence

import networkx as nx

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, last_line, line_at, shown
from resinet_jax.io.file_format import LEADING_COMMENTS, Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.records import Record, number
from resinet_jax.io.text.values import Attributes
from resinet_jax.io.write_back import original_text
from resinet_jax.networks.originals import kept
from resinet_jax.networks.routes import LISTED_ROUTES
from resinet_jax.power import case as idx
from resinet_jax.power.formats.builder import BRANCH_COLUMNS, BUS_COLUMNS, GEN_COLUMNS, GridBuilder
from resinet_jax.power.formats.matlab import TEXT, Script, TableRow, value_of

_CONSTANTS = {"pi": math.pi, "PQ": 1, "PV": 2, "REF": 3, "NONE": 4}
_SWITCH_STATE, _SWITCH_STATUS = 4, 6
_LONGEST_RANGE = 10_000
_DC_LINE_COLUMNS = (
    *("status", "Pf", "Pt", "Qf", "Qt", "Vf", "Vt", "Pmin", "Pmax"),
    *("QminF", "QmaxF", "QminT", "QmaxT", "loss0", "loss1"),
)
_OTHER_GRIDS = {"busdc": "DC", "dcbus": "DC", "bus3p": "three-phase"}  # Their buses have numbers of their own.
_TOPOLOGY = {"bus": {idx.BUS, idx.BUS_TYPE}, "branch": {idx.FROM, idx.TO, idx.STATUS}, "gen": set()}
_OUT_OF_SERVICE = {"bus": (idx.BUS_TYPE, idx.ISOLATED_BUS), "branch": (idx.STATUS, 0), "gen": (idx.GEN_STATUS, 0)}
_ROUTE_COLUMNS = (  # PowerModels' names
    *("f_bus", "t_bus", "br_r", "br_x", "br_b", "rate_a", "rate_b", "rate_c", "tap", "shift", "br_status"),
    *("angmin", "angmax", "construction_cost"),
)
_ROUTE_VALUES = dict(zip(idx.OWN_COLUMNS, _ROUTE_COLUMNS[2:], strict=False), cost="construction_cost")
_IS_OF_OTHER_EQUIPMENT = re.compile(r"branch$|ne_|dc|bus|gen|switch|storage|load|shunt|area|if\.|reserves").match
_PLAIN_IF = re.compile(r"(?m)^ *if +(\w++)[ \t]*+\n(?:(?!\s*+(?:if|else|for|while|try|switch|end)).*+\n)*+\s*+end\b")
# MATPOWER has no open switch on a line. So a spare has status 0, and this remark tells it from a line that is out.
_SPARE = "\t% resinet_spare"
_is_marked_spare = re.compile(rf"[ \t;]*{_SPARE.strip()}\b").match
_KEEPS_TOPOLOGY = re.compile(r"(scale_load|toggle_\w+|load2disp|add_userfcn)\s*\(").match


class CaseFile:
    """The tables of a case, once its later statements are applied or refused."""

    def __init__(self, text: str) -> None:
        self.script = Script(text)
        first = re.search(r"(?<![\w.])(\w++\.)?bus\s*=\s*\[", self.script.code)
        self.prefix = (first[1] or "") if first else "mpc."  # Version 1 has no structure.
        names = ("bus", "branch", "gen", "switch", "dcline", "ne_branch", *_OTHER_GRIDS)
        self.tables = {name: table for name in names if (table := self.script.table(self.prefix + name))}
        if missing := [name for name in ("bus", "branch") if name not in self.tables]:
            raise FileProblem(
                f"there is no table mpc.{missing[0]}. A file that is cut off lacks it, and so does a script that loads "
                "another case. Save the whole case with savecase.",
                last_line(text),
            )
        for name, kind in _OTHER_GRIDS.items():
            if rows := self.rows(name):
                advice = f"To go on without them, remove mpc.{name}."
                raise FileProblem(f"the case has {kind} buses, which are not read. {advice}", rows[0].line)
        self.base, self.switches_off_links, self.sets_values = math.nan, False, False
        self.changes_values: list[int] = []  # Where each statement starts that does so, and cannot be followed.
        self.branch_scale = [1.0] * idx.IS_LINE  # What the code multiplies each column by.
        self._variables: dict[str, float] = {}
        branching = re.search(r"\b(if|for|while|try|return|switch(?<!\.switch))\b", self.script.code)
        self._sure_until = branching.start() if branching else len(text)
        optional = list(_PLAIN_IF.finditer(self.script.code))
        for start, target, value in self.script.assignments():
            if not any(
                block.start() < start < block.end() and self._variables.get(block[1]) == 0 for block in optional
            ):
                self._follow(start, target, value)
        if dynamic := re.search(r"\beval(c|in)?\s*\(", self.script.code):
            raise self._refusal(dynamic.start(), "eval")

    def rows(self, name: str) -> list[TableRow]:
        return self.tables[name].rows if name in self.tables else []

    def links(self) -> Iterator[tuple[str, TableRow, list[str], bool]]:
        """Each row of a branch or a switch, with its table, its ends and whether it is closed."""
        for name, columns in (("branch", [idx.STATUS]), ("switch", [_SWITCH_STATE, _SWITCH_STATUS])):
            for row in self.rows(name):
                if len(row.words) < 2:
                    raise FileProblem(f"the row has 1 value, not 2. {CUT_OFF}", row.line)
                ends = [_bus(row, 0), _bus(row, 1)]
                yield name, row, ends, all(_whole(row, column, "a status", 1) for column in columns)

    def _follow(self, start: int, target: str, value: str) -> None:
        if target == f"{self.prefix}baseMVA":
            self.changes_values += [start] * (not math.isnan(self.base))
            self.base = number(value_of(value, _CONSTANTS))
        known = self._number(value) if target.isidentifier() and start < self._sure_until else math.nan
        self._variables |= dict.fromkeys(re.findall(r"(?<![\w.])\w+", re.sub(r"\(.*\)", "", target[:1000])), known)
        if start <= min(table.start for table in self.tables.values()) or re.match(r"function\b", target):
            return
        outside = re.sub(r"\(.*\)", "()", target[:1000])
        if self.prefix and re.search(rf"(?<![\w.]){self.prefix[:-1]}(?!\w|\.\w)", outside):
            if not _KEEPS_TOPOLOGY(value):
                raise self._refusal(start, target)
            self.changes_values += [start] * (not value.startswith("toggle_dcline"))
        named = re.search(rf"(?<![\w.]){re.escape(self.prefix)}(bus|branch|gen|switch)\b", outside)
        if not named or (named[1] in self.tables and start == self.tables[named[1]].start):
            return
        name, (rows, columns) = named[1], self._cells(target[named.end() :], named[1])
        is_plain = not named.start() and start < self._sure_until and bool(rows and columns)
        if is_plain and self._switches_off(name, rows, columns, value):
            return
        if name != "gen" and (not columns or _TOPOLOGY[name] & set(columns) or re.fullmatch(r"\[\s*\]", value)):
            raise self._refusal(start, target)
        if name == "gen" and columns == [idx.PMIN]:  # Nothing here uses it.
            return
        if is_plain and self._sets(name, rows, columns, value):
            self.sets_values = True
        else:
            self.changes_values.append(start)

    def _switches_off(self, name: str, rows: list[TableRow], columns: list[int], value: str) -> bool:
        column, off = _OUT_OF_SERVICE[name]
        if columns != [column] or self._number(value) != off or rows is self.rows("branch"):
            return False
        for row in rows:
            row.words[column] = str(off)
        self.switches_off_links |= name != "gen"
        return True

    def _sets(self, name: str, rows: list[TableRow], columns: list[int], value: str) -> bool:
        """Follow a statement that sets cells to a number or to a multiple of others, as from ohms to p.u."""
        takes_new_branches = name == "branch" and rows is self.rows(name)  # Those that a plan writes, too.
        if math.isfinite(constant := self._number(value)) and not takes_new_branches:
            new = [[constant] * len(columns)] * len(rows)
        elif scaled := re.fullmatch(rf"{re.escape(self.prefix)}{name}\s*(\([^()]*\))\s*\.?([*/].*)", value):
            (same_rows, sources), factor = self._cells(scaled[1], name), self._number(f"1{scaled[2]}")
            is_multiple = self._number(f"0{scaled[2]}") == 0 and 0 < abs(factor) < math.inf
            fits = sources == columns or (len(sources) == len(columns) and not takes_new_branches)
            if not (is_multiple and fits and same_rows == rows):
                return False
            new = [[number(value_of(row.words[source], _CONSTANTS)) * factor for source in sources] for row in rows]
            for column in set(columns).intersection(range(idx.IS_LINE)) if takes_new_branches else ():
                self.branch_scale[column] *= factor
        else:
            return False
        for row, values in zip(rows, new, strict=True):
            for column, each in zip(columns, values, strict=True):
                row.words[column] = repr(each)
        return True

    def _cells(self, index: str, name: str) -> tuple[list[TableRow], list[int]]:
        """The rows and columns of "(7, [BR_R BR_X])". Each is empty unless it is plainly written and in the table."""
        from pypower import idx_brch, idx_bus, idx_gen  # They name the columns as define_constants does.

        module, listed = {"bus": idx_bus, "gen": idx_gen, "branch": idx_brch}.get(name), self.rows(name)
        parts = re.fullmatch(r"\s*\((.*),\s*(\[[^][]*\]|[\w:]+)\s*\)\s*([-+*/]?)", index[:1000])
        if not (parts and module and listed):
            return [], []
        rows = _listed(parts[1], {})
        columns = _listed(parts[2], {word: column for word, column in vars(module).items() if word.isupper()})
        if parts[3] or max(rows, default=0) >= len(listed) or max(columns, default=0) >= len(listed[0].words):
            return [], columns
        return listed if parts[1].strip() == ":" else [listed[row] for row in rows], columns

    def _number(self, code: str) -> float:
        """Of arithmetic on variables, the base power and single cells. NaN for anything else."""

        def cell(found: re.Match[str]) -> str:
            rows, columns = self._cells(found[2], found[1])
            return f"({rows[0].words[columns[0]]})" if len(rows) == len(columns) == 1 else found[0]

        code = re.sub(rf"(?<![\w.]){re.escape(self.prefix)}(bus|gen|branch)\s*(\([^()]*\))", cell, code[:1000])
        return number(value_of(code.replace(f"{self.prefix}baseMVA", f"({self.base})"), self._variables | _CONSTANTS))

    def _refusal(self, start: int, target: str) -> FileProblem:
        return FileProblem(
            f"code could change the case's links here ({shown(target)}), and code is not run. "
            "Load the case in MATPOWER, and save it with savecase.",
            line_at(self.script.text, start),
        )


def read_matpower(text: str) -> ParsedNetwork:
    file = CaseFile(text)
    grid = GridBuilder(file.base)
    _add_buses(file, grid)
    for row in file.rows("gen"):
        if number((values := _named(GEN_COLUMNS, row.words[1:])).get("status", 1)) > 0:
            try:
                grid.generator(bus := _bus(row, 0), values)
                grid.source(bus, number(values.get("Pg")), number(values.get("Pmax")))
            except FileProblem:  # The links are sound all the same.
                grid.gaps.append(f"the generator on line {row.line} stands at no bus of the case")
    for name, row, ends, closed in file.links():
        if name == "branch":
            on = closed or bool(_is_marked_spare(text, row.end))
            grid.branch(ends, _named(BRANCH_COLUMNS, row.words[2:]), row.line, on=on, closed=closed)
        elif closed:
            grid.switch(ends, row.line, closed=True)
    grid.note("followed the code that takes equipment out of service", file.switches_off_links, corrects=True)
    grid.note("followed the code that converts or sets values", file.sets_values, corrects=True)
    if file.changes_values:
        grid.gaps.append(f"the case's own code changes its values on line {line_at(text, file.changes_values[0])}")
    _add_dc_lines(file, grid)
    _add_routes(file, grid)
    return grid.finish(corrects=True)


def write_matpower(network: nx.Graph) -> str:
    """Removed branches get status 0 and new ones come last, so whatever names a branch by its row stays right."""
    file, case = CaseFile(original_text(network, FORMAT.name)), idx.case_as_read(network, list(network))
    (removed, added), edits = idx.changes_of(case), []
    lost = {frozenset(case.ids[end] for end in link) for link in removed}
    for name, row, _, closed in (link for link in file.links() if frozenset(link[2]) in lost):
        if closed:
            column = idx.STATUS if name == "branch" else _SWITCH_STATE
            edits.append((*file.script.span(row, column), "0") if column < len(row.words) else (row.start, row.end, ""))
        elif mark := _is_marked_spare(file.script.text, row.end):
            edits.append((mark.end() - len(_SPARE.strip()), mark.end(), "% removed"))
    if len(added):
        table = file.tables["branch"]
        width = len(table.rows[0].words) if table.rows else idx.IS_LINE
        lines = case.new_rows(removed, added)[:, : idx.IS_LINE] / file.branch_scale
        rows = [
            [
                *(case.ids[int(end)] for end in line[:2]),
                *(f"{x:.6g}".replace("nan", "NaN") for x in line[2:]),
                *"0" * width,
            ][:width]
            for line in lines
        ]
        remarks = [_SPARE * (not status) for status in lines[:, idx.STATUS]]
        edits += [file.script.appending(table.end, rows, remarks), *_parallel_rows(file, len(added))]
    return file.script.edited(edits)


def _parallel_rows(file: CaseFile, count: int) -> Iterator[tuple[int, int, str]]:
    """The edits that give each new branch a name, or NaN, in every array that has an entry for each branch."""
    size = len(file.rows("branch"))
    size_tells = size not in (len(file.rows("bus")), len(file.rows("gen")))
    for name, end, rows in file.script.arrays(file.prefix):
        if not rows or _IS_OF_OTHER_EQUIPMENT(name) or not (size_tells or re.search("branch|line", name)):
            continue
        last = rows[-1] if len(rows) == size else rows[0][-1:]
        new = [[f"'new{i + 1}'" if word.startswith("'") else "NaN" for word in last] for i in range(count)]
        if len(rows) == size:
            yield file.script.appending(end, new)
        elif len(rows) == 1 and len(rows[0]) == size and "branch" in name:  # Written as one row.
            after = len(file.script.with_texts[:end].rstrip("; \t\n,"))
            yield after, after, "".join(f", {word}" for (word,) in new)


def branch_ids(network: nx.Graph) -> list[tuple[list[str], str]]:
    """MATPOWER knows a branch by its row. Empty for a grid of another format."""
    rows = CaseFile(original_text(network, FORMAT.name)).links() if kept(network, FORMAT.name) else ()
    return [(ends, f"branch {row}") for row, (table, _, ends, on) in enumerate(rows, 1) if table == "branch" and on]


def _add_buses(file: CaseFile, grid: GridBuilder) -> None:
    names = re.search(rf"\.bus_name\s*=\s*\{{((?:{TEXT}|[\s;,])*+)\}}", file.script.with_texts)
    labels = re.findall(TEXT, names[1]) if names else []
    for i, row in enumerate(file.rows("bus")):
        _whole(row, idx.BUS_TYPE, "a bus type", 1)
        label = {"label": labels[i].replace("''", "'").strip()} if len(labels) == len(file.rows("bus")) else {}
        grid.bus(_bus(row, 0), _named(BUS_COLUMNS, row.words[1:]) | label, row.line)


def _add_dc_lines(file: CaseFile, grid: GridBuilder) -> None:
    """As in MATPOWER, what arrives is what is sent less the losses."""
    for row in file.rows("dcline"):
        try:
            line = Record(_named(_DC_LINE_COLUMNS, row.words[2:]))
            if line.number("status", 1) > 0:
                sent = line.number("Pf")
                arriving = sent - line.number("loss0") - line.number("loss1") * sent
                arriving = line.number("Pt") if math.isnan(arriving) else arriving
                if math.isnan(sent + arriving):
                    raise FileProblem("no flow")
                grid.inject(_bus(row, 0), complex(-sent, line.number("Qf", 0)))
                grid.inject(_bus(row, 1), complex(arriving, line.number("Qt", 0)))
        except FileProblem:  # The links are sound all the same.
            grid.gaps.append(f"the DC line on line {row.line} lacks a bus or its flow")
    grid.note("left out {}", len(file.rows("dcline")), "DC line")


def _add_routes(file: CaseFile, grid: GridBuilder) -> None:
    """PowerModels' candidates for new branches. A comment above their table may name its columns."""
    if not (rows := file.rows("ne_branch")):
        return
    start = file.tables["ne_branch"].start
    comments = file.script.text[len(file.script.code[:start].rstrip()) : start]
    header = re.findall(r"%column_names%(.*)", comments)
    names, routes = header[-1].replace(",", " ").split() if header else list(_ROUTE_COLUMNS), []
    if header and (len(names) != len(rows[0].words) or not {"f_bus", "t_bus"} <= set(names)):
        advice = "Name each of its columns after %column_names%, with f_bus and t_bus for the ends."
        raise FileProblem(f"the names above mpc.ne_branch do not fit its rows. {advice}", rows[0].line)
    for row in rows:
        ends, given = [_bus(row, names.index(end)) for end in ("f_bus", "t_bus")], Record(_named(names, row.words))
        if given.number("br_status", 1) > 0 and all(end in grid.nodes for end in ends):
            routes.append([*ends, given.numbers(**_ROUTE_VALUES), row.line])
    grid.original[LISTED_ROUTES] = routes
    grid.note("took {} from mpc.ne_branch", len(routes), "route", corrects=True)
    grid.note("left out {} out of service or at no bus in service", len(rows) - len(routes), "route")


def _listed(text: str, names: dict[str, int]) -> list[int]:
    """Of numbers, names and ranges such as 3:5."""
    items = [item.split(":") for item in re.findall(r"[^\s,;]+", text.strip("[] "))]
    spans = [[int(end) - 1 if end.isdecimal() else names.get(end, -1) for end in item] for item in items]
    plain = all(len(span) <= 2 and 0 <= span[0] <= span[-1] <= span[0] + _LONGEST_RANGE for span in spans)
    return [each for span in spans for each in range(span[0], span[-1] + 1)] if plain else []


def _whole(row: TableRow, column: int, what: str, missing: int = 0) -> int:
    value = value_of(row.words[column], _CONSTANTS) if column < len(row.words) else missing
    if isinstance(value, str) or value % 1 != 0:
        raise FileProblem(f"{shown(row.words[column])} is not {what}. Correct it.", row.line)
    return int(value)


def _bus(row: TableRow, column: int) -> str:
    return str(_whole(row, column, "a bus number"))


def _named(names: Sequence[str], words: list[str]) -> Attributes:
    return {name: value_of(word, _CONSTANTS) for name, word in zip(names, words, strict=False)}


_SIGNATURE = rf"{LEADING_COMMENTS}(function\b.*=|mpc\.\w+\s*=)"
FORMAT = Format("matpower", (".m",), read_matpower, _SIGNATURE, write=write_matpower, edits="a MATPOWER case")
