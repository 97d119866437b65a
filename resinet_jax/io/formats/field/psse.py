"""PSS/E .raw cases, which powerio parses. They give the network that MATPOWER's own import would."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, check_size, last_line, line_at, shown
from resinet_jax.io.file_format import Format
from resinet_jax.io.formats.field.grid_builder import NEEDS_POWER_EXTRA, GridBuilder, GridRow, number
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.networks import grids
from resinet_jax.networks.simple import counted

_BUS_TYPES = {"PQ": grids.LOAD_BUS, "PV": grids.GENERATOR_BUS, "REF": grids.REFERENCE_BUS}
_BUS = {"Vm": "vm", "Va": "va", "baseKV": "base_kv", "area": "area", "zone": "zone", "Vmax": "vmax", "Vmin": "vmin"}
_GEN = {"Pg": "pg", "Qg": "qg", "Qmax": "qmax", "Qmin": "qmin", "Vg": "vg"}
_WINDING = {"rateA": "rate_a", "rateB": "rate_b", "rateC": "rate_c", "ratio": "tap", "angle": "shift"}
_NAMED_BUS = r"""[ \t]*+(\d{1,9})[ \t,]++['"]([^'"\n]*+)['"]"""
_FIRST_LINE = re.compile(r"(?:\s*+@!.*+)*+\s*+([01][ \t,]++[\d.]++)(?:[ \t,]++(\d\d)\b)?(.*+)\n.*+\n.*+\n")
_SECTION_END = re.compile(r"^[ \t]*+0[ \t,]*+(?:/(.*+))?$", re.MULTILINE)
_LAST_LINE = re.compile(r"^[ \t]*+Q[ \t]*+(?:/|$)", re.MULTILINE | re.IGNORECASE)
_SECTIONS = (
    *("SYSTEM-WIDE", "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER"),
    *("AREA", "TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE"),
    *(
        "ZONE",
        "INTER-AREA TRANSFER",
        "OWNER",
        "FACTS DEVICE",
        "SWITCHED SHUNT",
        "GNE",
        "INDUCTION MACHINE",
        "SUBSTATION",
    ),
)
_FEWEST_SECTIONS = 14  # in the oldest revision
_OLDEST_PARSED = 32
_UNMODELLED = ("VSC DC LINE", "MULTI-TERMINAL DC", "FACTS DEVICE", "GNE", "INDUCTION MACHINE")
_BRANCH_RECORD = re.compile(r"""(?m)^[ \t]*+(\d++)[ \t,]++(\d++)[ \t,]++['"]?[ \t]*+(.)""")
_SWITCHING_IDS = {"@": "breaker", "*": "switch"}  # How the circuit id of such a branch starts.
_ZERO_IMPEDANCE = 1e-4  # p.u. PSS/E takes buses as one that are joined by no more reactance, and no resistance.
_CONVERTER_REACTIVE = 0.5  # What a line-commutated converter draws, for each MW.
# A name holds an apostrophe where it is followed by neither the end of a field nor the next one.
_QUOTED = re.compile(r"'(.{0,80}?)'(?=[ \t]*+(?:[,/]|$)|[ \t]++[-\d'])")


def read_psse(text: str) -> ParsedNetwork:
    if not (header := _FIRST_LINE.match(text)):
        raise FileProblem("a PSS/E case starts with 0 and its base MVA, then two lines of title. Check the file.", 1)
    if not _LAST_LINE.search(text) and len(_SECTION_END.findall(text)) < _FEWEST_SECTIONS:
        raise FileProblem(f"the PSS/E case stops before its last section. {CUT_OFF}", last_line(text))
    revision = int(header[2] or (33 if "FIXED SHUNT" in text.upper() else 30))  # 31 was the first to say.
    plain = f"{header[1]}, {max(revision, _OLDEST_PARSED)}{header[3] if header[2] else ''}\n\n\n"
    sections = list(_sections(re.sub("(?m)^.*'.*$", _without_apostrophes, text[header.end() :]), revision))
    plain += "".join(rows for _, rows in sections)
    check_size(links=text.count("\n") // 4)  # A transformer takes four lines.
    try:
        import powerio
    except ImportError:
        raise FileProblem(f"a PSS/E case {NEEDS_POWER_EXTRA}") from None
    try:
        module = powerio.parse(io.StringIO(plain), format="psse", name="case.raw")
    except ValueError as error:
        raise _refusal(str(error), text, revision) from None
    case, names = module.value, _bus_names(text)
    grid, places = GridBuilder(case.base_mva), _places(case.detailed_connectivity)
    if revision < _OLDEST_PARSED:
        grid.gap(f"the case's voltages and shunts are read only from revision {_OLDEST_PARSED} on")
    for bus in case.buses:
        name = names.get(str(bus["id"]), "").strip()
        values = {"type": _BUS_TYPES.get(bus["kind"], grids.ISOLATED_BUS)} | _renamed(bus, _BUS)
        grid.bus(str(bus["id"]), values | ({"label": name} if name else {}) | places.get(bus["id"], {}))
    for load in _running(case.loads):
        grid.add(str(load["bus"]), Pd=load["p"], Qd=load["q"])
    for shunt in _running(case.shunts):
        grid.add(str(shunt["bus"]), Gs=shunt["g"], Bs=shunt["b"])
    _add_generators(case, grid)
    _add_links(case, grid, "".join(rows for name, rows in sections if name == "BRANCH"))
    _add_dc_lines(case, grid)
    for name, rows in sections:
        if name in _UNMODELLED and (record := _first_running(name, rows)):
            grid.gap(f"the record {shown(record)} under {name} is not modelled")
    _note_doubts(module, grid)
    return grid.finish()


def _without_apostrophes(line: re.Match[str]) -> str:
    """powerio ends a name at its first apostrophe."""
    if not line[0].count("'") % 2:
        return line[0]
    return _QUOTED.sub(lambda name: "'" + name[1].replace("'", " ") + "'", line[0])


def _bus_names(text: str) -> dict[str, str]:
    whole = re.findall(rf"(?m)^[ \t]*+(\d{{1,9}})[ \t,]++(?:{_QUOTED.pattern}|\"([^\"\n]*+)\")", text)
    return {bus: single or double for bus, single, double in reversed(whole)}


def _refusal(error: str, text: str, revision: int) -> FileProblem:
    """powerio names the value at fault, but not its line."""
    cause, line = " ".join(error.rpartition("read error:")[2].split())[:200], None
    if value := re.search(r'"([^"]+)"|(?:unknown bus|value) (-?\d+)', cause):
        field = re.search(rf"(?m)(?:^|[ \t,])({re.escape(value[1] or value[2])})[ \t]*+(?:[ ,/]|$)", text)
        line = field and line_at(text, field.start(1))
    advice = "Correct that record." if revision >= 33 else "Correct that record, or save the case as revision 33 to 35."
    return FileProblem(f"the PSS/E case cannot be read ({cause}). {advice}", line)


def _first_running(section: str, rows: str) -> str:
    """The name of a section's first record that is in service, or that may be; empty if none."""
    status = {"VSC DC LINE": 1, "FACTS DEVICE": 3, "INDUCTION MACHINE": 2}.get(section)
    lines = [line for line in rows.splitlines() if line.strip() and not line.lstrip().startswith(("@!", "Q"))]
    for line in lines[:: 3 if section == "VSC DC LINE" else 1]:
        fields = re.findall(r"'[^']*'|[^\s,]+", line)
        if fields and (status is None or fields[status : status + 1] != ["0"]):
            return fields[0].strip("' ") or "without a name"
    return ""


def _note_doubts(module: Any, grid: GridBuilder) -> None:
    """powerio warns of all that it would not write again. Only a value that it could not take changes a flow."""
    for each in module.diagnostics:
        if each.severity == "error" or (each.severity == "warning" and ".VALUE_" in each.code):
            grid.caveats.append(f"The flows may differ from PSS/E's, as its reader reports: {each.message[:200]}.")
            break
    if tabled := [each for each in module.value.transformers_3w if "impedance_correction" in each["extras"]]:
        grid.caveats.append(f"Impedance correction is not modelled, as for transformer {tabled[0]['uid']}.")


def _add_generators(case: Any, grid: GridBuilder) -> None:
    remote = []
    for generator in _running(case.generators):
        bus, values = str(generator["bus"]), _renamed(generator, _GEN)
        regulates = grid.value(bus, grids.BUS_TYPE) == grids.GENERATOR_BUS
        if regulates and generator["regulated_bus"] not in (None, 0, generator["bus"]):
            values["Vg"] = grid.value(bus, grids.VM)  # In a solved case, what gives the other bus its set point.
            remote.append(f"the one at bus {bus} that regulates bus {generator['regulated_bus']}")
        grid.generator(bus, values)
        grid.source(bus, values["Pg"], number(generator["pmax"]))
    if remote:
        grid.caveats.append(
            f"Remote voltage regulation (IREG) is not modelled for {counted(len(remote), 'generator')}, such as "
            f"{remote[0]}. Each holds its own bus at the voltage that the file stores for it."
        )


def _add_dc_lines(case: Any, grid: GridBuilder) -> None:
    for line in (running := _running(case.hvdc)):
        for bus, power in ((line["from"], -number(line["pf"])), (line["to"], number(line["pt"]))):
            grid.inject(str(bus), complex(power, -_CONVERTER_REACTIVE * abs(power)))
    if running:
        grid.caveats.append(
            f"The converters of DC lines, such as {running[0]['from']} – {running[0]['to']}, are taken to draw "
            f"{_CONVERTER_REACTIVE} Mvar for each MW, as the file does not say."
        )
    grid.leave_out_dc_lines(len(case.hvdc))


def _sections(body: str, revision: int) -> Iterator[tuple[str, str]]:
    """Names and rows, as powerio needs them. It tells them by their remarks, where PSS/E goes by their order."""
    bodies, remarks = (parts := _SECTION_END.split(body))[::2], [remark or "" for remark in parts[1::2]]
    absent = {
        "SYSTEM-WIDE": revision < 34 or re.search(f"(?m)^{_NAMED_BUS}", bodies[0]),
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
        if name == "BUS" and revision < _OLDEST_PARSED:
            rows = re.sub(rf"(?m)^({_NAMED_BUS}[ \t,]++[\d.]++[ \t,]++\d).*", r"\1", rows)
        yield name, rows
        if remark is None:
            return
        if name == "TWO-TERMINAL DC" and revision < _OLDEST_PARSED:
            yield "", "0 / END OF TWO-TERMINAL DC DATA\nQ\n"
            return
        begun = re.search(r"BEGIN (.{1,40}) DATA", remark.upper())
        at = names.index(begun[1]) if begun and begun[1] in names else at + 1
        yield "", f"0 / END OF {name} DATA, BEGIN {names[at]} DATA"


def _places(detail: Any) -> dict[int, dict[str, float]]:
    """A bus lies where its substation does."""
    points = {
        each["component"]["local_id"]: GridRow(each["properties"]).numbers(latitude="psse_lati", longitude="psse_long")
        for each in (detail or {}).get("component_metadata", ())
        if each["component"]["component_type"] == "substation"
    }
    nodes = (detail or {}).get("connectivity_nodes", ())
    places = {node["calculated_bus"]: points.get(node["component"]["local_id"].split("/")[0], {}) for node in nodes}
    return {bus: point for bus, point in places.items() if any(point.values())}


def _add_links(case: Any, grid: GridBuilder, records: str) -> None:
    marks = defaultdict[tuple[str, ...], list[str]](list)  # powerio keeps no circuit ids, but it keeps their order.
    for start, end, mark in _BRANCH_RECORD.findall(records):
        marks[start, end].append(mark)
    ties = 0
    for branch in case.branches:
        ends = [str(branch["from_id"]), str(branch["to_id"])]
        # What differs between the two ends is a shunt at the bus.
        charging = 2 * min(branch["b_fr"], branch["b_to"], key=abs)
        values = {"r": branch["r"], "x": branch["x"], "b": charging} | _renamed(branch, _WINDING)
        listed = marks[tuple(ends)]
        couples = not (branch["r"] or branch["tap"] or branch["shift"]) and abs(branch["x"]) <= _ZERO_IMPEDANCE
        kind = _SWITCHING_IDS.get(listed.pop(0) if listed else "", "bus tie" * couples)
        if grid.branch(ends, values, on=branch["in_service"], kind=kind, couples=couples):
            ties += bool(kind)
            for bus, end in zip(ends, ("fr", "to"), strict=True):
                grid.shunt(bus, complex(branch[f"g_{end}"], branch[f"b_{end}"] - charging / 2 * (not couples)))
    if ties:
        grid.parsed.corrected(f"took {ties:,} of the branches for breakers, switches or bus ties, which stay")
    for switch in case.switches:
        grid.switch([str(switch["from_id"]), str(switch["to_id"])], closed=switch["closed"])
    for transformer in _running(case.transformers_3w):
        windings = [(str(winding["bus"]), _renamed(winding, _WINDING)) for winding in transformer["windings"]]
        closed = transformer["extras"].get("winding_in_service", [True] * 3)
        opened = [bus for (bus, _), on in zip(windings, closed, strict=True) if not on]
        between = [complex(number(z["r"]), number(z["x"])) for z in transformer["z"]]
        star = grid.three_windings(windings, between, opened, _renamed(transformer, {"Vm": "star_vm", "Va": "star_va"}))
        grid.shunt(star, complex(number(transformer["mag_g"]), number(transformer["mag_b"])))


def _running(equipment: list[Any]) -> list[Any]:
    return [each for each in equipment if each["in_service"]]


def _renamed(record: Any, names: dict[str, str]) -> dict[str, float]:
    return {ours: number(record[theirs]) for ours, theirs in names.items()}


# A header of a change code and the base MVA, then a revision and a remark, or soon a bus with its voltage and type.
FORMAT = Format(
    "psse",
    signature=(
        r"(?:\s*+@!.*+)*+\s*+[01][ \t,]++\d[\d.]*+"
        rf"(?:[ \t,]++(?:29|3\d)[ \t,][-\d. \t,]*+/|(?:.*+\n){{3,60}}?{_NAMED_BUS}[ \t,]++[\d.]++[ \t,]++[1-4]\b)"
    ),
    read=read_psse,
)
