"""A user's own plan: our JSON, a table of moves, or an edited copy of the network."""

import contextlib
import json
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import networkx as nx

from resinet_jax.errors import InputError
from resinet_jax.fields import Field, field_of
from resinet_jax.io.file_errors import FileProblem, blaming, shown
from resinet_jax.io.reading import as_path, read_network
from resinet_jax.io.same_nodes import same_nodes
from resinet_jax.io.tables.amounts import could_be_price
from resinet_jax.io.tables.cells import Table, cell_at, text_table, workbook_tables
from resinet_jax.io.tables.link_columns import Layout, column_pairs, find_column, only_ends, possible_headers
from resinet_jax.io.tables.routes import checked_route, link_table
from resinet_jax.io.text.archives import is_workbook, load
from resinet_jax.io.text.decoding import decode
from resinet_jax.io.text.ids import plain_spelling
from resinet_jax.io.text.values import is_integer, normal_name
from resinet_jax.networks.edits import OTHER, Edit
from resinet_jax.networks.equipment import net_change
from resinet_jax.networks.flows import net_links
from resinet_jax.networks.geography import node_coordinates
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import Route, Routes, link_name
from resinet_jax.networks.simple import CIRCUITS, counted, simple_graph
from resinet_jax.runtime.files import PathLike

LATEST_FORMAT = 3  # Of a plan's JSON.
_MOST_APART = 200  # Links of an edited copy that are each a move. Every move takes its own evaluation.
_CHANGE_COLUMNS = ("change", "action")
_OWN_COLUMNS = (*_CHANGE_COLUMNS, "move", "sourcelabel", "targetlabel", "gainsofar")  # As --moves-out has them.
_ADDS = {"add": True, "added": True, "remove": False, "removed": False}
_TABLE = "A table of moves needs the header change,source,target."


@dataclass(frozen=True)
class OwnPlan:
    moves: list[Edit]  # Each can be played in its turn.
    routes: Routes  # The new links that have a price or values.
    notes: tuple[str, ...] = ()
    stored: Mapping[str, Any] = field(default_factory=dict)  # The JSON, where it came as that.


class _Entry(NamedTuple):
    """One link of a plan."""

    move: int  # Entries with one number are one move.
    adds: bool
    route: Route
    must_be_new: bool = False  # Otherwise, adding a link that is there builds a second circuit.


def own_plan(given: Any, network: nx.Graph, *, cost_column: str | None = None, **reading: Any) -> OwnPlan:
    """From a file, a graph, a plan's JSON as a dict, or its list of moves.

    `cost_column` is for a table of moves, and `reading` for a file that is a copy.
    """
    if isinstance(given, str | os.PathLike):
        return _from_file(given, network, cost_column, reading)
    with blaming("The plan"):
        if isinstance(given, nx.Graph):
            return _from_copy(simple_graph(given), network)
        if isinstance(given, list | Mapping):
            return _from_json(given if isinstance(given, Mapping) else {"moves": given}, network)
    raise InputError(f"The plan is {shown(given)}. Give a Plan, a file, an edited graph, or a list of moves.")


def _from_file(path: PathLike, network: nx.Graph, cost_column: str | None, reading: Mapping[str, Any]) -> OwnPlan:
    with blaming(path):
        stored, tables = _content(path) if os.path.isfile(as_path(path)) else (None, [])
        if isinstance(stored, dict) and stored.keys() & {"moves", "swaps"}:
            return _from_json(stored, network)
        headed = [(table, layout) for table in tables if (layout := _moves_header(table))]
        if len(headed) > 1:
            raise FileProblem("several sheets list moves. Keep one.")
        if headed:
            return _from_table(*headed[0], network, cost_column)
    if not os.path.lexists(as_path(path)):
        raise InputError(f"Cannot read {path}: there is no such file. Check the path.")
    copy = read_network(path, **reading)
    with blaming(path):
        return _from_copy(copy, network)


def _content(path: PathLike) -> tuple[Any, list[Table]]:
    """As JSON, or as tables. Neither where only the readers of networks can tell."""
    _, data = load(as_path(path))
    if is_workbook(data):
        return None, workbook_tables(data)
    try:
        text = decode(data)[0]
        if text.lstrip().startswith("{"):
            return json.loads(text), []
        table = text_table(text)
        return None, [table] if table.head else []
    except json.JSONDecodeError as error:
        raise FileProblem(f"the JSON is damaged: {error.msg}. Correct it, or save it again.", error.lineno) from None
    except (FileProblem, ValueError, RecursionError):
        return None, []


def _moves_header(table: Table) -> Layout | None:
    for line, cells in possible_headers(table):
        if (pairs := column_pairs(cells)) and any(normal_name(cell) in _CHANGE_COLUMNS for cell in cells):
            below = [row for number, row in table.head if number > line]
            return Layout(only_ends(pairs, (line, cells), below), line, cells)
    return None


