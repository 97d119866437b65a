"""A PyPSA network, as its folder of CSV files or its netCDF: lines, transformers and links join buses.

powerio passes over line types and processes, and refuses a folder without `network.csv`. PyPSA itself is too large a
dependency for reading a few tables.
"""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from resinet_jax.io.file_errors import CUT_OFF, MAX_BYTES, FileProblem, check_size, refusing, shown
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.records import Record
from resinet_jax.io.text.archives import load
from resinet_jax.io.text.decoding import decode
from resinet_jax.io.text.values import is_number, json_object, truth
from resinet_jax.networks.simple import counted
from resinet_jax.power import case as idx
from resinet_jax.power.formats.builder import NEEDS_POWER_EXTRA, GridBuilder, t_as_pi

_BASE = 100.0  # MVA. PyPSA's own is 1, for which pypower's tolerance would be needlessly strict.
_INJECTING = ("loads", "generators", "storage_units", "stores")
_CONVERTING = {"links": "controllable link", "processes": "process"}
_PASSIVE = ("lines", "transformers")
_BRANCHES = (*_PASSIVE, *_CONVERTING)
_COMPONENTS = ("snapshots", "buses", "line_types", "shunt_impedances", *_BRANCHES, *_INJECTING)
_SET_POINT = "v_mag_pu_set"
_SERIES = (
    *product(("buses", *_CONVERTING, *_INJECTING), ("p", "p0", "q_set", "p_set", _SET_POINT)),
    *product(_PASSIVE, ["s_max_pu"]),
    ("generators", "p_max_pu"),
)
_WEIGHTS = ("generators", "objective", "weightings")  # Of a snapshot. The first is its hours; old files have the last.
_LEAST_BUILT = 1e-3  # MW. A solver's zero is seldom exact.
_STANDARD_TYPES = Path(__file__).with_name("pypsa_line_types.csv")  # PyPSA leaves them out of its files.
_CLASSIC = (b"CDF\x01", b"CDF\x02")
_is_wanted = re.compile(
    rf"({'|'.join(_COMPONENTS)})_(?!t_)(\w+)|snapshots|(?:{'|'.join(map('_t_'.join, _SERIES))})(?:_i)?"
).fullmatch


_Tables = dict[str, list[Record]]  # By component. A time series gives its mean, in a cell such as "mean p_set".


def read_pypsa(source: Path | bytes) -> ParsedNetwork:
    return _read_folder(source) if isinstance(source, Path) else _read_netcdf(source)


def _read_folder(folder: Path) -> ParsedNetwork:
    def means(component: str, attribute: str) -> dict[str, float]:
        name, sums, total, count = f"{component}-{attribute}.csv", defaultdict[str, float](float), 0.0, 0
        for row in _records(folder / name):
            weight = weights[count] if count < len(weights) else 1
            total, count = total + weight, count + 1
            for column in list(row)[1:]:
                sums[column] += weight * row.number(column, 0)
        if weights and count not in (0, len(weights)):
            raise FileProblem(f"{name} has {counted(count, 'row')}, and snapshots.csv {len(weights):,}. Fix it.")
        return {column: value / total for column, value in sums.items()}

    tables = {component: list(_records(folder / f"{component}.csv")) for component in _COMPONENTS}
    weights = _weights(tables)
    crs = load(folder / "crs.json")[1] if (folder / "crs.json").is_file() else None
    return _build(tables, means, next(_records(folder / "network.csv"), Record()), crs)


def _read_netcdf(data: bytes) -> ParsedNetwork:
    # Both libraries pass on whatever a damaged file leads them to.
    with refusing("the netCDF file cannot be read ({}). " + CUT_OFF, Exception):
        variables, attributes = _classic(data) if data.startswith(_CLASSIC) else _hdf5(data)
        tables = {component: _rows(variables, component) for component in _COMPONENTS}
        weights = _weights(tables) or None
        means = {
            name: dict(zip(map(_text, variables[f"{name}_i"]), np.average(series, 0, weights).tolist(), strict=True))
            for name, series in variables.items()
            if "_t_" in name and not name.endswith("_i") and len(series)
        }
    if not tables["buses"]:
        raise FileProblem("this netCDF or HDF5 file holds no PyPSA buses. Save the network with export_to_netcdf.")
    about = Record({name.removeprefix("network_"): _text(value) for name, value in attributes.items()})
    return _build(tables, lambda *series: means.get("_t_".join(series), {}), about, about.get("crs"))


def _weights(tables: _Tables) -> list[float]:
    """Of the snapshots. Empty where all weigh the same."""
    weights = [next((each.number(name, 1) for name in _WEIGHTS if name in each), 1) for each in tables["snapshots"]]
    if not all(0 <= weight < math.inf for weight in weights):
        raise FileProblem("a snapshot's weight is negative or infinite. Correct it.")
    return weights if len(set(weights)) > 1 else []


