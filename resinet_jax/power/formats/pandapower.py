"""pandapower's JSON. Its tables are read as plain data: the classes that the file names are never loaded.

pandapower's own reader imports them. powerio leaves out switches and three-winding transformers.
"""

import cmath
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from resinet_jax.io.file_errors import check_size, refusing
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.records import Record
from resinet_jax.io.text.json_text import parse_json
from resinet_jax.io.text.values import Attributes, json_object
from resinet_jax.networks.flows import as_links
from resinet_jax.networks.geography import DEGREES_CRS, Coordinates, on_globe
from resinet_jax.networks.lengths import ruler_for
from resinet_jax.power import case as idx
from resinet_jax.power.formats.builder import GridBuilder, t_as_pi

_SIDES = ("hv", "mv", "lv")
_UNMODELLED = ("xward", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar")
_SWITCH_IMPEDANCE = (2 + 1j) / abs(2 + 1j)  # For each ohm, as `runpp` divides it.


class _Net:
    def __init__(self, text: str) -> None:
        self.content = Record(_inner(parse_json(text)))
        opened = (each for each in self.table("switch") if not each.flag("closed", True) and each.text("et"))
        self.open = {(each.get("et"), each.id("element"), each.id("bus")) for each in opened}
        self.curves = list(self.table("q_capability_curve_table"))

    def table(self, name: str) -> Iterator[Record]:
        if name not in self.content and name != "bus":
            return
        frame = _inner(self.content.get(name))
        fix = "Load the net in pandapower, and save it with to_json."
        with refusing(f"the table {name} is damaged or of an old kind. {fix}", KeyError, TypeError, ValueError):
            check_size(links=len(frame["data"]))
            for index, row in zip(frame["index"], frame["data"], strict=True):
                yield Record(zip(frame["columns"], row, strict=True), index=index)

    def running(self, name: str) -> list[Record]:
        return [each for each in self.table(name) if each.flag("in_service", True)]

    def closed_ends(self, element: Record, kind: str, ends: list[str]) -> list[str]:
        closed = [end for end in ends if (kind, element.id("index"), end) not in self.open]
        return closed if element.flag("in_service", True) else []


def read_pandapower(text: str) -> ParsedNetwork:
    net = _Net(text)
    grid = GridBuilder(net.content.number("sn_mva", 1), has_angles=False)
    _add_buses(net, grid)
    _add_loads(net, grid)
    _add_generators(net, grid)
    _add_lines(net, grid)
    _add_transformers(net, grid)
    _add_three_winding_transformers(net, grid)
    for switch in net.table("switch"):
        if switch.get("et") == "b":
            ends = [switch.id("bus"), switch.id("element")]
            ohms = max(switch.number("z_ohm", 0), 0)
            impedance = ohms and _SWITCH_IMPEDANCE * _over(ohms * grid.base, _squared(grid.voltage(ends[0])))
            grid.switch(ends, closed=switch.flag("closed", True), impedance=impedance)
    grid.note("left out {}", len([*net.table("dcline"), *net.table("line_dc")]), "DC line")
    grid.gaps += [f"{name} {each.id('index')} is not modelled" for name in _UNMODELLED for each in net.running(name)]
    grid.finish()
    if _is_in_degrees(grid):
        grid.attributes["crs"] = DEGREES_CRS
        grid.corrected("took the geodata for longitude and latitude")
    return grid


def _is_in_degrees(grid: GridBuilder) -> bool:
    """The same field holds drawings, as of the bundled IEEE cases. On a map, the lines' km fit the globe."""
    points = np.array([[bus.get(axis, math.nan) for axis in "xy"] for bus in grid.nodes.values()]).reshape(-1, 2)
    drawn = Coordinates(points, False, could_be_degrees=bool(on_globe(points[np.isfinite(points).all(axis=1)]).all()))
    lines = grid.original[idx.CASE]["branch"]
    ends, km = as_links([(int(row[idx.FROM]), int(row[idx.TO])) for row in lines]), [row[idx.KM] for row in lines]
    ruler = ruler_for(drawn, ends, np.array(km))
    return ruler is not None and ruler.coordinates.geographic


def _add_buses(net: _Net, grid: GridBuilder) -> None:
    points = {each.id("index"): [each.get("x"), each.get("y")] for each in net.table("bus_geodata")}
    for bus in net.table("bus"):
        point = (json_object(bus.get("geo")) or {}).get("coordinates", points.get(bus.id("index")))
        place = Record(zip("xy", point if isinstance(point, list) else [], strict=False))
        values: Attributes = bus.numbers(baseKV="vn_kv", Vmax="max_vm_pu", Vmin="min_vm_pu")
        values |= place.numbers(x="x", y="y")
        values |= {"label": bus.text("name")} if bus.text("name") else {}
        grid.bus(bus.id("index"), values | ({} if bus.flag("in_service", True) else {"type": idx.ISOLATED_BUS}))


def _power(element: Record) -> complex:
    """In MVA, over all phases."""
    phases = ("", "_a", "_b", "_c")
    active = sum(element.number(f"p{phase}_mw", 0) for phase in phases)
    reactive = sum(element.number(f"q{phase}_mvar", 0) for phase in phases)
    return complex(active, reactive) * element.number("scaling", 1)


def _add_loads(net: _Net, grid: GridBuilder) -> None:
    for load in net.running("load") + net.running("asymmetric_load"):
        grid.add(load.id("bus"), Pd=_power(load).real, Qd=_power(load).imag)
        if any(load.number(name, 0) for name in load if str(name).startswith("const_")):
            grid.gaps.append(f"load {load.id('index')} depends on the voltage, which is not modelled")
    for motor in net.running("motor"):
        share = _over(motor.number("loading_percent", 100), motor.number("efficiency_percent", 100))
        drawn = motor.number("pn_mech_mw", 0) * motor.number("scaling", 1) * share
        grid.add(motor.id("bus"), Pd=drawn, Qd=_leg(_over(drawn, motor.number("cos_phi")), drawn))
    for ward in net.running("ward") + net.running("xward"):
        values = ward.numbers(Pd="ps_mw", Qd="qs_mvar", Gs="pz_mw")
        grid.add(ward.id("bus"), Bs=-ward.number("qz_mvar", 0), **values)
    for shunt in net.running("shunt"):
        voltage = grid.voltage(shunt.id("bus"))
        scale = shunt.number("step", 1) * _squared(_over(voltage, shunt.number("vn_kv", voltage)))
        grid.add(shunt.id("bus"), Gs=shunt.number("p_mw", 0) * scale, Bs=-shunt.number("q_mvar", 0) * scale)
        if shunt.flag("step_dependency_table", False):
            grid.gaps.append(f"shunt {shunt.id('index')} takes its steps from a table, which is not read")
    for store in net.running("storage"):
        grid.inject(store.id("bus"), -_power(store))


def _add_generators(net: _Net, grid: GridBuilder) -> None:
    for line in net.running("dcline"):  # pandapower makes a generator of either end.
        sent = abs(line.number("p_mw"))
        arriving = sent * (1 - line.number("loss_percent", 0) / 100) - line.number("loss_mw", 0)
        sides = ("from", "to") if line.number("p_mw") > 0 else ("to", "from")
        for side, output in zip(sides, (-sent, arriving), strict=True):
            values = {"Pg": output, "Pmax": max(output, 0), "Vg": line.number(f"vm_{side}_pu", 1)}
            values |= line.numbers(Qmax=f"max_q_{side}_mvar", Qmin=f"min_q_{side}_mvar")
            grid.generator(line.id(f"{side}_bus"), values, makes=idx.GENERATOR_BUS)
    held = {each.id("bus") for each in net.running("gen") + net.running("ext_grid") if each.number("vm_pu", 1) != 1}
    shared = held.intersection(each.id("bus") for each in net.running("sgen") + net.running("storage"))
    grid.note("let no sgen or storage set the voltage at {}", len(shared), "node", corrects=True)
    for each in net.running("sgen") + net.running("asymmetric_sgen"):
        grid.static_generator(each.id("bus"), _power(each), each.number("max_p_mw", max(_power(each).real, 0)))
        grid.source(each.id("bus"), _power(each).real, each.number("max_p_mw"))
    for each in net.running("gen"):
        makes = idx.REFERENCE_BUS if each.flag("slack", False) else idx.GENERATOR_BUS
        values = each.numbers(Vg="vm_pu", Qmax="max_q_mvar", Qmin="min_q_mvar", Pmax="max_p_mw")
        values |= _capability(net, each) if each.flag("reactive_capability_curve", False) else {}
        grid.generator(each.id("bus"), values | {"Pg": _power(each).real}, makes=makes)
        grid.source(each.id("bus"), _power(each).real, each.number("max_p_mw"))
    for each in net.running("ext_grid"):  # Its reactive limits bind only an optimal flow.
        grid.generator(each.id("bus"), each.numbers(Vg="vm_pu", Pmax="max_p_mw"), makes=idx.REFERENCE_BUS)
        grid.source(each.id("bus"))
        grid.add(each.id("bus"), Va=each.number("va_degree", 0) - grid.value(each.id("bus"), idx.VA))


def _capability(net: _Net, generator: Record) -> dict[str, float]:
    """The reactive limits that its curve gives at its output."""
    points = [
        [each.number(name) for name in ("p_mw", "q_min_mvar", "q_max_mvar")]
        for each in net.curves
        if each.text("id_q_capability_curve") == generator.text("id_q_capability_characteristic")
    ]
    if not points:
        return {}
    output, least, most = np.transpose(sorted(points))
    at = generator.number("p_mw")
    return {"Qmin": float(np.interp(at, output, least)), "Qmax": float(np.interp(at, output, most))}


def _add_lines(net: _Net, grid: GridBuilder) -> None:
    lines = list(net.table("line"))
    measured = any(line.number("length_km") != 1 for line in lines)  # A converted case has 1 km throughout.
    for line in lines:
        ends = [line.id("from_bus"), line.id("to_bus")]
        voltage, length, circuits = grid.voltage(ends[0]), line.number("length_km"), line.number("parallel", 1)
        ohms = _over(_squared(voltage), grid.base)
        series, across = _over(length, circuits * ohms), length * circuits * ohms
        values = {
            "r": line.number("r_ohm_per_km") * series,
            "x": line.number("x_ohm_per_km") * series,
            "b": 2 * math.pi * net.content.number("f_hz", 50) * line.number("c_nf_per_km", 0) * 1e-9 * across,
            "rateA": math.sqrt(3) * voltage * line.number("max_i_ka", 0) * line.number("df", 1) * circuits,
        }
        closed, leak = net.closed_ends(line, "l", ends), line.number("g_us_per_km", 0) * 1e-6 * across / 2
        km, half = length if measured else math.nan, complex(leak, values["b"] / 2)
        if not grid.branch(
            ends,
            values | _identity(line),
            on=line.flag("in_service", True),
            closed=closed == ends,
            by_current=True,
            circuits=circuits,
            km=km,
            shunts=[leak, leak],
        ):
            for end in closed:  # It is still charged from the end that is live.
                grid.shunt(end, half + _over(half, 1 + half * complex(values["r"], values["x"])))
    for name, kind in (("impedance", "impedance"), ("tcsc", "series compensator")):
        for each in net.table(name):
            ends, scale = [each.id("from_bus"), each.id("to_bus")], _over(grid.base, each.number("sn_mva"))
            values = {ours: value * scale for ours, value in each.numbers(r="rft_pu", x="xft_pu").items()}
            rated = _over(each.number("sn_mva", 0), grid.base)
            shunts = [complex(each.number(f"g{end}_pu", 0), each.number(f"b{end}_pu", 0)) * rated for end in "ft"]
            on = grid.branch(ends, values | _identity(each), on=each.flag("in_service", True), kind=kind, shunts=shunts)
            if on and each.numbers(r="rft_pu", x="xft_pu") != each.numbers(r="rtf_pu", x="xtf_pu"):
                grid.gaps.append(f"{name} {each.id('index')} differs by direction")


def _add_transformers(net: _Net, grid: GridBuilder) -> None:
    for each in net.table("trafo"):
        ends, circuits = [each.id("hv_bus"), each.id("lv_bus")], each.number("parallel", 1)
        size, (high, low) = each.number("sn_mva") * circuits, (_winding(each, side, grid) for side in ("hv", "lv"))
        ratio, scale = _over(abs(high), abs(low)), _squared(abs(low))
        share = complex(*(each.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance")))
        magnetising = _magnetising(each, each.number("sn_mva"), grid) * _over(circuits, scale)
        impedance, at_high, at_low = t_as_pi(_impedance(each, "", size, grid) * scale, magnetising, share)
        charging = at_high.imag + at_low.imag
        values = {
            "r": impedance.real,
            "x": impedance.imag,
            "b": charging,
            "rateA": size * each.number("df", 1) * _rated_current(each, ratio, grid),
            "ratio": ratio,
            "angle": each.number("shift_degree", 0) + math.degrees(cmath.phase(high) - cmath.phase(low)),
        }
        closed, seen_from = net.closed_ends(each, "t", ends), [_over(1, _squared(ratio)), 1]
        grid.branch(
            ends,
            values | _identity(each),
            on=each.flag("in_service", True),
            closed=closed == ends,
            kind="transformer",
            by_current=True,
            circuits=circuits,
            shunts=[(at_high - 0.5j * charging) * seen_from[0], at_low - 0.5j * charging],
        )
        if len(closed) == 1:
            grid.shunt(closed[0], magnetising * seen_from[ends.index(closed[0])])


def _add_three_winding_transformers(net: _Net, grid: GridBuilder) -> None:
    for each in net.running("trafo3w"):
        sizes, windings = [each.number(f"sn_{side}_mva") for side in _SIDES], []
        for side, size in zip(_SIDES, sizes, strict=True):
            turns = _winding(each, side, grid)
            angle = math.degrees(cmath.phase(turns)) - each.number(f"shift_{side}_degree", 0)
            windings.append((each.id(f"{side}_bus"), {"rateA": size, "ratio": abs(turns), "angle": angle}))
        between = [_impedance(each, f"_{side}", min(sizes[i], sizes[i - 2]), grid) for i, side in enumerate(_SIDES)]
        if each.flag("tap_at_star_point", False) and (side := each.text("tap_side")) in _SIDES:
            between = _tapped_at_star(between, _SIDES.index(side), abs(_tap(each, side, grid)))
        opened = [bus for bus, _ in windings if not net.closed_ends(each, "t3", [bus])]
        star = grid.three_windings(windings, between, opened=opened, by_current=True)
        half = _magnetising(each, sizes[0], grid) / 2
        first, values = windings[0]  # The magnetising branch lies halfway along it.
        grid.shunt(star, half)
        grid.shunt(star if first in opened else first, half * _over(1, _squared(values["ratio"])))


def _tapped_at_star(between: list[complex], side: int, tap: float) -> list[complex]:
    """The impedance of the tapped winding then lies outside the tap, and is referred through it."""
    own = (between[side] + between[side - 1] - between[side - 2]) / 2
    change = own * (_over(1, _squared(tap)) - 1)
    return [each + change * (i != (side + 1) % 3) for i, each in enumerate(between)]


def _magnetising(transformer: Record, size: float, grid: GridBuilder) -> complex:
    loss = transformer.number("pfe_kw", 0) / 1000
    return complex(loss, -_leg(transformer.number("i0_percent", 0) / 100 * size, loss)) * _over(1, grid.base)


def _rated_current(transformer: Record, ratio: float, grid: GridBuilder) -> float:
    """In p.u. of its size and its buses' voltages: the larger of its two currents, once either winding is full."""
    high, low = (_turns(transformer, side, grid) for side in ("hv", "lv"))
    return _over(max(1, ratio), max(high, low * ratio))


def _turns(transformer: Record, side: str, grid: GridBuilder) -> float:
    """A winding's rated voltage, as a share of its bus's."""
    return _over(transformer.number(f"vn_{side}_kv"), grid.voltage(transformer.id(f"{side}_bus")))


def _winding(transformer: Record, side: str, grid: GridBuilder) -> complex:
    """Likewise, at this tap."""
    return _turns(transformer, side, grid) * _tap(transformer, side, grid)


def _tap(transformer: Record, side: str, grid: GridBuilder) -> complex:
    if any(transformer.flag(name, False) for name in ("tap_dependency_table", "tap_dependent_impedance")) or (
        transformer.number("tap2_pos", 0) != transformer.number("tap2_neutral", 0)
    ):
        grid.gaps.append(f"the tap changer of transformer {transformer.id('index')} is not modelled")
    kind = transformer.get("tap_changer_type", "Ideal" if transformer.flag("tap_phase_shifter", False) else "Ratio")
    steps = transformer.number("tap_pos") - transformer.number("tap_neutral")
    size = transformer.number("tap_step_percent", 0) / 100
    angle = math.radians(transformer.number("tap_step_degree", 0))
    if transformer.get("tap_side") != side or not kind or not math.isfinite(steps * size + steps * angle):
        return 1
    if kind == "Ideal":
        return cmath.rect(1, steps * angle or 2 * math.asin(max(-1, min(1, steps * size / 2))))
    return 1 + cmath.rect(steps * size, angle)


def _impedance(transformer: Record, side: str, size: float, grid: GridBuilder) -> complex:
    whole, real = (transformer.number(f"{name}{side}_percent") / 100 for name in ("vk", "vkr"))
    return complex(real, math.copysign(_leg(whole, real), whole)) * _over(grid.base, size)


def _identity(element: Record) -> Attributes:
    return {"id": element.id("index")} | ({"name": element.text("name")} if element.text("name") else {})


def _inner(value: Any) -> dict[str, Any]:
    """What a wrapped object holds, which may be JSON once more."""
    held = value.get("_object", value) if isinstance(value, dict) else value
    return held if isinstance(held, dict) else json_object(held) or {}


def _leg(hypotenuse: float, other: float) -> float:
    return math.sqrt(max(_squared(hypotenuse) - _squared(other), 0))


def _over(a: Any, b: Any) -> Any:
    return a / b if b else math.nan


def _squared(value: float) -> float:
    return value * value  # A power would raise on overflow.


_SIGNATURE = r'\s*+\{(\s*"_object"\s*:|(?s:.{0,300}?)"_(class|module)"\s*:\s*"(pandapower|pandas\.))'
FORMAT = Format("pandapower", (), read_pandapower, _SIGNATURE)
