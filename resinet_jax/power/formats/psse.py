"""PSS/E .raw cases, which powerio parses. They give the network that MATPOWER's own import would.

powerio keeps no bus names, circuit ids or VSC lines, and fills in limits that are left out. So those come from the
text, as do the places of substations.
"""

import io
import math
from collections import defaultdict
from typing import Any

from resinet_jax.io.file_errors import FileProblem, check_size, refusing, shown
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.records import Record, number
from resinet_jax.networks.simple import counted
from resinet_jax.power import case as idx
from resinet_jax.power.formats.builder import NEEDS_POWER_EXTRA, GridBuilder
from resinet_jax.power.formats.psse_text import NAMED_BUS, OLDEST_PARSED, RawText

_BUS_TYPES = {"PQ": idx.LOAD_BUS, "PV": idx.GENERATOR_BUS, "REF": idx.REFERENCE_BUS}
_BUS = {"Vm": "vm", "Va": "va", "baseKV": "base_kv", "area": "area", "zone": "zone"}
_GEN = {"Pg": "pg", "Qg": "qg", "Vg": "vg"}
_ENDS = ("fr", "to")
_STAR = {"Vm": "star_vm", "Va": "star_va"}
_WINDING = {"rateA": "rate_a", "rateB": "rate_b", "rateC": "rate_c", "ratio": "tap", "angle": "shift"}
# With the field that is 0 in a record out of service.
_UNMODELLED = {"MULTI-TERMINAL DC": None, "FACTS DEVICE": 3, "GNE": None, "INDUCTION MACHINE": 2}
_VSC_CONVERTER = ("IBUS", "TYPE", "MODE", "DCSET", "ACSET", "ALOSS", "BLOSS", "MINLOSS")
_SWITCHING_IDS = {"@": "breaker", "*": "switch"}  # How the circuit id of such a branch starts.
_ZERO_IMPEDANCE = 1e-4  # p.u. PSS/E takes buses as one that are joined by no more reactance, and no resistance.
_CONVERTER_REACTIVE = 0.5  # What a line-commutated converter draws, for each MW.