def _records(path: Path) -> Iterator[Record]:
    """The first column has the name or the snapshot, unless another is called `name`."""
    if not path.is_file():
        return
    try:
        text = decode(load(path)[1])[0].lstrip("\n")
        check_size(links=text.count("\n"))
        delimiter = max(",;\t", key=text[: text.find("\n")].count)
        csv.field_size_limit(MAX_BYTES)  # The default refuses long geometries.
        rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        header = [cell.strip() if "-" in path.name else cell.strip().lower() for cell in next(rows)]
        if not all(header[1:]):
            raise FileProblem("a column has no name. Start the table with its header.", 1)
        header[0] = header[0] if "name" in header and "-" not in path.name else "name"
        for cells in filter(any, ([cell.strip() for cell in row] for row in rows)):
            if len(cells) < len(header) or any(cells[len(header) :]):
                raise FileProblem(f"the row has {len(cells)} cells, not {len(header)}. Correct it.", rows.line_num)
            if delimiter != ",":
                cells = [cell.replace(",", ".") if is_number(cell) else cell for cell in cells]
            yield Record(zip(header, cells, strict=False))
    except FileProblem as problem:
        raise FileProblem(f"in {path.name}{f', line {problem.line}' * bool(problem.line)}, {problem}") from None


def _classic(data: bytes) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(data)) as file:
        variables = {name: variable.data for name, variable in file.variables.items() if _is_wanted(name)}
        texts = {name: [b"".join(row) for row in rows] for name, rows in variables.items() if rows.dtype.kind == "S"}
        return variables | {name: np.array(rows) for name, rows in texts.items()}, file._attributes


def _hdf5(data: bytes) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    with refusing(f"a netCDF file {NEEDS_POWER_EXTRA}", ImportError):
        import h5py
    with h5py.File(io.BytesIO(data)) as file:
        # HDF5 can point into other files, and a small file can declare any size.
        own = (name for name in file if _is_wanted(name) and isinstance(file.get(name, getlink=True), h5py.HardLink))
        variables = {name: file[name] for name in own}
        if any(each.external or each.is_virtual for each in variables.values()):
            raise FileProblem("the netCDF file keeps its data in other files. Save it again with export_to_netcdf.")
        if sum(each.nbytes for each in variables.values()) > MAX_BYTES:
            raise FileProblem(f"the tables unpack to over {MAX_BYTES >> 20} MB. Export fewer snapshots.")
        check_size(links=max((each.size for each in variables.values() if each.ndim == 1), default=0))
        return {name: each[()] for name, each in variables.items()}, dict(file.attrs)


def _rows(variables: dict[str, np.ndarray], component: str) -> list[Record]:
    index = component if component == "snapshots" else f"{component}_i"
    rows = [Record(name=_text(name)) for name in variables.get(index, ())]
    for name, values in variables.items():
        if (found := _is_wanted(name)) and found[1] == component and found[2] and values.shape == (len(rows),):
            for row, value in zip(rows, values.tolist(), strict=True):
                row[found[2]] = _text(value) if isinstance(value, bytes) else value
    return rows


def _text(value: Any) -> str:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _build(tables: _Tables, means: Callable[[str, str], dict[str, float]], about: Record, crs: Any) -> ParsedNetwork:
    """`means` are those of a component's time series of an attribute, by name. `crs` is JSON, or None."""
    grid, varies = GridBuilder(_BASE, has_angles=False), False
    for component, attribute in _SERIES:
        found, names = means(component, attribute), [each.text("name") for each in tables[component]]
        if unknown := found.keys() - names:
            name = shown(min(unknown))
            raise FileProblem(f"{component}-{attribute}.csv has a column {name}, which {component}.csv lacks. Fix it.")
        for name, each in zip(names, tables[component], strict=True):
            each |= {f"mean {attribute}": found[name]} if name in found else {}
        varies |= bool(found)
    if not any(tables[component] for component in _BRANCHES):
        raise FileProblem("the PyPSA network has no lines, transformers or links. Check that it is complete.")
    _settle_capacities(tables)
    for bus in tables["buses"]:
        values = {"baseKV": bus.number("v_nom", 1)} | bus.numbers(Vmax="v_mag_pu_max", Vmin="v_mag_pu_min")
        if bus.number("x", 0) or bus.number("y", 0):  # 0, 0 is PyPSA's default, and no place.
            values |= {"x": bus.number("x", 0), "y": bus.number("y", 0)}
        carrier = "" if bus.text("carrier") == "AC" else bus.text("carrier")
        grid.bus(bus.id("name"), values, carrier=carrier)
    _add_branches(tables, grid)
    _add_converters(tables, grid)
    _add_loads(tables, grid)
    _add_generators(tables, grid)
    if stated := (json_object(crs) or {}).get("_crs") or about.get("srid") or about.get("_srid"):
        grid.attributes["crs"] = str(stated)
    grid.note("took loads and generation at their means over the snapshots", varies)
    grid.note("weighed the snapshots", varies and bool(_weights(tables)), corrects=True)
    return grid.finish()


