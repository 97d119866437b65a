"""The tables of a planner: routes that could be built, and moves. Both list links, with prices and values."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import networkx as nx

from resinet_jax.errors import InputError
from resinet_jax.fields import all_fields, field_of
from resinet_jax.io.file_errors import FileProblem, blaming, shown
from resinet_jax.io.tables.amounts import read_amounts
from resinet_jax.io.tables.cells import Row, Table, cell_at, filled, listed
from resinet_jax.io.tables.link_columns import Layout
from resinet_jax.io.tables.side_files import Names, link_sheet, side_tables
from resinet_jax.io.text.values import normal_name
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import Route, RouteList, link_name
from resinet_jax.runtime.files import PathLike

_is_cost = re.compile(r"(total)?(cost|price|capex)(?!.*(per|km|mile))").match
_MAY_BE_ZERO = ("cost", *(name for field in all_fields() for name in field.may_be_zero))


class LinkTable(NamedTuple):
    rows: list[tuple[Route, list[str]]]  # Each with its cells.
    columns: dict[str, int]  # Of the cost and the values that it has.
    unread: list[str]  # The names of its other columns.


def read_routes(given: PathLike | Iterable[Any], network: nx.Graph, cost_column: str | None = None) -> RouteList:
    """From a file, or from pairs of ids with a cost, or a dict of the cost and values, as a third part."""
    if isinstance(given, str | os.PathLike):
        with blaming(given):
            table = _route_table(given, network)
            routes = [route for route, _ in table.rows]
            return _route_list(routes, network, f"{given}, line", table.unread, priced="cost" in table.columns)
    if isinstance(given, bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"candidates is {shown(given)}. Give a file, or a list such as [(1, 2, 300.0), (5, 9, 80.0)].")
    with blaming("candidates", "row"):
        routes = [_given_route(item, network, row) for row, item in enumerate(given, 1)]
        return _route_list(routes, network, "candidates, row", [], priced=any(r.cost is not None for r in routes))


def link_table(table: Table, layout: Layout, network: nx.Graph) -> LinkTable:
    """The rows under a header. A blank cell gives no cost or value."""
    names, columns = Names(network), _amount_columns(layout, network)
    rows = [row for row in table.rows_after(layout.skip) if row[1] != layout.names or not layout.skip]
    for row in rows:
        _check_width(row, layout, columns.values())
    cells = [(line, name, cell) for line, row in rows for name, at in columns.items() if (cell := cell_at(row, at))]
    amounts: dict[int, dict[str, float]] = {line: {} for line, _ in rows}
    for (line, name, _), amount in zip(cells, read_amounts(cells, table), strict=True):
        amounts[line][name] = amount
    routes = [
        (checked_route([names.find(cell_at(row, end), line) for end in layout.ends], amounts[line], line), row)
        for line, row in rows
    ]
    read = {*layout.ends, *columns.values()}
    return LinkTable(routes, columns, [name for at, name in enumerate(layout.names) if name and at not in read])


def checked_route(ends: list[Any], amounts: Mapping[str, Any], row: int | None) -> Route:
    if ends[0] == ends[1]:
        raise FileProblem(f"the link joins {shown(ends[0])} to itself. Give it two different ends.", row)
    for name, amount in amounts.items():
        if isinstance(amount, bool) or not isinstance(amount, Real) or not math.isfinite(amount):
            raise FileProblem(f"the {name} {shown(amount)} is not a number. Write it like 1200.5.", row)
        if amount < 0 or not (amount or name in _MAY_BE_ZERO):
            least = "of 0 or more" if name in _MAY_BE_ZERO else "above 0"
            raise FileProblem(f"the {name} is {f'negative, {amount:g}' if amount else 0}. Give one {least}.", row)
    values = {name: float(amount) for name, amount in amounts.items()}
    return Route((ends[0], ends[1]), values.pop("cost", None), values, row)


def _route_table(path: PathLike, network: nx.Graph) -> LinkTable:
    table, layout = link_sheet(side_tables(path), Names(network))
    if layout:
        return link_table(table, layout, network)
    if wider := next((line for line, cells in table.rows() if len(filled(cells)) > 2), None):
        raise FileProblem("no header says which columns hold what. Start with the header source,target,cost.", wider)
    return link_table(table, Layout((0, 1), names=["", ""]), network)


def _amount_columns(layout: Layout, network: nx.Graph) -> dict[str, int]:
    header = [normal_name(name) for name in layout.names]
    costs = [at for at, name in enumerate(header) if _is_cost(name) and at not in layout.ends]
    costs = [at for at in costs if header[at] == "cost"] or costs
    if len(costs) > 1:
        several = listed([layout.names[at] for at in costs])
        raise FileProblem(f"several columns could hold the cost: {several}. Name only one of them cost.", layout.skip)
    values = {
        name: header.index(name.lower()) for name in field_of(Prepared(network)).value_names if name.lower() in header
    }
    columns = ({"cost": costs[0]} if costs else {}) | values
    return {name: at for name, at in columns.items() if at not in layout.ends}


def _check_width(row: Row, layout: Layout, amount_columns: Iterable[int]) -> None:
    line, cells = row
    width = max(filled(layout.names), default=1) + 1
    split = len(cells) > len(layout.names) and any(cell_at(cells, at + 1)[:1].isdigit() for at in amount_columns)
    if split or any(cells[width:]):
        raise FileProblem(
            "the row has more cells than the header. If a comma has split a number, write it like 1200.5.", line
        )
    if not all(cell_at(cells, end) for end in layout.ends):
        raise FileProblem("a link needs two nodes, and the row lacks one. Complete or delete it.", line)


def _given_route(item: Any, network: nx.Graph, row: int) -> Route:
    if not isinstance(item, tuple | list) or len(item) not in (2, 3):
        raise FileProblem(f"{shown(item)} is no route. Give two ids and a cost, such as (1, 2, 300.0).", row)
    if unknown := [end for end in item[:2] if end not in network]:
        raise FileProblem(f"the network has no node {unknown[0]!r}. Use its ids.", row)
    amounts = {} if len(item) == 2 else item[2] if isinstance(item[2], Mapping) else {"cost": item[2]}
    known = ("cost", *field_of(Prepared(network)).value_names)
    if strange := [name for name in amounts if name not in known]:
        raise FileProblem(f"a new link here has no {shown(strange[0])}. Give any of: {', '.join(known)}.", row)
    return checked_route(list(item[:2]), {name: x for name, x in amounts.items() if x is not None}, row)


def _route_list(routes: list[Route], network: nx.Graph, origin: str, unread: list[str], *, priced: bool) -> RouteList:
    if not routes:
        raise FileProblem("no route is listed. Give one to a row.")
    measured, prepared = any("length" in route.values for route in routes), Prepared(network)
    once: dict[frozenset, Route] = {}
    for route in routes:
        name = link_name(network, route.ends)
        if not priced:  # All costs come from one source, so that they have one unit.
            route = replace(route, cost=route.values.get("length") if measured else prepared.length(*route.ends))
        if route.cost is None and (priced or measured):
            what = "price" if priced else "length, which stands for its price"
            raise FileProblem(f"the route {name} has no {what}. Give it one, or delete the row.", route.row)
        first = once.setdefault(frozenset(route.ends), route)
        if network.has_edge(*route.ends):
            raise FileProblem(f"the route {name} exists already. Delete the row: only new links count.", route.row)
        if (first.cost, first.values) != (route.cost, route.values):
            what = "other values" if first.cost == route.cost else "another price"
            raise FileProblem(f"the route {name} is listed in row {first.row} too, with {what}. Keep one.", route.row)
    notes = [f"These columns of the routes are not used: {listed(unread)}."] * bool(unread)
    if not priced and any(route.cost is not None for route in once.values()):
        way = "that the table gives" if measured else "as the crow flies"
        notes.append(f"The routes have no column cost, so each costs its length {way}.")
    return RouteList(once, origin, tuple(notes))
