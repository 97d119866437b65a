"""A PyPSA network, as its folder of CSV files or its netCDF: lines, transformers and links join buses."""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from resinet_jax.io.file_errors import CUT_OFF, MAX_BYTES, FileProblem, check_size, shown
from resinet_jax.io.file_format import Format
from resinet_jax.io.formats.field.grid_builder import NEEDS_POWER_EXTRA, GridBuilder, GridRow, number
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.archives import load
from resinet_jax.io.text.decoding import decode
from resinet_jax.io.text.values import is_number, json_object
from resinet_jax.networks import grids

_BASE = 100.0  # MVA. PyPSA's own is 1, for which pypower's tolerance would be needlessly strict.
_INJECTING = ("loads", "generators", "storage_units", "stores")
_COMPONENTS = ("buses", "lines", "transformers", "links", "shunt_impedances", *_INJECTING)
_SERIES = ("p", "q_set", "p_set")  # Of two that give one value, the later wins.
_CONTROLS = {"slack": grids.REFERENCE_BUS, "pv": grids.GENERATOR_BUS}
_CLASSIC = (b"CDF\x01", b"CDF\x02")
_is_wanted = re.compile(rf"({'|'.join(_COMPONENTS)})_(?:(?!t_)(\w+)|t_(?:{'|'.join(_SERIES)})(?:_i)?)").fullmatch


@dataclass
class _Tables:
    static: dict[str, list[GridRow]] = field(default_factory=lambda: defaultdict(list))
    # The mean over the snapshots, by component and attribute, and then by name.
    means: dict[tuple[str, str], dict[str, float]] = field(default_factory=lambda: defaultdict(dict))
    crs: Any = None

    def power(self, component: str, element: GridRow, attribute: str) -> float:
        """What is set, or else what an optimisation found."""
        name, static = element.text("name"), element.number(f"{attribute}_set", 0)
        found = static or self.means[component, attribute].get(name, 0.0)
        return number(self.means[component, f"{attribute}_set"].get(name), found)


def read_pypsa_folder(folder: Path) -> ParsedNetwork:
    tables = _Tables()
    for component in _COMPONENTS:
        tables.static[component] = list(_records(folder / f"{component}.csv"))
    for component in _INJECTING:
        for attribute in _SERIES:
            sums, count = defaultdict[str, float](float), 0
            for count, row in enumerate(_records(folder / f"{component}-{attribute}.csv"), 1):  # noqa: B007
                for name in list(row)[1:]:
                    sums[name] += row.number(name, 0)
            if unknown := sums.keys() - {each.text("name") for each in tables.static[component]}:
                name = shown(min(unknown))
                raise FileProblem(
                    f"{component}-{attribute}.csv has a column {name}, which {component}.csv lacks. Fix it."
                )
            tables.means[component, attribute] = {name: total / count for name, total in sums.items()}
    stated = [row.get("srid") or row.get("_srid") for row in _records(folder / "network.csv")]
    crs = json_object(load(folder / "crs.json")[1]) if (folder / "crs.json").is_file() else None
    tables.crs = (crs or {}).get("_crs") or next(iter(stated), None)
    return _build(tables)


def read_pypsa_netcdf(data: bytes) -> ParsedNetwork:
    try:
        variables, attributes = _classic(data) if data.startswith(_CLASSIC) else _hdf5(data)
        tables = _from_variables(variables)
    except FileProblem:
        raise
    except Exception as error:  # Both libraries pass on whatever a damaged file leads them to.
        raise FileProblem(f"the netCDF file cannot be read ({shown(error)}). {CUT_OFF}") from None
    if not tables.static["buses"]:
        raise FileProblem("this netCDF or HDF5 file holds no PyPSA buses. Save the network with export_to_netcdf.")
    stated = _text(attributes.get("network_srid", attributes.get("network__srid", "")))
    tables.crs = (json_object(_text(attributes.get("crs"))) or {}).get("_crs") or stated
    return _build(tables)


def _records(path: Path) -> Iterator[GridRow]:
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
            yield GridRow(zip(header, cells, strict=False))
    except FileProblem as problem:
        raise FileProblem(f"in {path.name}{f', line {problem.line}' * bool(problem.line)}, {problem}") from None


def _classic(data: bytes) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(data)) as file:
        variables = {name: variable.data for name, variable in file.variables.items() if _is_wanted(name)}
        texts = {name: [b"".join(row) for row in rows] for name, rows in variables.items() if rows.dtype.kind == "S"}
        return variables | {name: np.array(rows) for name, rows in texts.items()}, file._attributes


def _hdf5(data: bytes) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    try:
        import h5py
    except ImportError:
        raise FileProblem(f"a netCDF file {NEEDS_POWER_EXTRA}") from None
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


def _from_variables(variables: dict[str, np.ndarray]) -> _Tables:
    tables = _Tables()
    for component in _COMPONENTS:
        names = variables.get(f"{component}_i", ())
        check_size(nodes=len(names) * (component == "buses"))
        records = tables.static[component] = [GridRow(name=_text(name)) for name in names]
        for name, values in variables.items():
            if (found := _is_wanted(name)) and found[1] == component and found[2] and values.shape == (len(names),):
                for record, value in zip(records, values.tolist(), strict=True):
                    record[found[2]] = _text(value) if isinstance(value, bytes) else value
        for attribute in _SERIES:
            if len(series := variables.get(f"{component}_t_{attribute}", np.zeros(0))):
                columns = map(_text, variables[f"{component}_t_{attribute}_i"])
                tables.means[component, attribute] = dict(zip(columns, series.mean(axis=0).tolist(), strict=True))
    return tables