def _settle_capacities(tables: _Tables) -> None:
    """Give generators and branches the cell "most", in MW or MVA, and branches the cell "is built".

    PyPSA's default capacity is 0, which its power flow ignores. So 0 means none only beside others that have some.
    """
    nominal = {component: "s_nom" if component in _PASSIVE else "p_nom" for component in (*_BRANCHES, "generators")}
    units = [(each, name) for component, name in nominal.items() for each in tables[component]]
    optimised = any(each.number(f"{name}_opt", 0) for each, name in units)
    for each, name in units:
        each["is candidate"], chosen = each.flag(f"{name}_extendable", False), each.number(f"{name}_opt", 0)
        each["most"] = chosen * (chosen > _LEAST_BUILT) if optimised and each["is candidate"] else each.number(name, 0)
    rated = {component for component in _BRANCHES if any(each["most"] for each in tables[component])}
    for component in _BRANCHES:
        for each in tables[component]:
            should_have_some = component in rated or (each["is candidate"] and bool(rated))
            has_none = should_have_some and not (each["most"] or _power(each, "p", "p0"))
            planned = truth(each.text("under_construction")) and not optimised  # An optimiser's dispatch rests on it.
            each["is built"] = not (has_none or planned or each.number("num_parallel", 1) == 0)


def _mean(element: Record, attribute: str) -> float:
    """Of a value in p.u. that may vary with time."""
    return element.number(f"mean {attribute}", element.number(attribute, 1))


def _running(tables: _Tables, *components: str) -> list[Record]:
    return [each for component in components for each in tables[component] if each.flag("active", True)]


def _power(element: Record, attribute: str, result: str) -> float:
    """What is set, or else the `result` that an optimisation found."""
    static = element.number(f"{attribute}_set", 0)
    return element.number(f"mean {attribute}_set", static or element.number(f"mean {result}", 0))


def _injected(element: Record, sign: int = 1) -> complex:
    return element.number("sign", sign) * complex(_power(element, "p", "p"), _power(element, "q", "q"))


def _add_loads(tables: _Tables, grid: GridBuilder) -> None:
    for load_ in _running(tables, "loads"):
        drawn = -_injected(load_, -1)
        grid.add(load_.id("bus"), Pd=drawn.real, Qd=drawn.imag)
    for shunt in _running(tables, "shunt_impedances"):
        squared = grid.voltage(shunt.id("bus")) * grid.voltage(shunt.id("bus"))
        grid.add(shunt.id("bus"), Gs=shunt.number("g", 0) * squared, Bs=shunt.number("b", 0) * squared)
    for each in _running(tables, "storage_units", "stores"):
        grid.inject(each.id("bus"), _injected(each))


def _add_generators(tables: _Tables, grid: GridBuilder) -> None:
    """As in PyPSA, each island has one slack: its first that says so, or else its first generator or its first bus."""
    held = {bus.id("name"): _mean(bus, _SET_POINT) for bus in tables["buses"]}
    island, generators = grid.islands(), _running(tables, "generators")
    slacks: dict[int | None, Record] = {}
    stated = [each for each in generators if each.text("control").lower() == "slack"]
    for each in stated + generators:
        slacks.setdefault(island.get(each.id("bus")), each)
    rated = any(each["most"] for each in generators)
    for each in generators:
        bus, output = each.id("bus"), _injected(each)
        is_slack = slacks[island.get(bus)] is each
        most = max(each["most"] * _mean(each, "p_max_pu") * each.number("sign", 1), output.real, 0)
        if not each["most"] and (not rated or (is_slack and not each["is candidate"])):  # As an external grid is given.
            most = math.inf
        if is_slack or each.text("control").lower() in ("slack", "pv"):
            makes = idx.REFERENCE_BUS if is_slack else idx.GENERATOR_BUS
            grid.generator(bus, {"Pg": output.real, "Pmax": most, "Vg": held.get(bus)}, makes=makes)
        else:
            grid.static_generator(bus, output, most)
        grid.source(bus, output.real, most)
    further = len([each for each in stated if slacks[island.get(each.id("bus"))] is not each])
    grid.note("kept one slack in each island, and made PV of {}", further, "other", corrects=True)
    # An island that only links feed is balanced at its first bus. One that nothing feeds stays dark.
    fed = {island[bus] for ends in grid.converters for bus in ends}
    for bus, piece in island.items():
        if piece in fed and piece not in slacks:
            slacks[piece] = Record()
            grid.generator(bus, {"Vg": held[bus], "Pmax": 0}, makes=idx.REFERENCE_BUS)
    units = _running(tables, "generators", "storage_units", "stores")
    undecided = [each for each in units if slacks.get(island.get(each.id("bus"))) is not each]
    if undecided and not any(_injected(each).real for each in units):
        grid.gaps.append(f"the case gives no dispatch, as for {shown(undecided[0].text('name'))}")


