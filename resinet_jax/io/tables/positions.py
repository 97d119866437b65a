"""Coordinates in tables: the names of their columns, their spellings, and those of a link's two ends."""

import re

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.cells import Table, check_decimal_marks
from resinet_jax.io.tables.link_columns import paired_columns
from resinet_jax.io.text.values import finite_number, normal_name
from resinet_jax.networks.geography import LATITUDE_NAMES, LONGITUDE_NAMES

AXES = (  # names of the two columns, and whether they are geographic
    ((LONGITUDE_NAMES, LATITUDE_NAMES), True),
    ((("x", "xcoord", "xcoordinate", "easting"), ("y", "ycoord", "ycoordinate", "northing")), False),
)
MISSING = ("", "na", "n/a", "nan", "null", "none", "-")


def axis_name(cell: str) -> str:
    """A column's name without its unit."""
    return normal_name(re.sub(r"[(\[].*|[_ ]deg(rees)?$", "", cell))


def coordinate(text: str, line: int | None) -> float:
    """A number with a decimal point or comma; degrees may be written 52.4°N."""
    if (value := finite_number(text.replace("−", "-").rstrip("NSEW° "))) is None:
        raise FileProblem(f"the coordinate {shown(text)} is not a number. Write it like 52.37.", line)
    return -abs(value) if text.endswith(("S", "W")) else value


def end_columns(names: list[str]) -> dict[str, tuple[str, str]]:
    """For each of two axes, the columns that place a link's two ends, such as from_lat and to_lat. Or nothing."""
    plain = [re.sub("node|bus|site|station|airport|city", "", axis_name(name)) for name in names]
    pairs = {stem: (names[first], names[second]) for stem, _, (first, second) in paired_columns(plain)}
    for axes, _ in AXES:
        found = {spellings[0]: pairs[name] for spellings in axes for name in spellings if name in pairs}
        if len(found) == 2:
            return found
    return {}


def place_ends(parsed: ParsedNetwork, table: Table, names: list[str]) -> None:
    """Move the coordinates of each link's ends to its nodes."""
    if not (columns := end_columns([name for name in names if not name.startswith(("source.", "target."))])):
        return
    of_ends, points, unreadable = list(zip(*columns.values(), strict=True)), list[tuple[float, ...]](), list[str]()
    ends = [[str(own.pop(name, "")) for name in end] for *_, own in parsed.links for end in of_ends]  # type: ignore[attr-defined]
    if "x" in columns:
        check_decimal_marks(((None, cell) for end in ends for cell in end if "." not in cell), table.delimiter)
    for end in ends:
        try:
            points.append(() if any(x.lower() in MISSING for x in end) else tuple(coordinate(x, None) for x in end))
        except FileProblem:
            points.append(())
            unreadable.append(", ".join(end))

    def placings(sides: tuple[int, int]) -> dict[tuple[str, tuple[float, ...]], None]:
        nodes = (link[:2][side] for link in parsed.links for side in sides)
        return {(node, point): None for node, point in zip(nodes, points, strict=True) if point}

    first: dict[str, tuple[float, ...]] = {}
    placed = min(placings((0, 1)), placings((1, 0)), key=len)  # --columns may name the two ends in either order
    moved = [node for node, point in placed if first.setdefault(node, point) != point]
    for node, point in first.items():
        parsed.nodes[node] = dict(zip(columns, point, strict=True)) | parsed.nodes[node]
    parsed.notes.append(f"took the nodes' positions from columns such as {shown(of_ends[0][0])}")
    if unreadable:
        parsed.note(f"could not read {{}}, such as {shown(unreadable[0])}", len(unreadable), "position")
    if moved:
        parsed.note(f"kept the first of several positions for {{}}, such as {shown(moved[0])}", len(set(moved)), "node")