def _from_table(table: Table, layout: Layout, network: nx.Graph, cost_column: str | None) -> OwnPlan:
    """In the order of their numbers, so that a sorted table is the same plan. Rows without one come last."""
    header = [normal_name(name) for name in layout.names]
    change = next(header.index(name) for name in _CHANGE_COLUMNS if name in header)
    own = [at for at, name in enumerate(header) if name in _OWN_COLUMNS]
    if cost_column is not None and find_column(layout.names, cost_column) is None:
        # It may be meant for the routes. But where the moves have several prices, it may as well be misspelt.
        cost_column = cost_column if sum(bool(could_be_price(name.lower())) for name in layout.names) > 1 else None
    listed, numbered, loose = link_table(table, layout, network, cost_column, *own), list[_Entry](), list[_Entry]()
    for route, cells in listed.rows:
        word = cell_at(cells, change).lower()
        number = plain_spelling(cell_at(cells, header.index("move"))) if "move" in header else ""
        if word not in _ADDS:
            raise FileProblem(f"the change {shown(word)} is unknown. Write add or remove.", route.row)
        if number and not is_integer(number):
            raise FileProblem(
                f"the move {shown(number)} is not a whole number. Number it, or leave it blank.", route.row
            )
        if route.cost and not _ADDS[word]:
            raise FileProblem("only new links have a cost. Add it to that of one, or delete it.", route.row)
        (numbered if number else loose).append(_Entry(int(number or 0), _ADDS[word], route))
    last = max((entry.move for entry in numbered), default=0)
    entries = numbered + [entry._replace(move=number) for number, entry in enumerate(loose, last + 1)]
    return OwnPlan(*_played(entries, network), tuple(listed.notes))


def _from_json(stored: Mapping[str, Any], network: nx.Graph) -> OwnPlan:
    if isinstance(stored.get("format"), int) and stored["format"] > LATEST_FORMAT:
        raise FileProblem(f"it has plan format {stored['format']}, from a later release. Upgrade resinet-jax.")
    moves, entries = stored.get("moves", stored.get("swaps")), list[_Entry]()
    # JSON holds an id of any other type as its text.
    ids: dict[Hashable, Hashable] = {str(node): node for node in network} | {node: node for node in network}
    if not isinstance(moves, list):
        raise FileProblem("it has no list of moves. Give the JSON that optimize wrote.")
    known = field_of(Prepared(network)).value_names
    for number, move in enumerate(moves, 1):
        try:
            listed = list(_json_entries(number, move, ids, known))
        except FileProblem as problem:
            raise FileProblem(f"in move {number}, {problem}") from None
        # A search adds no link that is there, so its plan is then played on another network than its own.
        searched = move["kind"] != OTHER if "kind" in move else "format" in stored
        entries += [entry._replace(must_be_new=searched) for entry in listed]
    return OwnPlan(*_played(entries, network), stored=stored)


def _json_entries(number: int, move: Any, ids: Mapping[Hashable, Hashable], known: tuple[str, ...]) -> Iterator[_Entry]:
    def node(end: Any) -> Hashable:
        with contextlib.suppress(KeyError, TypeError):
            return ids[end] if end in ids else ids[str(end)]
        raise FileProblem(f"the network has no node {shown(end)}. Use its ids.")

    def are_links(links: Any) -> bool:
        return isinstance(links, list | tuple) and all(isinstance(x, list | tuple) and len(x) == 2 for x in links)

    def of_added(key: str, place: int) -> Any:
        given = move.get(key)
        return given[place] if isinstance(given, list) and len(given) == len(move["add"]) else None

    sides = [move.get("remove", []), move.get("add", [])] if isinstance(move, Mapping) else []
    if not any(sides) or not all(map(are_links, sides)):
        raise FileProblem('the links are not listed as in {"remove": [[1, 2]], "add": [[1, 3]]}. Correct it.')
    for adds, links in zip((False, True), sides, strict=True):
        for place, link in enumerate(links):
            values = of_added("values_added", place) if adds else None
            amounts = {name: values[name] for name in known if name in values} if isinstance(values, dict) else {}
            if adds and (cost := of_added("cost_added", place)) is not None:
                amounts["cost"] = cost
            yield _Entry(number, adds, checked_route(list(map(node, link)), amounts, None))