def _add_branches(tables: _Tables, grid: GridBuilder) -> None:
    types = {each.text("name"): each for each in (*_records(_STANDARD_TYPES), *tables["line_types"])}
    direct, typed, derated = {bus.id("name") for bus in tables["buses"] if bus.text("carrier") == "DC"}, 0, 0
    for noun, each in [*product(["line"], tables["lines"]), *product(["transformer"], tables["transformers"])]:
        ends, name, on = [each.id("bus0"), each.id("bus1")], each.text("name"), each.flag("active", True)
        if on and not each["is built"]:
            grid.unbuilt(ends)
            continue
        size, rating = each.number("s_nom", 0), each["most"] * _mean(each, "s_max_pu")
        derated += on and rating != each["most"]
        # Lines are in ohms and siemens, and transformers per unit of their own rating.
        unit = (grid.voltage(ends[0]) * grid.voltage(ends[0]) if noun == "line" else size) / _BASE or math.nan
        kind = types.get(each.text("type")) if noun == "line" else None
        series, shunt = _by_type(each, kind) if kind else _as_given(each)
        series, shunt, tap = series * (1 / unit), shunt * unit, {}
        if noun == "transformer":
            if each.text("model") != "pi":
                series, half, _ = t_as_pi(series, shunt)
                shunt = 2 * half
            way = -1 if each.number("tap_side", 0) == 1 else 1
            ends, tap = (
                ends[::way],
                {"ratio": each.number("tap_ratio", 1), "angle": each.number("phase_shift", 0) * way},
            )
        values = {"r": series.real, "x": series.imag, "b": shunt.imag, "rateA": rating, "id": name} | tap
        circuits, km = each.number("num_parallel", 1) if kind else 1, each.number("length")
        ratio = tap.get("ratio") or 1
        leaks = [shunt.real / 2 / ratio / ratio, shunt.real / 2]
        if direct.intersection(ends):  # To the AC grid, a DC grid is only what its converters inject.
            grid.converter(ends, values, on=on, kind="DC line")
        elif grid.branch(ends, values, on=on, circuits=circuits, km=km, shunts=leaks) and (named := each.text("type")):
            typed += bool(kind)
            unread = f"the values of {noun} {shown(name)} come from the type {shown(named)}, which is not read"
            grid.gaps += [] if kind else [unread]
    grid.note("took the values of {} from their types", typed, "line", corrects=True)
    grid.note("scaled {} by s_max_pu", derated, "rating", corrects=True)


def _as_given(branch: Record) -> tuple[complex, complex]:
    """The series impedance and the shunt admittance."""
    return complex(branch.number("r", 0), branch.number("x", 0)), complex(branch.number("g", 0), branch.number("b", 0))


def _by_type(line: Record, kind: Record) -> tuple[complex, complex]:
    """A line's type wins over its own values."""
    km, circuits = line.number("length", 0), line.number("num_parallel", 1) or math.nan
    series = complex(kind.number("r_per_length", 0), kind.number("x_per_length", 0)) * (km / circuits)
    charging = 2e-9 * math.pi * kind.number("f_nom", 50) * kind.number("c_per_length", 0) * km * circuits
    return series, complex(line.number("g", 0), charging)


def _add_converters(tables: _Tables, grid: GridBuilder) -> None:
    for component, kind in _CONVERTING.items():
        for each in tables[component]:
            power, on = _power(each, "p", "p0" if component == "links" else "p"), each.flag("active", True)
            for port in (name[3:] for name in each if re.fullmatch(r"bus(0|[1-9]\d*)", name) and each.text(name)):
                bus = each.id(f"bus{port}")
                if port != "0" and on and not each["is built"]:
                    grid.unbuilt([each.id("bus0"), bus])
                elif port != "0":
                    grid.converter([each.id("bus0"), bus], {"id": each.text("name")}, on=on, kind=kind)
                rate = f"rate{port}" if kind == "process" else "efficiency" + port * (port != "1")
                if on and power and each["is built"]:
                    grid.inject(bus, power * each.number(rate, -1 if port == "0" else 1))
    grid.note(
        "made links of {}", sum(each["is built"] for each in _running(tables, "processes")), "process", corrects=True
    )


FORMAT = Format("pypsa", (), read_pypsa, magic=(b"\x89HDF\r\n", *_CLASSIC), folder_holds="buses.csv")
