"""What every reader of a power grid fills in, so that all supply the same rules, flows and demands."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.records import number
from resinet_jax.io.text.values import Attributes, is_integer
from resinet_jax.networks.equipment import FIXED, LEVEL
from resinet_jax.networks.flows import as_links, islands
from resinet_jax.networks.simple import CIRCUITS, DEMAND, SOURCE, SPARE, Link, counted
from resinet_jax.power import case

# The names of MATPOWER's columns, after those that name buses. Readers give values by these names.
BUS_COLUMNS = ("type", "Pd", "Qd", "Gs", "Bs", "area", "Vm", "Va", "baseKV", "zone", "Vmax", "Vmin")
GEN_COLUMNS = ("Pg", "Qg", "Qmax", "Qmin", "Vg", "mBase", "status", "Pmax", "Pmin")
BRANCH_COLUMNS = ("r", "x", "b", "rateA", "rateB", "rateC", "ratio", "angle", "status", "angmin", "angmax")

NEEDS_POWER_EXTRA = 'needs the extra `power`. In a clone of resinet-jax, run: pip install ".[power]"'

_MOST_CIRCUITS = 100
_BUS_DEFAULTS = {"type": case.LOAD_BUS, "Pd": 0, "Qd": 0, "Gs": 0, "Bs": 0, "area": 1, "Vm": 1, "Va": 0, "zone": 1}
_GEN_DEFAULTS = {"Pg": 0, "Qg": 0, "Vg": 1, "status": 1}
_NO_LIMITS = {"Qmax": math.inf, "Qmin": -math.inf, "Pmax": math.inf}
_NO_VOLTAGE_LIMITS = (0, 2)  # p.u. What the tools fill in for a bus that has none.
_BRANCH_DEFAULTS = {"b": 0, "rateA": 0, "rateB": 0, "rateC": 0, "ratio": 0, "angle": 0}


class GridBuilder(ParsedNetwork):
    """Buses come first. Whatever stands at a bus that is out of service goes with it."""

    def __init__(self, base: float, *, has_angles: bool = True) -> None:
        super().__init__()
        self.base, self._has_angles = base, has_angles
        self.gaps: list[str] = []  # see `Case.gaps`
        self.caveats: list[str] = []  # see `Case.caveats`
        self.converters: list[Sequence[str]] = []  # Their ends.
        self._bus: dict[str, list[float]] = {}
        self._gen: list[list[float]] = []
        self._static_gen: list[list[float]] = []
        self._branch: list[list[float]] = []
        self._spares: list[list[float]] = []
        self._spare_links: list[tuple[Sequence[str], Attributes]] = []
        self._unbuilt: list[Link] = []
        self._dead_buses: set[str] = set()
        self._injected = defaultdict[str, complex](complex)
        self._powerless: set[str] = set()  # Buses with a generator that can make no power.
        self._stars: list[int] = []
        self._counts: Counter[str] = Counter()  # For the notes.

    def bus(self, name: str, values: Attributes, line: int | None = None, *, carrier: str = "") -> None:
        if name in self._dead_buses or name in self._bus:
            raise FileProblem(f"two nodes have the id {shown(name)}. Give each its own.", line)
        if values.get("type") == case.ISOLATED_BUS:
            self._dead_buses.add(name)
            return
        row = self._bus[name] = _row([len(self._bus)], BUS_COLUMNS, _BUS_DEFAULTS | values)
        for limit in (case.VMAX, case.VMIN):
            row[limit] = row[limit] if _NO_VOLTAGE_LIMITS[0] < row[limit] < _NO_VOLTAGE_LIMITS[1] else math.nan
        level = f"{row[case.BASE_KV]:.12g} kV {carrier}".strip()
        self.declare(name, values | ({LEVEL: level} if row[case.BASE_KV] > 0 else {}), line)

    def voltage(self, bus: str) -> float:
        return self.value(bus, case.BASE_KV)

    def value(self, bus: str, column: int) -> float:
        """NaN for a bus that is not there."""
        return self._bus[bus][column] if bus in self._bus else math.nan

    def add(self, bus: str, **amounts: float) -> None:
        """A load or a shunt, in the columns Pd, Qd, Gs and Bs."""
        if self._is_live(bus, "a load or shunt"):
            for name, amount in amounts.items():
                self._bus[bus][1 + BUS_COLUMNS.index(name)] += amount

    def shunt(self, bus: str, admittance: complex) -> None:
        """In p.u."""
        self.add(bus, Gs=admittance.real * self.base, Bs=admittance.imag * self.base)

    def inject(self, bus: str, power: complex) -> None:
        """MVA from something that holds no voltage and is no demand, such as storage or the end of a DC line."""
        if self._is_live(bus, "a generator, store or DC line"):
            self._injected[bus] += power

    def generator(self, bus: str, values: Attributes, *, makes: int = case.LOAD_BUS) -> None:
        """One in service. It `makes` its bus one of that type, unless it is more already."""
        if self._is_live(bus, "a generator"):
            self._gen.append(self._gen_row(bus, values))
            self._bus[bus][case.BUS_TYPE] = max(self._bus[bus][case.BUS_TYPE], makes)

    def static_generator(self, bus: str, output: complex, most: float) -> None:
        """One that holds no voltage. It gives its `output` in MVA, and could make `most` MW."""
        if self._is_live(bus, "a generator"):
            reactive = dict.fromkeys(("Qg", "Qmax", "Qmin"), output.imag)
            self._static_gen.append(self._gen_row(bus, {"Pg": output.real, "Pmax": most} | reactive))

    def source(self, bus: str, output: float = math.nan, most: float = math.nan) -> None:
        """A generator supplies its bus, unless it has no `output`, can make none at `most`, and takes no balance."""
        if bus in self._bus and output <= 0 and most <= 0 and self._bus[bus][case.BUS_TYPE] != case.REFERENCE_BUS:
            self._powerless.add(bus)
        elif bus in self._bus:
            self.nodes[bus][SOURCE] = True

    def branch(
        self,
        ends: Sequence[str],
        values: Attributes,
        line: int | None = None,
        *,
        on: bool = True,
        closed: bool = True,
        kind: str = "",
        couples: bool = False,
        by_current: bool = False,
        circuits: float = 1,
        km: float = math.nan,
        shunts: Sequence[complex] = (),
    ) -> bool:
        """A line or a transformer, unless another `kind` is named. Returns whether it is in the flows.

        `values` are those of all its `circuits` together, and `shunts` what its ends have beyond half its charging.
        The flows take the buses that it `couples` as one. One that is `on` but not `closed` is a spare.
        """
        self.require((end for end in ends if end not in self._dead_buses), line)
        if not on or self._dead_buses.intersection(ends):
            self._counts["at dead buses" if on else "off"] += 1
            return False
        electrical = _BRANCH_DEFAULTS | ({"r": 0, "x": 0} if couples else values) | {"status": 1}
        row = _row(self._numbers(ends), BRANCH_COLUMNS, electrical)
        levels = {self.nodes[end].get(LEVEL) for end in ends}
        kind = kind or ("transformer" if row[case.TAP] or row[case.SHIFT] or len(levels) > 1 else "")
        count = int(circuits) if 1 < circuits <= _MOST_CIRCUITS and circuits % 1 == 0 else 1
        marks = ({FIXED: kind} if kind else {}) | ({CIRCUITS: count} if count > 1 else {})
        self._counts["parallel"] += count > 1
        row[case.R : case.B] = [value * count for value in row[case.R : case.B]]
        row[case.B : case.TAP] = [value / count for value in row[case.B : case.TAP]]
        rows = [[*row, not kind and ends[0] != ends[1], couples, km, by_current]] * count
        if not closed:
            self._spares += rows
            self._spare_links.append((ends, values | marks | {FIXED: "spare"}))
            return False
        self.link(ends[0], ends[1], False, values | marks, line)
        self._branch += rows
        for end, admittance in zip(ends, shunts, strict=False):
            self.shunt(end, admittance)
        return True

    def switch(self, ends: Sequence[str], line: int | None = None, *, closed: bool, impedance: complex = 0) -> None:
        values = {"r": impedance.real, "x": impedance.imag} if impedance else {}
        self._counts["switches"] += self.branch(ends, values, line, closed=closed, kind="switch", couples=not impedance)

    def unbuilt(self, ends: Sequence[str]) -> None:
        """A link that the file only plans, or offers to an optimiser."""
        self.require(ends, None)
        self._unbuilt.append((ends[0], ends[1], False, {}))

    def converter(self, ends: Sequence[str], values: Attributes, *, on: bool, kind: str) -> None:
        """A link whose flow is set, so that the flows know it only by what it injects."""
        self.require(ends, None)
        self._counts["off"] += not on
        if on:
            self.link(ends[0], ends[1], False, values | {FIXED: kind})
            self.converters.append(ends)

    def three_windings(
        self,
        windings: list[tuple[str, Attributes]],
        between: list[complex],
        *,
        off: Sequence[str] = (),
        opened: Sequence[str] = (),
        by_current: bool,
        **state: float,
    ) -> str:
        """A transformer as three branches to a new bus, whose id is returned. `between` is 1-2, 2-3 and 3-1.

        The windings at some buses may be `off`, or behind an `opened` switch. `state` has the new bus's Vm and Va.
        """
        taken = self._stars[-1:] or [int(name) for name in (*self._bus, *self._dead_buses) if is_integer(name)]
        self._stars.append(1 + max(taken, default=0))
        star = str(self._stars[-1])
        self.bus(star, {"label": f"transformer at {', '.join(bus for bus, _ in windings)}"} | state)
        for i, (bus, values) in enumerate(windings):
            own = (between[i] + between[i - 1] - between[i - 2]) / 2
            whole, on, closed = values | {"r": own.real, "x": own.imag}, bus not in off, bus not in opened
            self.branch([bus, star], whole, on=on, closed=closed, kind="transformer", by_current=by_current)
        return star

    def finish(self, *, corrects: bool = False) -> ParsedNetwork:
        """`corrects` is for a format of which the first release kept buses out of service, and skipped switches."""
        counts, idle = self._counts, sum(not self.nodes[bus].get(SOURCE) for bus in self._powerless)
        with_links = f", with {counted(counts['at dead buses'], 'link')}" * bool(counts["at dead buses"])
        self.note("joined buses by {}", counts["switches"], "closed switch", corrects=corrects)
        self.note("made a node of {}", len(self._stars), "three-winding transformer")
        self.note("left out {}", counts["off"], "out-of-service link")
        self.note("left out {}" + with_links, len(self._dead_buses), "out-of-service bus", corrects=corrects)
        self.note("took no supply from {} whose generators can make no power", idle, "node", corrects=True)
        self.note("counted the parallel circuits of {}", counts["parallel"], "link", corrects=True)
        self.note("counted {} behind open switches", len(self._spare_links), "spare", corrects=True)
        self.note("left out {} of no capacity or under construction", len(self._unbuilt), "link", corrects=True)
        for name, row in self._bus.items():
            self.nodes[name][DEMAND] = row[case.PD] if 0 < row[case.PD] < math.inf else 0.0
            row[case.PD] -= self._injected[name].real
            row[case.QD] -= self._injected[name].imag
        if self._spare_links or self._unbuilt:
            self.keep_former(self.nodes, self.links + self._unbuilt)
        self._link_spares()
        gen = self._static_gen + self._gen  # The last generator at a bus sets its voltage.
        tables = {"ids": list(self._bus), "bus": list(self._bus.values()), "gen": gen}
        tables |= {"branch": self._branch, "spares": self._spares}
        about = {"base": self.base, "has_angles": self._has_angles, "gaps": self.gaps[:1], "caveats": self.caveats}
        converters = {"converters": list(map(self._numbers, self.converters))}
        self.original[case.CASE] = tables | converters | about
        return self

    def islands(self) -> dict[str, int]:
        """A number for each bus, which it shares with those that its branches reach."""
        island = islands(as_links([(int(row[0]), int(row[1])) for row in self._branch]), len(self._bus))
        return dict(zip(self._bus, island.tolist(), strict=True))

    def _link_spares(self) -> None:
        """They come last, so that a link which also has a closed circuit takes its values from that."""
        closed = {frozenset(link[:2]) for link in self.links} if self._spare_links else set()
        for ends, values in self._spare_links:
            self.link(ends[0], ends[1], False, values | ({} if frozenset(ends) in closed else {SPARE: True}))

    def _gen_row(self, bus: str, values: Attributes) -> list[float]:
        unlimited = {name: limit for name, limit in _NO_LIMITS.items() if math.isnan(number(values.get(name)))}
        return _row(self._numbers([bus]), GEN_COLUMNS, _GEN_DEFAULTS | values | unlimited)

    def _numbers(self, buses: Sequence[str]) -> list[float]:
        return [self._bus[bus][case.BUS] for bus in buses]

    def _is_live(self, bus: str, what: str) -> bool:
        if bus not in self._bus and bus not in self._dead_buses:
            raise FileProblem(f"{what} stands at {shown(bus)}, which is not among the buses. Add or fix it.")
        return bus in self._bus


def t_as_pi(series: complex, shunt: complex, share: complex = 0.5 + 0.5j) -> tuple[complex, complex, complex]:
    """A transformer whose `shunt` admittance lies within its impedance, as an impedance and a shunt at either end.

    `share` holds the parts of the resistance and the reactance that lie on the first side.
    """
    first = complex(series.real * share.real, series.imag * share.imag)
    second = series - first
    whole = series + first * second * shunt
    return (whole, shunt * second / whole, shunt * first / whole) if whole else (series, 0j, 0j)


def _row(buses: list[float], names: tuple[str, ...], values: Attributes) -> list[float]:
    return [*buses, *(number(values.get(name)) for name in names)]
