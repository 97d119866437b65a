"""PSS/E .raw cases, which powerio parses. They give the network that MATPOWER's own import would."""

import io
import re
from collections.abc import Iterator
from typing import Any

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, check_size, last_line
from resinet_jax.io.file_format import Format
from resinet_jax.io.formats.field.grid_builder import NEEDS_POWER_EXTRA, GridBuilder, GridRow, number
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.networks import grids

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


def read_psse(text: str) -> ParsedNetwork:
    if not (header := _FIRST_LINE.match(text)):
        raise FileProblem("a PSS/E case starts with 0 and its base MVA, then two lines of title. Check the file.", 1)
    if not _LAST_LINE.search(text) and len(_SECTION_END.findall(text)) < _FEWEST_SECTIONS:
        raise FileProblem(f"the PSS/E case stops before its last section. {CUT_OFF}", last_line(text))
    revision = int(header[2] or (33 if "FIXED SHUNT" in text.upper() else 30))  # 31 was the first to say.
    plain = f"{header[1]}, {max(revision, _OLDEST_PARSED)}{header[3] if header[2] else ''}\n\n\n"
    plain += "".join(_sections(text[header.end() :], revision))
    check_size(links=text.count("\n") // 4)  # A transformer takes four lines.
    try:
        import powerio
    except ImportError:
        raise FileProblem(f"a PSS/E case {NEEDS_POWER_EXTRA}") from None
    try:
        module = powerio.parse(io.StringIO(plain), format="psse", name="case.raw")
    except ValueError as error:
        cause = " ".join(str(error).split())[:200]
        raise FileProblem(f"the PSS/E case cannot be read ({cause}). Save it again as revision 33 to 35.") from None
    case, names = module.value, dict(reversed(re.findall(f"(?m)^{_NAMED_BUS}", text)))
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
    for generator in _running(case.generators):
        grid.generator(str(generator["bus"]), _renamed(generator, _GEN))
    _add_links(case, grid)
    grid.leave_out_dc_lines(len(case.hvdc), len(_running(case.hvdc)))
    if case.static_var_compensators or any(each.severity in ("error", "warning") for each in module.diagnostics):
        grid.gap("the case has equipment or settings that are not read")
    return grid.finish()


def _sections(body: str, revision: int) -> Iterator[str]:
    """The sections as powerio needs them. It tells them by their remarks, where PSS/E goes by their order."""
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
            yield rows + rest if "SUBSTATION NODE" in rest.upper() else "\nQ\n"
            return
        if name == "BRANCH":  # A minus sign marks the metered end.
            rows = re.sub(r"(?m)^([ \t]*+\d++[ \t,]++)-", r"\1", rows)
        if name == "BUS" and revision < _OLDEST_PARSED:
            rows = re.sub(rf"(?m)^({_NAMED_BUS}[ \t,]++[\d.]++[ \t,]++\d).*", r"\1", rows)
        yield rows
        if remark is None:
            return
        if name == "TWO-TERMINAL DC" and revision < _OLDEST_PARSED:
            yield "0 / END OF TWO-TERMINAL DC DATA\nQ\n"
            return
        begun = re.search(r"BEGIN (.{1,40}) DATA", remark.upper())
        at = names.index(begun[1]) if begun and begun[1] in names else at + 1
        yield f"0 / END OF {name} DATA, BEGIN {names[at]} DATA"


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


def _add_links(case: Any, grid: GridBuilder) -> None:
    for branch in case.branches:
        ends = [str(branch["from_id"]), str(branch["to_id"])]
        # What differs between the two ends is a shunt at the bus.
        charging = 2 * min(branch["b_fr"], branch["b_to"], key=abs)
        values = {"r": branch["r"], "x": branch["x"], "b": charging} | _renamed(branch, _WINDING)
        if grid.branch(ends, values, on=branch["in_service"]):
            for bus, end in zip(ends, ("fr", "to"), strict=True):
                grid.add(bus, Gs=branch[f"g_{end}"] * grid.base, Bs=(branch[f"b_{end}"] - charging / 2) * grid.base)
    for switch in case.switches:
        grid.switch([str(switch["from_id"]), str(switch["to_id"])], closed=switch["closed"])
    for transformer in _running(case.transformers_3w):
        windings = [(str(winding["bus"]), _renamed(winding, _WINDING)) for winding in transformer["windings"]]
        closed = transformer["extras"].get("winding_in_service", [True] * 3)
        opened = [bus for (bus, _), on in zip(windings, closed, strict=True) if not on]
        star = grid.three_windings(
            windings, [complex(number(z["r"]), number(z["x"])) for z in transformer["z"]], opened
        )
        grid.add(star, Gs=number(transformer["mag_g"]) * grid.base, Bs=number(transformer["mag_b"]) * grid.base)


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