def _text(value: Any) -> str:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _build(tables: _Tables) -> ParsedNetwork:
    grid = GridBuilder(_BASE, has_angles=False)
    if not any(tables.static[component] for component in ("lines", "transformers", "links")):
        raise FileProblem("the PyPSA network has no lines, transformers or links. Check that it is complete.")
    for bus in tables.static["buses"]:
        values = {"baseKV": bus.number("v_nom", 1)} | bus.numbers(Vmax="v_mag_pu_max", Vmin="v_mag_pu_min")
        if bus.number("x", 0) or bus.number("y", 0):  # 0, 0 is PyPSA's default, and no place.
            values |= {"x": bus.number("x", 0), "y": bus.number("y", 0)}
        carrier = "" if bus.text("carrier") == "AC" else bus.text("carrier")
        grid.bus(bus.id("name"), values, carrier=carrier)
        if carrier == "DC":
            grid.gap("the case has DC buses")
    _add_injections(tables, grid)
    _add_branches(tables, grid)
    if tables.crs:
        grid.parsed.attributes["crs"] = str(tables.crs)
    if any(tables.means.values()):
        grid.parsed.notes.append("took loads and generation at their means over the snapshots")
    return grid.finish()


def _add_injections(tables: _Tables, grid: GridBuilder) -> None:
    def running(component: str) -> list[GridRow]:
        return [each for each in tables.static[component] if each.flag("active", True)]

    def injected(component: str, each: GridRow) -> tuple[float, float]:
        sign = each.number("sign", -1 if component == "loads" else 1)
        return sign * tables.power(component, each, "p"), sign * tables.power(component, each, "q")

    for load_ in running("loads"):
        active, reactive = injected("loads", load_)
        grid.add(load_.id("bus"), Pd=-active, Qd=-reactive)
    for shunt in running("shunt_impedances"):
        squared = grid.voltage(shunt.id("bus")) * grid.voltage(shunt.id("bus"))
        grid.add(shunt.id("bus"), Gs=shunt.number("g", 0) * squared, Bs=shunt.number("b", 0) * squared)
    set_points = {bus.id("name"): bus.number("v_mag_pu_set", 1) for bus in tables.static["buses"]}
    units = [(component, each) for component in _INJECTING[1:] for each in running(component)]
    kinds = [_CONTROLS.get(each.text("control").lower(), grids.LOAD_BUS) for _, each in units]
    if kinds and grids.REFERENCE_BUS not in kinds:
        kinds[0] = grids.REFERENCE_BUS  # As PyPSA chooses.
    for (component, each), kind in zip(units, kinds, strict=True):
        values = dict(zip(("Pg", "Qg"), injected(component, each), strict=True))
        bus = each.id("bus")
        grid.generator(bus, values | {"Vg": set_points.get(bus)}, makes=kind, source=component == "generators")
    undecided = [each for (_, each), kind in zip(units, kinds, strict=True) if kind != grids.REFERENCE_BUS]
    if undecided and not any(injected(component, each)[0] for component, each in units):
        grid.gap("the case gives no dispatch")


def _add_branches(tables: _Tables, grid: GridBuilder) -> None:
    for component in ("lines", "transformers"):
        for each in tables.static[component]:
            ends, rating = [each.id("bus0"), each.id("bus1")], each.number("s_nom", 0)
            # Lines are in ohms and siemens, and transformers per unit of their own rating.
            unit = (grid.voltage(ends[0]) * grid.voltage(ends[0]) if component == "lines" else rating) / _BASE
            unit = unit or math.nan
            if each.flag("s_nom_extendable", False):
                rating = each.number("s_nom_opt", 0) or rating
            values: dict[str, Any] = {name: each.number(name, 0) / unit for name in ("r", "x")}
            values |= {"b": each.number("b", 0) * unit, "rateA": rating, "id": each.text("name")}
            if component == "transformers":
                turned = each.number("tap_side", 0) == 1
                values |= {
                    "ratio": each.number("tap_ratio", 1),
                    "angle": each.number("phase_shift", 0) * (1 - 2 * turned),
                }
                ends = ends[::-1] if turned else ends
            if (
                grid.branch(ends, values, on=each.flag("active", True))
                and each.text("type")
                and not each.number("x", 0)
            ):
                grid.gap("the case's branches take their values from types")
    for link in tables.static["links"]:
        for port in (name for name in link if re.fullmatch(r"bus[1-9]\d*", name) and link.text(name)):
            ends, on = [link.id("bus0"), link.id(port)], link.flag("active", True)
            if grid.branch(ends, {"id": link.text("name")}, on=on, kind="controllable link"):
                grid.gap("the case has controllable links")


FORMAT = Format(
    "pypsa",
    magic=(b"\x89HDF\r\n", *_CLASSIC),
    read_bytes=read_pypsa_netcdf,
    folder_holds="buses.csv",
    read_folder=read_pypsa_folder,
)
