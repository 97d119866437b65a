"""pandapower's JSON. Its tables are read as plain data: the classes that the file names are never loaded."""

import cmath
import math
from collections.abc import Iterator
from typing import Any

from resinet_jax.io.file_errors import FileProblem, check_size
from resinet_jax.io.file_format import Format
from resinet_jax.io.formats.field.grid_builder import GridBuilder, GridRow
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.json_text import parse_json
from resinet_jax.io.text.values import Attributes, json_object
from resinet_jax.networks import grids

_SIDES = ("hv", "mv", "lv")
_UNMODELLED = ("motor", "asymmetric_load", "asymmetric_sgen", "xward", "svc", "ssc", "tcsc", "vsc")


class _Net:
    def __init__(self, text: str) -> None:
        self.content = GridRow(_inner(parse_json(text)))
        self.open = {(each.get("et"), each.id("element"), each.id("bus")) for each in self.switches(closed=False)}

    def table(self, name: str) -> Iterator[GridRow]:
        if name not in self.content and name != "bus":
            return
        frame = _inner(self.content.get(name))
        try:
            check_size(links=len(frame["data"]))
            for index, row in zip(frame["index"], frame["data"], strict=True):
                yield GridRow(zip(frame["columns"], row, strict=True), index=index)
        except (KeyError, TypeError, ValueError) as error:
            if isinstance(error, FileProblem):
                raise
            raise FileProblem(
                f"the table {name} is damaged or of an old kind. Load the net in pandapower, and save it with to_json."
            ) from None

    def running(self, name: str) -> list[GridRow]:
        return [each for each in self.table(name) if each.flag("in_service", True)]

    def switches(self, *, closed: bool) -> list[GridRow]:
        return [each for each in self.table("switch") if each.flag("closed", True) == closed and each.text("et")]

    def is_on(self, element: GridRow, kind: str, ends: list[str]) -> bool:
        is_open = any((kind, element.id("index"), end) in self.open for end in ends)
        return element.flag("in_service", True) and not is_open


def read_pandapower(text: str) -> ParsedNetwork:
    net = _Net(text)
    grid = GridBuilder(net.content.number("sn_mva", 1), has_angles=False)
    _add_buses(net, grid)
    _add_injections(net, grid)
    _add_lines(net, grid)
    _add_transformers(net, grid)
    for switch in net.table("switch"):
        if switch.get("et") == "b":
            grid.switch([switch.id("bus"), switch.id("element")], closed=switch.flag("closed", True))
    dc_lines = [each.flag("in_service", True) for name in ("dcline", "line_dc") for each in net.table(name)]
    grid.leave_out_dc_lines(len(dc_lines), sum(dc_lines))
    if others := [name for name in _UNMODELLED if net.running(name)]:
        grid.gap(f"the case has elements that the flow does not model ({', '.join(others)})")
    return grid.finish()


def _add_buses(net: _Net, grid: GridBuilder) -> None:
    points = {each.id("index"): [each.get("x"), each.get("y")] for each in net.table("bus_geodata")}
    for bus in net.table("bus"):
        point = (json_object(bus.get("geo")) or {}).get("coordinates", points.get(bus.id("index")))
        place = GridRow(zip("xy", point if isinstance(point, list) else [], strict=False))
        values: Attributes = bus.numbers(baseKV="vn_kv", Vmax="max_vm_pu", Vmin="min_vm_pu")
        values |= place.numbers(x="x", y="y")
        values |= {"label": bus.text("name")} if bus.text("name") else {}
        grid.bus(bus.id("index"), values | ({} if bus.flag("in_service", True) else {"type": grids.ISOLATED_BUS}))