def _played(entries: Iterable[_Entry], network: nx.Graph) -> tuple[list[Edit], Routes]:
    """Each move removes its links before it adds any. A link that cannot go or come is refused."""
    state, built, moves, routes = nx.Graph(network.edges), nx.Graph(), dict[int, Edit](), {}
    for number, adds, route, must_be_new in sorted(entries, key=lambda entry: entry[:2]):
        name, there, fault = link_name(network, route.ends), state.has_edge(*route.ends), ""
        by_then = " by then" * (network.has_edge(*route.ends) != there)
        if route.ends[0] == route.ends[1]:
            fault = f"the link joins {shown(route.ends[0])} to itself"
        elif adds and built.has_edge(*route.ends):
            fault = f"{name} is added twice"
        elif adds and there and must_be_new:
            fault = f"{name} exists already"
        elif not adds and not there:
            fault = f"there is no link {name} to remove{by_then}"
        if fault:
            where = "" if route.row else f"in move {number}, "
            raise FileProblem(f"{where}{fault}. Delete it from the plan, or correct it.", route.row)
        for graph in (state, built):
            (graph.add_edges_from if adds else graph.remove_edges_from)([route.ends])
        move = moves.get(number, Edit())
        moves[number] = Edit(move.remove + (route.ends,) * (not adds), move.add + (route.ends,) * adds)
        if adds and (route.cost is not None or route.values):
            routes[frozenset(route.ends)] = route
    return list(moves.values()), routes


def _from_copy(copy: nx.Graph, network: nx.Graph) -> OwnPlan:
    """Each link that differs is a move: the additions first, so that no stop is worse than it need be."""
    prepared, own = Prepared(network), same_nodes(copy, network)
    if strangers := [node for node in copy if node not in own]:
        fix = "An edited copy may change links, but add no node."
        raise FileProblem(f"the network has no node {_described(copy, strangers[0])}. {fix} {_TABLE}")
    if len(set(own.values())) < len(own):
        raise FileProblem("two of its nodes are one node of the network. Give them one id or, on a map, one place.")
    edited, links = nx.relabel_nodes(copy, own), network.number_of_edges()
    differing = net_links(*net_change(prepared, edited))
    removed, added = ([[prepared.nodes[end] for end in link] for link in side] for side in differing)
    if links and (len(removed) == links or (2 * len(removed) > links and 2 * len(added) < len(removed))):
        raise FileProblem(
            f"it keeps {links - len(removed):,} of the network's {links:,} links, so it is hardly an edited copy. "
            + _TABLE
        )
    for link, now in edited.edges.items():
        before = network.edges[link].get(CIRCUITS, 1) if network.has_edge(*link) else 1
        if (more := now.get(CIRCUITS, 1) - before) > network.has_edge(*link):
            raise FileProblem(f"it adds several circuits at {link_name(network, link)}. A plan adds one to a pair.")
        added += [sorted(link, key=prepared.index.__getitem__)] * (more > 0)
    in_copy, theirs = {node: in_copy for in_copy, node in own.items()}, field_of(Prepared(copy))
    scales, routes = _unit_scales(theirs, field_of(prepared)), []
    for u, v in added:
        values = theirs.link_values(in_copy[u], in_copy[v])
        scaled = {name: float(f"{x * scales[name]:.12g}") if name in scales else x for name, x in values.items()}
        routes.append(checked_route([u, v], scaled, None))
    changes = [*((True, route) for route in routes), *((False, checked_route(link, {}, None)) for link in removed)]
    apart = len(changes) <= _MOST_APART
    entries = (_Entry(number * apart, *change) for number, change in enumerate(changes))
    return OwnPlan(*_played(entries, network), tuple(_copy_notes(edited, network, apart)))


def _described(copy: nx.Graph, node: Hashable) -> str:
    """With its place, since a map's nodes may have no ids that the user knows."""
    placed = node_coordinates(copy, [node])
    return shown(node) + (" at {:.10g}, {:.10g}".format(*placed.points[0]) if placed else "")


def _unit_scales(theirs: Field, own: Field) -> dict[str, float]:
    """What turns each value of a copy into the unit of the network, where the two differ."""
    given, wanted = theirs.units(), own.units()
    if given and wanted and (unlike := sorted(given.keys() ^ wanted.keys())):
        raise FileProblem(f"its {unlike[0]} is for another formula than the network's. Save it with the same one.")
    return {name: given[name] / wanted[name] for name in given.keys() & wanted.keys() if given[name] != wanted[name]}


def _copy_notes(edited: nx.Graph, network: nx.Graph, apart: bool) -> Iterator[str]:
    yield "The plan is the links that the copy adds or lacks. Any other edit in it is not judged."
    if not apart:
        yield f"Over {_MOST_APART} links differ, so they are judged as one move. A table of moves can part them."
    if missing := [node for node in network if node not in edited and network.degree[node]]:
        yield f"The copy lacks {counted(len(missing), 'node')}, such as {shown(missing[0])}. They stay, without links."
