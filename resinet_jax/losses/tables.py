"""The tables of `--traffic` and `--cases`, and the traffic that SNDlib's networks bring."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Float

from resinet_jax.errors import InputError
from resinet_jax.io.file_errors import FileProblem, blaming, shown
from resinet_jax.io.tables.amounts import read_amounts
from resinet_jax.io.tables.cells import cell_at
from resinet_jax.io.tables.link_columns import named_column, possible_headers
from resinet_jax.io.tables.side_files import Names, side_tables
from resinet_jax.io.text.values import normal_name
from resinet_jax.losses.listed import Cases
from resinet_jax.networks.flows import Links, as_links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.runtime.files import PathLike

_HEADINGS = {
    "case": ("case", "scenario", "event"),
    "source": ("source", "from", "origin", "src"),
    "target": ("target", "to", "destination", "dst"),
    "amount": ("amount", "traffic", "demand", "volume", "value", "weight"),
    "weight": ("weight", "probability"),
}

TrafficTable = tuple[Links, Float[np.ndarray, " P"]]


def read_traffic(path: PathLike, prepared: Prepared) -> TrafficTable:
    """Both directions add up. What a node sends to itself needs no link, and is left out."""
    names, traffic = Names(prepared.network), defaultdict[tuple, float](float)
    with blaming(path):
        for line, cells, amount in _rows(path, ("source", "target", "amount"), required=3):
            if amount is None or not all(cells):
                raise FileProblem("traffic needs two nodes and an amount. Complete or delete the row.", line)
            traffic[tuple(sorted(prepared.index[names.find(cell, line)] for cell in cells))] += amount
        if not (pairs := sorted(pair for pair, amount in traffic.items() if amount and pair[0] != pair[1])):
            raise FileProblem("no row has traffic between two nodes. Give some pair an amount above 0.")
    return as_links(pairs), np.array([traffic[pair] for pair in pairs])


def own_traffic(prepared: Prepared) -> TrafficTable | None:
    """The graph's `demands`, by source and then by target, as topohub gives them."""
    if not isinstance(demands := prepared.network.graph.get("demands"), Mapping):
        return None
    index = {str(node): number for node, number in prepared.index.items()}
    try:
        rows = [(index[str(u)], index[str(v)], float(x)) for u, row in demands.items() for v, x in row.items()]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("The network's own `demands` are no traffic between its nodes. Give --traffic FILE.") from None
    rows = [(u, v, amount) for u, v, amount in rows if u != v and 0 < amount < math.inf]
    return (as_links([row[:2] for row in rows]), np.array([row[2] for row in rows])) if rows else None


def read_cases(path: PathLike, prepared: Prepared) -> Cases:
    """A row is one circuit of a link, or without a target a node. Any of a case's rows may give its weight."""
    names, weights, members = Names(prepared.network), dict[str, float](), defaultdict[str, list](list)
    with blaming(path):
        for line, (case, source, target), weight in _rows(path, ("case", "source", "target", "weight"), required=2):
            if not case or not source:
                raise FileProblem("each row needs the name of its case, and a source. Complete or delete it.", line)
            ends = [names.find(cell, line) for cell in (source, target) if cell]
            members[case].append(numbers := sorted(prepared.index[end] for end in ends))
            if target and not prepared.network.has_edge(*ends):
                raise FileProblem(f"the network has no link {prepared.link_name(numbers)}. Correct the row.", line)
            if weight is not None and weights.setdefault(case, weight) != weight:
                raise FileProblem(f"the case {shown(case)} has a second, different weight. Keep one.", line)
        if not any(weights.get(case, 1) for case in members):
            raise FileProblem("no case has a weight above 0. List one, such as storm,1,2.")
    return Cases(
        names=list(members),
        weights=np.array([weights.get(case, 1.0) for case in members]),
        nodes=[tuple(sorted({ends[0] for ends in rows if len(ends) == 1})) for rows in members.values()],
        links=[as_links([ends for ends in rows if len(ends) == 2]) for rows in members.values()],
    )


def _rows(path: PathLike, wanted: Sequence[str], required: int) -> list[tuple[int, list[str], float | None]]:
    """Each row's line, its cells under these headings, and its number under the last. The first few are `required`."""
    headers = []
    for table in side_tables(path):
        for line, header in possible_headers(table):
            plain = [normal_name(re.split(r"[(\[]", cell)[0]) for cell in header]
            if None not in (columns := [named_column(plain, _HEADINGS[name]) for name in wanted])[:required]:
                headers.append((table, line, header, columns))
                break
    if len(headers) != 1:
        raise FileProblem(f"expected one table with a header. Start it with {','.join(wanted)}.")
    table, start, header, columns = headers[0]
    if None in columns and (unread := [cell for at, cell in enumerate(header) if cell and at not in columns]):
        missing = wanted[columns.index(None)]
        raise FileProblem(f"is {shown(unread[0])} the {missing}? Name it so, or add a column {missing}.", start)
    rows = {}
    for line, cells in table.rows_after(start):
        if any(cells[len(header) :]):
            raise FileProblem("the row has more cells than the header. Write a number like 1200.5.", line)
        if cells != header:
            rows[line] = ["" if column is None else cell_at(cells, column) for column in columns]
    given = [(line, wanted[-1], cells[-1]) for line, cells in rows.items() if cells[-1]]
    numbers = {line: number for (line, _, _), number in zip(given, read_amounts(given, table), strict=True)}
    if negative := [line for line, number in numbers.items() if number < 0]:
        raise FileProblem(f"the {wanted[-1]} is negative. Give one of 0 or more.", negative[0])
    return [(line, cells[:-1], numbers.get(line)) for line, cells in rows.items()]