def _add_injections(net: _Net, grid: GridBuilder) -> None:
    def power(element: GridRow, *names: str) -> float:
        return sum(element.number(name, 0) for name in names) * element.number("scaling", 1)

    for load in net.running("load"):
        grid.add(load.id("bus"), Pd=load.number("p_mw") * load.number("scaling", 1), Qd=power(load, "q_mvar"))
    for load in net.running("asymmetric_load"):
        grid.add(load.id("bus"), Pd=power(load, "p_a_mw", "p_b_mw", "p_c_mw"))
    for motor in net.running("motor"):
        share = _over(motor.number("loading_percent", 100), motor.number("efficiency_percent", 100))
        grid.add(motor.id("bus"), Pd=power(motor, "pn_mech_mw") * share)
    for ward in net.running("ward") + net.running("xward"):
        drawn = ward.numbers(Pd="ps_mw", Qd="qs_mvar", Gs="pz_mw")
        grid.add(ward.id("bus"), None, Bs=-ward.number("qz_mvar", 0), **drawn)
    for shunt in net.running("shunt"):
        voltage = grid.voltage(shunt.id("bus"))
        scale = shunt.number("step", 1) * _squared(_over(voltage, shunt.number("vn_kv", voltage)))
        grid.add(shunt.id("bus"), Gs=shunt.number("p_mw", 0) * scale, Bs=-shunt.number("q_mvar", 0) * scale)
    for store in net.running("storage"):
        grid.generator(store.id("bus"), {"Pg": -power(store, "p_mw"), "Qg": -power(store, "q_mvar")}, source=False)
    for each in net.running("sgen") + net.running("asymmetric_sgen"):
        grid.generator(each.id("bus"), {"Pg": power(each, "p_mw"), "Qg": power(each, "q_mvar")})
    for each in net.running("gen"):
        makes = grids.REFERENCE_BUS if each.flag("slack", False) else grids.GENERATOR_BUS
        grid.generator(each.id("bus"), {"Pg": power(each, "p_mw"), "Vg": each.number("vm_pu", 1)}, makes=makes)
    for each in net.running("ext_grid"):
        grid.generator(each.id("bus"), {"Vg": each.number("vm_pu", 1)}, makes=grids.REFERENCE_BUS)
        grid.add(each.id("bus"), Va=each.number("va_degree", 0) - grid.value(each.id("bus"), grids.VA))


def _add_lines(net: _Net, grid: GridBuilder) -> None:
    for line in net.table("line"):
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
        if grid.branch(ends, values | _identity(line), on=net.is_on(line, "l", ends)):
            for end in ends:
                grid.add(end, Gs=line.number("g_us_per_km", 0) * 1e-6 * across * grid.base / 2)
    for name, kind in (("impedance", "impedance"), ("tcsc", "series compensator")):
        for each in net.table(name):
            ends, scale = [each.id("from_bus"), each.id("to_bus")], _over(grid.base, each.number("sn_mva"))
            values = {ours: value * scale for ours, value in each.numbers(r="rft_pu", x="xft_pu").items()}
            if not grid.branch(ends, values | _identity(each), on=each.flag("in_service", True), kind=kind):
                continue
            if each.numbers(r="rft_pu", x="xft_pu") != each.numbers(r="rtf_pu", x="xtf_pu"):
                grid.gap("an impedance differs by direction")
            for bus, end in zip(ends, "ft", strict=True):
                rated = each.number("sn_mva", 0)
                grid.add(bus, Gs=each.number(f"g{end}_pu", 0) * rated, Bs=each.number(f"b{end}_pu", 0) * rated)


