"""The tables of a planner: routes that could be built, and moves. Both list links, with prices and values."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import networkx as nx

from resinet_jax.errors import InputError
from resinet_jax.fields import all_fields, field_of
from resinet_jax.io.file_errors import FileProblem, blaming, shown
from resinet_jax.io.tables.amounts import amount_columns, read_amounts
from resinet_jax.io.tables.cells import Table, cell_at, filled, listed
from resinet_jax.io.tables.link_columns import Layout
from resinet_jax.io.tables.side_files import Names, link_sheet, side_tables
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import Route, RouteList, link_name
from resinet_jax.networks.simple import counted
from resinet_jax.runtime.files import PathLike

_MAY_BE_ZERO = ("cost", *(name for field in all_fields() for name in field.may_be_zero))


class LinkTable(NamedTuple):
    rows: list[tuple[Route, list[str]]]  # Each with its cells.
    priced: bool
    notes: list[str]


def read_routes(given: PathLike | Iterable[Any], network: nx.Graph, cost_column: str | None = None) -> RouteList:
    """From a file, or from pairs of ids with a cost, or a dict of the cost and values, as a third part."""
    if isinstance(given, str | os.PathLike):
        with blaming(given):
            table, layout = link_sheet(side_tables(given), Names(network))
            if not layout and (wider := next((line for line, cells in table.rows() if filled(cells)[2:]), None)):
                raise FileProblem("no header says which columns hold what. Start with source,target,cost.", wider)
            rows, priced, notes = link_table(table, layout or Layout((0, 1), names=["", ""]), network, cost_column)
            return _route_list([route for route, _ in rows], network, f"{given}, line", notes, priced=priced)
    if isinstance(given, bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"candidates is {shown(given)}. Give a file, or a list such as [(1, 2, 300.0), (5, 9, 80.0)].")
    with blaming("candidates", "row"):
        routes = [_given_route(item, network, row) for row, item in enumerate(given, 1)]
        return _route_list(routes, network, "candidates, row", [], priced=any(r.cost is not None for r in routes))


def link_table(table: Table, layout: Layout, network: nx.Graph, cost_column: str | None, *of_moves: int) -> LinkTable:
    """The rows under a header. A blank cell gives no cost or value. The caller reads the columns `of_moves`."""
    names, width = Names(network), max(filled(layout.names), default=1) + 1
    rows = list(layout.body(table.rows()))
    columns = amount_columns(layout, rows, field_of(Prepared(network)), cost_column)
    cells = [(line, name, cell) for line, row in rows for name, at in columns.items() if (cell := cell_at(row, at))]
    amounts, routes = {line: dict[str, float]() for line, _ in rows}, []
    for (line, name, _), amount in zip(cells, read_amounts(cells, table), strict=True):
        amounts[line][name] = amount
    for line, row in rows:
        split = row[len(layout.names) :] and any(cell_at(row, at + 1)[:1].isdigit() for at in columns.values())
        if split or any(row[width:]):
            fix = "If a comma has split a number, write it like 1200.5."
            raise FileProblem(f"the row has more cells than the header. {fix}", line)
        ends = names.ends([cell_at(row, end) for end in layout.ends], line)
        routes.append((checked_route(ends, amounts[line], line), row))
    of, used = "moves" if of_moves else "routes", (*layout.ends, *columns.values(), *of_moves)
    unused = [name for at, name in enumerate(layout.names) if name and at not in used]
    notes = [f"These columns of the {of} are not used: {listed(unused)}."] * bool(unused)
    notes += [f"Left out {counted(len(table.struck), 'struck-out row')} of the {of}."] * bool(table.struck)
    if names.clash:
        notes.append(f"The {of} are read by id: {shown(names.clash)} is one node's id, and another's label.")
    return LinkTable(routes, "cost" in columns, notes)


def checked_route(ends: Sequence[Any], amounts: Mapping[str, Any], row: int | None) -> Route:
    for name, amount in amounts.items():
        if isinstance(amount, bool) or not isinstance(amount, Real) or not math.isfinite(amount):
            raise FileProblem(f"the {name} {shown(amount)} is not a number. Write it like 1200.5.", row)
        if amount < 0 or not (amount or name in _MAY_BE_ZERO or ends[0] == ends[1]):
            least = "of 0 or more" if name in _MAY_BE_ZERO else "above 0"
            raise FileProblem(f"the {name} is {f'negative, {amount:g}' if amount else 0}. Give one {least}.", row)
    values = {name: float(amount) for name, amount in amounts.items()}
    return Route((ends[0], ends[1]), values.pop("cost", None), values, row)


def _given_route(item: Any, network: nx.Graph, row: int) -> Route:
    if not isinstance(item, tuple | list) or len(item) not in (2, 3):
        raise FileProblem(f"{shown(item)} is no route. Give two ids and a cost, such as (1, 2, 300.0).", row)
    if unknown := [end for end in item[:2] if end not in network]:
        raise FileProblem(f"the network has no node {unknown[0]!r}. Use its ids.", row)
    amounts = {} if len(item) == 2 else item[2] if isinstance(item[2], Mapping) else {"cost": item[2]}
    known = ("cost", *field_of(Prepared(network)).value_names)
    if strange := [name for name in amounts if name not in known]:
        raise FileProblem(f"a new link here has no {shown(strange[0])}. Give any of: {', '.join(known)}.", row)
    return checked_route(item[:2], {name: x for name, x in amounts.items() if x is not None}, row)


def _route_list(routes: list[Route], network: nx.Graph, origin: str, notes: list[str], *, priced: bool) -> RouteList:
    """Of several options for one pair, the cheapest. A route on a link that exists is a second circuit."""
    if not (real := [route for route in routes if route.ends[0] != route.ends[1]]):
        raise FileProblem("no route is listed. Give one to a row, between two nodes.")
    measured, prepared = any("length" in route.values for route in real), Prepared(network)
    once: dict[frozenset, Route] = {}
    for route in real:
        if not priced:  # All costs come from one source, so that they have one unit.
            route = replace(route, cost=route.values.get("length") if measured else prepared.length(*route.ends))
        if route.cost is None and (priced or measured):
            name, what = link_name(network, route.ends), "price" if priced else "length, which stands for its price"
            raise FileProblem(f"the route {name} has no {what}. Give it one, or delete the row.", route.row)
        pair = frozenset(route.ends)
        once[pair] = min(once.get(pair, route), route, key=lambda option: option.cost or 0)
    notes += [f"Left out {counted(len(routes) - len(real), 'route')} from a node to itself."] * (real != routes)
    notes += ["Where a pair of nodes is listed more than once, its cheapest route is taken."] * (len(once) < len(real))
    if not priced and any(route.cost is not None for route in once.values()):
        way = "that the table gives" if measured else "as the crow flies"
        notes.append(f"The routes have no column cost, so each costs its length {way}.")
    return RouteList(once, origin, tuple(notes))