def read_psse(text: str) -> ParsedNetwork:
    raw = RawText(text.replace("\xa0", " "))
    check_size(links=text.count("\n") // 4)  # A transformer takes four lines.
    with refusing(f"a PSS/E case {NEEDS_POWER_EXTRA}", ImportError):
        import powerio
    try:
        module = powerio.parse(io.StringIO(raw.plain), format="psse", name="case.raw")
    except ValueError as error:
        raise raw.refusal(str(error)) from None
    case, names = module.value, raw.bus_names()
    grid, places = GridBuilder(case.base_mva), raw.places()
    limits = {record[0]: _given(record, Vmax=9, Vmin=10) for record in raw.records("BUS")}
    if raw.revision < OLDEST_PARSED:
        grid.gaps.append(f"the case's voltages and shunts are read only from revision {OLDEST_PARSED} on")
    for bus in case.buses:
        id_ = str(bus["id"])
        values = {"type": _BUS_TYPES.get(bus["kind"], idx.ISOLATED_BUS)} | _renamed(bus, _BUS) | limits.get(id_, {})
        grid.bus(id_, values | ({"label": names[id_]} if names.get(id_) else {}) | places.get(id_, {}))
    for load in _running(case.loads):
        grid.add(str(load["bus"]), Pd=load["p"], Qd=load["q"])
    for shunt in _running(case.shunts):
        grid.add(str(shunt["bus"]), Gs=shunt["g"], Bs=shunt["b"])
    _add_generators(case, grid, raw)
    _add_links(case, grid, raw)
    _add_dc_lines(case, grid, raw.records("VSC DC LINE"))
    for section, status in _UNMODELLED.items():
        if running := [each for each in raw.records(section) if status is None or each[status:][:1] != ["0"]]:
            grid.gaps.append(f"the record {shown(running[0][0])} under {section} is not modelled")
    _note_doubts(module, grid)
    return grid.finish()


def _note_doubts(module: Any, grid: GridBuilder) -> None:
    """powerio warns of all that it would not write again. Only a value that it could not take changes a flow."""
    for each in module.diagnostics:
        if each.severity == "error" or (each.severity == "warning" and ".VALUE_" in each.code):
            grid.caveats.append(f"The flows may differ from PSS/E's, as its reader reports: {each.message[:200]}.")
            break
    if tabled := [each for each in module.value.transformers_3w if "impedance_correction" in each["extras"]]:
        grid.caveats.append(f"Impedance correction is not modelled, as for transformer {tabled[0]['uid']}.")


def _add_generators(case: Any, grid: GridBuilder, raw: RawText) -> None:
    remote = []
    for generator, record in zip(case.generators, raw.records("GENERATOR"), strict=False):
        if not generator["in_service"]:
            continue
        limits = _given(record, Qmax=4, Qmin=5, Pmax=17 if raw.revision >= 35 else 16)
        bus, values = str(generator["bus"]), _renamed(generator, _GEN) | limits
        regulates = grid.value(bus, idx.BUS_TYPE) == idx.GENERATOR_BUS
        if regulates and generator["regulated_bus"] not in (None, 0, generator["bus"]):
            values["Vg"] = grid.value(bus, idx.VM)  # In a solved case, what gives the other bus its set point.
            remote.append(f"the one at bus {bus} that regulates bus {generator['regulated_bus']}")
        grid.generator(bus, values)
        grid.source(bus, values["Pg"], limits.get("Pmax", math.inf))
    grid.note("took the stored voltage for {} with remote regulation", len(remote), "generator", corrects=True)
    if remote:
        grid.caveats.append(
            f"Remote voltage regulation (IREG) is not modelled for {counted(len(remote), 'generator')}, such as "
            f"{remote[0]}. Each holds its own bus at the voltage that the file stores for it."
        )


def _add_dc_lines(case: Any, grid: GridBuilder, vsc_records: list[list[str]]) -> None:
    for line in (running := _running(case.hvdc)):
        for bus, power in ((line["from"], -number(line["pf"])), (line["to"], number(line["pt"]))):
            grid.inject(str(bus), complex(power, -_CONVERTER_REACTIVE * abs(power)))
    if running:
        grid.caveats.append(
            f"The converters of DC lines, such as {running[0]['from']} – {running[0]['to']}, are taken to draw "
            f"{_CONVERTER_REACTIVE} Mvar for each MW, as the file does not say."
        )
    for i in range(0, len(vsc_records), 3):
        try:
            _add_vsc_line(grid, *vsc_records[i : i + 3])
        except (ValueError, ZeroDivisionError, FileProblem):  # The links are sound all the same.
            grid.gaps.append(f"the record {shown(vsc_records[i][0])} under VSC DC LINE is incomplete")
    grid.note("left out {}", len(case.hvdc) + len(vsc_records) // 3, "DC line")


def _add_vsc_line(grid: GridBuilder, line: list[str], *ends: list[str]) -> None:
    """One converter sets the DC voltage, and the other the MW that it feeds to its bus."""
    converters = [Record(zip(_VSC_CONVERTER, end, strict=False), **_given(end, Qmax=11, Qmin=12)) for end in ends]
    _, mode, ohms, *_ = line
    if mode == "0" or not all(each.number("TYPE") for each in converters):
        return
    by_voltage, by_power = sorted(converters, key=lambda each: each.number("TYPE"))
    fed = by_power.number("DCSET")
    current = abs(fed) / by_voltage.number("DCSET")  # kA
    losses = float(ohms) * current * current
    for each in converters:
        kilowatts = each.number("ALOSS", 0) + each.number("BLOSS", 0) * 1000 * current
        losses += max(kilowatts, each.number("MINLOSS", 0)) / 1000
    for each, power in ((by_power, fed), (by_voltage, -fed - losses)):
        setting = each.number("ACSET", 1)
        if each.number("MODE", 1) == 1:  # It holds its bus's voltage, and otherwise a power factor.
            values = {"Pg": power, "Pmax": max(power, 0), "Vg": setting} | each.numbers(Qmax="Qmax", Qmin="Qmin")
            grid.generator(each.id("IBUS"), values, makes=idx.GENERATOR_BUS)
        else:
            grid.inject(each.id("IBUS"), complex(power, power * math.tan(math.acos(setting))))


def _add_links(case: Any, grid: GridBuilder, raw: RawText) -> None:
    marks = defaultdict[tuple[str, ...], list[str]](list)  # powerio keeps no circuit ids, but it keeps their order.
    for record in raw.records("BRANCH"):
        marks[tuple(record[:2])].append("".join(record[2:3])[:1])
    ties = 0
    for branch in case.branches:
        ends = [str(branch["from_id"]), str(branch["to_id"])]
        # What differs between the two ends is a shunt at the bus.
        charging = 2 * min(branch["b_fr"], branch["b_to"], key=abs)
        values = {"r": branch["r"], "x": branch["x"], "b": charging} | _renamed(branch, _WINDING)
        listed = marks[tuple(ends)]
        couples = not (branch["r"] or branch["tap"] or branch["shift"]) and abs(branch["x"]) <= _ZERO_IMPEDANCE
        switch, closed = _SWITCHING_IDS.get(listed.pop(0) if listed else ""), branch["in_service"]
        kind = switch or "bus tie" * couples
        shunts = [complex(branch[f"g_{end}"], branch[f"b_{end}"] - charging / 2 * (not couples)) for end in _ENDS]
        if grid.branch(
            ends,
            values,
            on=closed or bool(switch),  # The status of a switch says whether it is closed.
            closed=closed,
            kind=kind,
            couples=couples,
            by_current=raw.transformers_by_current if branch["tap"] else raw.lines_by_current,
            shunts=shunts,
        ):
            ties += bool(kind)
    grid.note("took {} of the branches for breakers, switches or bus ties, which stay", ties, corrects=True)
    for device in case.switches:
        grid.switch([str(device["from_id"]), str(device["to_id"])], closed=device["closed"])
    for transformer in _running(case.transformers_3w):
        windings = [(str(winding["bus"]), _renamed(winding, _WINDING)) for winding in transformer["windings"]]
        running = transformer["extras"].get("winding_in_service", [True] * 3)
        off = [bus for (bus, _), on in zip(windings, running, strict=True) if not on]
        between = [complex(number(z["r"]), number(z["x"])) for z in transformer["z"]]
        state = _renamed(transformer, _STAR)
        star = grid.three_windings(
            windings, between, off=off, opened=(), by_current=raw.transformers_by_current, **state
        )
        grid.shunt(star, complex(number(transformer["mag_g"]), number(transformer["mag_b"])))
    if any(transformer["star_va"] for transformer in _running(case.transformers_3w)):
        grid.corrected("took the angles of star points from ANSTAR")


def _running(equipment: list[Any]) -> list[Any]:
    return [each for each in equipment if each["in_service"]]


def _given(record: list[str], **fields: int) -> dict[str, float]:
    """The numbers at these places, unless they are left out."""
    return {name: number(record[at]) for name, at in fields.items() if at < len(record) and record[at]}


def _renamed(record: Any, names: dict[str, str]) -> dict[str, float]:
    return {ours: number(record[theirs]) for ours, theirs in names.items()}


# A header of a change code and the base MVA, then a revision and a remark, or soon a bus with its voltage and type.
_SIGNATURE = (
    r"(?:\s*+@!.*+)*+\s*+[01][ \t,]++\d[\d.]*+"
    rf"(?:[ \t,]++(?:29|3\d)[ \t,][-\d. \t,]*+/|(?:.*+\n){{3,60}}?{NAMED_BUS}[ \t,]++[\d.]++[ \t,]++[1-4]\b)"
)
FORMAT = Format("psse", (), read_psse, _SIGNATURE)