def _add_transformers(net: _Net, grid: GridBuilder) -> None:
    for each in net.table("trafo"):
        ends, size = [each.id("hv_bus"), each.id("lv_bus")], each.number("sn_mva") * each.number("parallel", 1)
        high, low = (_winding(each, side, grid) for side in ("hv", "lv"))
        impedance = _impedance(each, "", size, grid) * _squared(abs(low))
        loss = each.number("pfe_kw", 0) / 1000 * each.number("parallel", 1)
        magnetising = _leg(each.number("i0_percent", 0) / 100 * size, loss)
        values = {
            "r": impedance.real,
            "x": impedance.imag,
            "b": -_over(magnetising, grid.base * _squared(abs(low))),
            "rateA": size * each.number("df", 1),
            "ratio": _over(abs(high), abs(low)),
            "angle": each.number("shift_degree", 0) + math.degrees(cmath.phase(high) - cmath.phase(low)),
        }
        if grid.branch(ends, values | _identity(each), on=net.is_on(each, "t", ends), kind="transformer"):
            for end in ends:
                grid.add(end, Gs=loss / 2)
    for each in net.running("trafo3w"):
        sizes, windings = [each.number(f"sn_{side}_mva") for side in _SIDES], []
        for side, size in zip(_SIDES, sizes, strict=True):
            turns = _winding(each, side, grid)
            angle = math.degrees(cmath.phase(turns)) - each.number(f"shift_{side}_degree", 0)
            windings.append((each.id(f"{side}_bus"), {"rateA": size, "ratio": abs(turns), "angle": angle}))
        between = [_impedance(each, f"_{side}", min(sizes[i], sizes[i - 2]), grid) for i, side in enumerate(_SIDES)]
        opened = [bus for bus, _ in windings if not net.is_on(each, "t3", [bus])]
        grid.add(grid.three_windings(windings, between, opened), Gs=each.number("pfe_kw", 0) / 1000)


def _winding(transformer: GridRow, side: str, grid: GridBuilder) -> complex:
    """Its voltage at this tap, as a share of its bus's."""
    turns = _over(transformer.number(f"vn_{side}_kv"), grid.voltage(transformer.id(f"{side}_bus")))
    if any(transformer.flag(name, False) for name in ("tap_dependency_table", "tap_dependent_impedance")) or (
        transformer.number("tap2_pos", 0) != transformer.number("tap2_neutral", 0)
    ):
        grid.gap("the case has tap changers that the flow does not model")
    kind = transformer.get("tap_changer_type", "Ideal" if transformer.flag("tap_phase_shifter", False) else "Ratio")
    steps = transformer.number("tap_pos") - transformer.number("tap_neutral")
    size, angle = (
        transformer.number("tap_step_percent", 0) / 100,
        math.radians(transformer.number("tap_step_degree", 0)),
    )
    if transformer.get("tap_side") != side or not kind or not math.isfinite(steps * size + steps * angle):
        return turns
    if kind == "Ideal":
        return cmath.rect(turns, steps * angle or 2 * math.asin(max(-1, min(1, steps * size / 2))))
    return turns * (1 + cmath.rect(steps * size, angle))


def _impedance(transformer: GridRow, side: str, size: float, grid: GridBuilder) -> complex:
    whole, real = (transformer.number(f"{name}{side}_percent") / 100 for name in ("vk", "vkr"))
    return complex(real, math.copysign(_leg(whole, real), whole)) * _over(grid.base, size)


def _identity(element: GridRow) -> Attributes:
    return {"id": element.id("index")} | ({"name": element.text("name")} if element.text("name") else {})


def _inner(value: Any) -> dict[str, Any]:
    """What a wrapped object holds, which may be JSON once more."""
    held = value.get("_object", value) if isinstance(value, dict) else value
    return held if isinstance(held, dict) else json_object(held) or {}


def _leg(hypotenuse: float, other: float) -> float:
    return math.sqrt(max(_squared(hypotenuse) - _squared(other), 0))


def _over(a: float, b: float) -> float:
    return a / b if b else math.nan


def _squared(value: float) -> float:
    return value * value  # A power would raise on overflow.


FORMAT = Format(
    "pandapower",
    signature=r'\s*+\{(\s*"_object"\s*:|(?s:.{0,300}?)"_(class|module)"\s*:\s*"(pandapower|pandas\.))',
    read=read_pandapower,
)
