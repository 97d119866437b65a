"""What every reader of a power grid fills in, so that all supply the same rules, flows and demands."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import Any

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.values import Attributes, is_integer
from resinet_jax.networks import grids
from resinet_jax.networks.equipment import FIXED, LEVEL
from resinet_jax.networks.flows import as_links, islands
from resinet_jax.networks.originals import CASE, keep
from resinet_jax.networks.simple import CIRCUITS, DEMAND, SOURCE, counted

# The names of MATPOWER's columns, after those that name buses. Readers give values by these names.
BUS_COLUMNS = ("type", "Pd", "Qd", "Gs", "Bs", "area", "Vm", "Va", "baseKV", "zone", "Vmax", "Vmin")
GEN_COLUMNS = ("Pg", "Qg", "Qmax", "Qmin", "Vg", "mBase", "status", "Pmax", "Pmin")
BRANCH_COLUMNS = ("r", "x", "b", "rateA", "rateB", "rateC", "ratio", "angle", "status", "angmin", "angmax")

NEEDS_POWER_EXTRA = 'needs the extra `power`. In a clone of resinet-jax, run: pip install ".[power]"'

_MOST_CIRCUITS = 100
_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_BUS_DEFAULTS = {"type": grids.LOAD_BUS, "Pd": 0, "Qd": 0, "Gs": 0, "Bs": 0, "area": 1, "Vm": 1, "Va": 0, "zone": 1}
_GEN_DEFAULTS = {"Pg": 0, "Qg": 0, "Qmax": 0, "Qmin": 0, "Vg": 1, "status": 1}
_BRANCH_DEFAULTS = {"b": 0, "rateA": 0, "rateB": 0, "rateC": 0, "ratio": 0, "angle": 0}


class GridRow(dict[str, Any]):
    """A row of one of a grid's tables, in which any cell may be empty or of the wrong type."""

    def number(self, name: str, missing: float = math.nan) -> float:
        value = self.get(name)
        if math.isnan(found := number(value, 0)):
            raise FileProblem(f"{shown(name)} is {shown(value)}, which is no number. Correct it.")
        return missing if math.isnan(number(value)) else found

    def numbers(self, **names: str) -> dict[str, float]:
        """Those that are there, under new names."""
        return {ours: value for ours, theirs in names.items() if math.isfinite(value := self.number(theirs))}

    def text(self, name: str) -> str:
        value = self.get(name)
        if isinstance(value, float):
            return "" if math.isnan(value) else str(int(value) if value.is_integer() else value)
        return str(value) if isinstance(value, str | int) else ""

    def id(self, name: str) -> str:
        if not (text := self.text(name)):
            raise FileProblem(f"a row has no {name}: {shown(self)}. Fill it in.")
        return text

    def flag(self, name: str, missing: bool) -> bool:
        if (text := self.text(name).lower()) and text not in _FLAGS:
            raise FileProblem(f"{name} is {shown(self[name])}. Write True or False.")
        return _FLAGS.get(text, missing)


class GridBuilder:
    """Buses come first. Whatever stands at a bus that is out of service goes with it."""

    def __init__(self, base: float, *, has_angles: bool = True) -> None:
        self.parsed = ParsedNetwork()
        self.base, self.has_angles = base, has_angles
        self.switches = 0  # that are closed
        self._stars: list[int] = []
        self.gaps: dict[str, None] = {}  # see `Case.gaps`
        self.caveats: list[str] = []  # see `Case.caveats`
        self.dead_buses: set[str] = set()
        self.dead_links: Counter[str] = Counter()  # by why: "status" or "bus"
        self._rows: dict[str, int] = {}
        self._bus: list[list[float]] = []
        self._gen: list[list[float]] = []
        self._branch: list[list[float]] = []
        self._plain: list[bool] = []
        self._coupler: list[bool] = []
        self._length: list[float] = []
        self.converters: list[Sequence[str]] = []  # Their ends.
        self._injected = defaultdict[str, complex](complex)
        self._powerless: set[str] = set()  # Buses with a generator that can make no power.
        self._multiples = 0  # Rows that stand for several circuits.

    def bus(self, name: str, values: Attributes, line: int | None = None, *, carrier: str = "") -> None:
        if name in self.dead_buses or name in self._rows:
            raise FileProblem(f"two nodes have the id {shown(name)}. Give each its own.", line)
        if values.get("type") == grids.ISOLATED_BUS:
            self.dead_buses.add(name)
            return
        row = _row([len(self._rows)], BUS_COLUMNS, _BUS_DEFAULTS | values)
        level = f"{row[grids.BASE_KV]:.12g} kV {carrier}".strip()
        self.parsed.declare(name, values | ({LEVEL: level} if row[grids.BASE_KV] > 0 else {}), line)
        self._rows[name] = len(self._bus)
        self._bus.append(row)

    def voltage(self, bus: str) -> float:
        return self.value(bus, grids.BASE_KV)

    def value(self, bus: str, column: int) -> float:
        """NaN for a bus that is not there."""
        return self._bus[self._rows[bus]][column] if bus in self._rows else math.nan

    def add(self, bus: str, line: int | None = None, **amounts: float) -> None:
        """A load or a shunt, in the columns Pd, Qd, Gs and Bs."""
        if self._is_live(bus, "a load or shunt", line):
            for name, amount in amounts.items():
                self._bus[self._rows[bus]][1 + BUS_COLUMNS.index(name)] += amount

    def shunt(self, bus: str, admittance: complex) -> None:
        """In p.u."""
        self.add(bus, Gs=admittance.real * self.base, Bs=admittance.imag * self.base)

    def inject(self, bus: str, power: complex, line: int | None = None) -> None:
        """MVA from something that holds no voltage and is no demand, such as storage or the end of a DC line."""
        if self._is_live(bus, "a generator, store or DC line", line):
            self._injected[bus] += power

    def generator(self, bus: str, values: Attributes, line: int | None = None, *, makes: int = grids.LOAD_BUS) -> None:
        """One in service. It `makes` its bus one of that type, unless it is more already."""
        if self._is_live(bus, "a generator", line):
            self._gen.append(_row([self._rows[bus]], GEN_COLUMNS, _GEN_DEFAULTS | values))
            row = self._bus[self._rows[bus]]
            row[grids.BUS_TYPE] = max(row[grids.BUS_TYPE], makes)

    def source(self, bus: str, output: float = math.nan, most: float = math.nan) -> None:
        """A generator supplies its bus, unless it has no `output`, can make none at `most`, and takes no balance."""
        if output <= 0 and most <= 0 and self.value(bus, grids.BUS_TYPE) != grids.REFERENCE_BUS:
            self._powerless.add(bus)
        elif bus in self._rows:
            self.parsed.nodes[bus][SOURCE] = True

    def branch(
        self,
        ends: Sequence[str],
        values: Attributes,
        line: int | None = None,
        *,
        on: bool = True,
        kind: str = "",
        couples: bool = False,
        circuits: float = 1,
        km: float = math.nan,
    ) -> bool:
        """A line or a transformer, unless another `kind` is named. Returns whether it became a link.

        `values` are those of all its `circuits` together. The flows take the buses that it `couples` as one.
        """
        self.parsed.require((end for end in ends if end not in self.dead_buses), line)
        if not on or self.dead_buses.intersection(ends):
            self.dead_links["bus" if on else "status"] += 1
            return False
        electrical = _BRANCH_DEFAULTS | ({"r": 0, "x": 0} if couples else values) | {"status": 1}
        row = _row([self._rows[end] for end in ends], BRANCH_COLUMNS, electrical)
        levels = {self.parsed.nodes[end].get(LEVEL) for end in ends}
        kind = kind or ("transformer" if row[grids.TAP] or row[grids.SHIFT] or len(levels) > 1 else "")
        count = int(circuits) if 1 < circuits <= _MOST_CIRCUITS and circuits % 1 == 0 else 1
        marks = ({FIXED: kind} if kind else {}) | ({CIRCUITS: count} if count > 1 else {})
        self.parsed.link(ends[0], ends[1], False, values | marks, line)
        self._multiples += count > 1
        row[grids.R : grids.B] = [value * count for value in row[grids.R : grids.B]]
        row[grids.B : grids.TAP] = [value / count for value in row[grids.B : grids.TAP]]
        self._branch += [row] * count
        self._plain += [not kind and ends[0] != ends[1]] * count
        self._coupler += [couples] * count
        self._length += [km] * count
        return True

    def switch(self, ends: Sequence[str], line: int | None = None, *, closed: bool, impedance: complex = 0) -> None:
        values = {"r": impedance.real, "x": impedance.imag} if impedance else {}
        self.switches += closed and self.branch(ends, values, line, kind="switch", couples=not impedance)

    def converter(self, ends: Sequence[str], values: Attributes, *, on: bool, kind: str) -> None:
        """A link whose flow is set, so that the flows know it only by what it injects."""
        self.parsed.require(ends, None)
        self.dead_links["status"] += not on
        if on:
            self.parsed.link(ends[0], ends[1], False, values | {FIXED: kind})
            self.converters.append(ends)

    def three_windings(
        self,
        windings: list[tuple[str, Attributes]],
        between: list[complex],
        opened: Sequence[str] = (),
        state: Attributes | None = None,
    ) -> str:
        """A transformer as three branches to a new bus, whose id is returned. `between` is 1-2, 2-3 and 3-1.

        `state` has the Vm and Va of that bus.
        """
        numbers = (int(name) for name in chain(self._rows, self.dead_buses) if is_integer(name))
        self._stars.append(1 + (self._stars[-1] if self._stars else max(numbers, default=0)))
        star = str(self._stars[-1])
        self.bus(star, {"label": f"transformer at {', '.join(bus for bus, _ in windings)}"} | (state or {}))
        for i, (bus, values) in enumerate(windings):
            own = (between[i] + between[i - 1] - between[i - 2]) / 2
            self.branch([bus, star], values | {"r": own.real, "x": own.imag}, on=bus not in opened, kind="transformer")
        return star

    def gap(self, reason: str) -> None:
        self.gaps[reason] = None

    def leave_out_dc_lines(self, listed: int) -> None:
        """They are no links. In the flows, readers `inject` what they carry."""
        if listed:
            self.parsed.notes.append(f"left out {counted(listed, 'DC line')}")

    def finish(self, *, corrects: bool = False, **files: str) -> ParsedNetwork:
        """`corrects` is for a format of which the first release kept buses out of service, and skipped switches."""
        tell = self.parsed.corrected if corrects else self.parsed.notes.append
        if self.switches:
            tell(f"joined buses by {self.switches:,} closed switch{'es' * (self.switches > 1)}")
        if self._stars:
            tell(f"made a node of {counted(len(self._stars), 'three-winding transformer')}")
        if self.dead_links["status"]:
            self.parsed.notes.append(f"left out {counted(self.dead_links['status'], 'out-of-service link')}")
        if count := len(self.dead_buses):
            note = f"left out {count:,} out-of-service bus{'es' * (count > 1)}"
            note += f", with {counted(self.dead_links['bus'], 'link')}" * bool(self.dead_links["bus"])
            tell(note)
        if idle := sum(not self.parsed.nodes[bus].get(SOURCE) for bus in self._powerless & self._rows.keys()):
            self.parsed.corrected(f"took no supply from {counted(idle, 'node')} whose generators can make no power")
        if self._multiples:
            self.parsed.corrected(f"counted the parallel circuits of {counted(self._multiples, 'link')}")
        for (name, attributes), row in zip(self.parsed.nodes.items(), self._bus, strict=True):
            attributes[DEMAND] = row[grids.PD] if 0 < row[grids.PD] < math.inf else 0.0
            row[grids.PD] -= self._injected[name].real
            row[grids.QD] -= self._injected[name].imag
        case = {
            "base": self.base,
            "has_angles": self.has_angles,
            "ids": list(self._rows),
            "bus": self._bus,
            "gen": self._gen,
            "branch": self._branch,
            "plain": self._plain,
            "coupler": self._coupler,
            "length": self._length,
            "converters": [[self._rows[end] for end in ends] for ends in self.converters],
            "gaps": list(self.gaps),
            "caveats": self.caveats,
        }
        self.parsed.original = keep({CASE: case} | files)
        return self.parsed

    def islands(self) -> dict[str, int]:
        """A number for each bus, which it shares with those that its branches reach."""
        island = islands(as_links([(int(row[0]), int(row[1])) for row in self._branch]), len(self._bus))
        return dict(zip(self._rows, island.tolist(), strict=True))

    def _is_live(self, bus: str, what: str, line: int | None) -> bool:
        if bus not in self._rows and bus not in self.dead_buses:
            raise FileProblem(f"{what} stands at {shown(bus)}, which is not among the buses. Add or fix it.", line)
        return bus in self._rows


def number(value: Any, missing: float = math.nan) -> float:
    """`missing` stands for an empty cell. What is no number is NaN."""
    try:
        found = math.nan if value is None or value == "" else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return missing if math.isnan(found) else found


def t_as_pi(series: complex, shunt: complex, share: complex = 0.5 + 0.5j) -> tuple[complex, complex, complex]:
    """A transformer whose `shunt` admittance lies within its impedance, as an impedance and a shunt at either end.

    `share` holds the parts of the resistance and the reactance that lie on the first side.
    """
    first = complex(series.real * share.real, series.imag * share.imag)
    second = series - first
    whole = series + first * second * shunt
    return (whole, shunt * second / whole, shunt * first / whole) if whole else (series, 0j, 0j)


def _row(buses: list[int], names: tuple[str, ...], values: Attributes) -> list[float]:
    return [*buses, *(number(values.get(name)) for name in names)]
