"""Read and write node-link JSON, as networkx, D3, graphology and Cytoscape use it.

networkx reads only its own dialect: it takes D3's places in the list of nodes for new nodes, and refuses the others.
"""

from typing import Any

import networkx as nx

from resinet_jax.io.exported import exported
from resinet_jax.io.file_errors import FileProblem, check_size, refusing, shown
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.ids import plain_spelling
from resinet_jax.io.text.json_text import json_id, parse_json
from resinet_jax.io.text.values import Attributes, is_integer, packed, to_json

_END_NAMES = (("source", "target"), ("from", "to"))
_SHAPE = 'Expected {"nodes": [{"id": ...}], "edges": [{"source": ..., "target": ...}]}.'


def read_node_link(text: str) -> ParsedNetwork:
    check_size(links=text.count('"source"'))
    document = _document(parse_json(text))
    nodes = document.get("nodes", [])
    links = document.get("edges", document.get("links"))
    if isinstance(nodes, dict):  # the JSON Graph Format
        nodes = [{**own, "id": node} if isinstance(own, dict) else node for node, own in nodes.items()]
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise FileProblem(f"the JSON has no list of edges or links. {_SHAPE}", 1)

    parsed = ParsedNetwork()
    if isinstance(document.get("graph"), dict):
        parsed.attributes = document["graph"]
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    parents = [node["data"].get("parent") for node in nodes if isinstance(node.get("data"), dict)]  # Cytoscape's groups
    keyed = all("key" in node and "id" not in node for node in nodes)  # as in graphology
    entries = [_flattened(node) for node in nodes]
    pairs = [_link(link, number) for number, link in enumerate(links, 1)]
    ids, by_place = _identify(entries, [end for u, v, _ in pairs for end in (u, v)], keyed, parsed)

    for node, entry in zip(ids, entries, strict=True):
        parsed.declare(node, entry)
    directed = document["directed"] if isinstance(document.get("directed"), bool) else None
    for u, v, attributes in pairs:
        if document.get("multigraph") is True:
            attributes.pop("key", None)
        parsed.link(ids[u] if by_place else json_id(u), ids[v] if by_place else json_id(v), directed, attributes)
    parsed.drop_frames(json_id(parent) for parent in parents if parent is not None)
    return parsed


def write_node_link(graph: nx.Graph) -> str:
    def own(attributes: Attributes, *reserved: str) -> Attributes:
        return packed(attributes, lambda name, _: name not in (*reserved, "data", "attributes"))

    network = exported(graph)
    convert = network.id_type
    nodes = [{"id": convert(node)} | own(data, "id") for node, data in network.nodes.items()]
    links = [{"source": convert(u), "target": convert(v)} | own(data, *_END_NAMES[0]) for u, v, data in network.links]
    kind = {"directed": False, "multigraph": False, "graph": own(network.attributes, "nodes")}
    return to_json(kind | {"nodes": nodes, "edges": links}, indent=1) + "\n"


def _document(value: Any) -> Attributes:
    """The object that holds the nodes and links."""
    match value:
        case {"nodes": list(), "adjacency": list()}:
            with refusing("the adjacency needs a list of ids for each node. Export it again.", Exception):
                return nx.node_link_data(nx.adjacency_graph(value), edges="edges")
        case {"nodes": _} | {"edges": _} | {"links": _}:
            return value
        case {"elements": inner} | {"graph": dict(inner)} | {"graphs": [inner]}:
            return _document(inner)
        case [{"data": dict()}, *_]:  # Cytoscape's flat list
            links = [each for each in value if _is_link(each)]
            return {"nodes": [each for each in value if not _is_link(each)], "edges": links}
        case list():
            return {"edges": value}
    return {}


def _is_link(element: Any) -> bool:
    match element:
        case {"data": {"source": _, "target": _}} | {"source": _, "target": _} | {"group": "edges"}:
            return True
    return False


def _identify(entries: list[Attributes], ends: list, keyed: bool, parsed: ParsedNetwork) -> tuple[list[str], bool]:
    """The nodes' ids, and whether links point at nodes by their place in the list, as in older D3 files."""
    in_range = all(type(end) is int and 0 <= end < len(entries) for end in ends)
    keys = [key for key in ("id", "key", "name") if entries and all(key in entry for entry in entries)]
    if not keys:
        if entries and (not in_range or any("id" in entry for entry in entries)):
            raise FileProblem(f"not every node has an id. {_SHAPE}")
        return [str(place) for place in range(len(entries))], in_range
    named = set(map(json_id, ends))
    fitting = [key for key in keys if named <= {str(entry[key]) for entry in entries}]
    usual = fitting[0] if fitting and not in_range else keys[0]
    key = "key" if keyed and "key" in fitting else usual
    if key != keys[0]:
        parsed.corrected(f"told nodes apart by their {shown(key)}")
    ids = [json_id(entry.pop(key)) for entry in entries]
    # A name is never what a link points at, if a place can be. Where ids fit, they are.
    by_place = in_range and (key == "name" or not named <= set(map(plain_spelling, ids)))
    if by_place and any(map(is_integer, ids)) and any(ids[end] != str(end) for end in ends):
        if key != "name" and 0 not in ends:
            raise FileProblem("the links' ends could be unknown ids, or places in the list of nodes. Use known ids.")
        parsed.corrected("took the links' ends as places in the list of nodes")
    return ids, by_place


def _flattened(entry: Attributes) -> Attributes:
    """Cytoscape nests attributes in `data`, and graphology in `attributes`."""
    for name in ("data", "attributes"):
        if isinstance(entry.get(name), dict):
            entry = entry.pop(name) | entry
    return entry


def _link(link: Any, number: int) -> tuple[Any, Any, Attributes]:
    match link:
        case [u, v]:
            return u, v, {}
        case [u, v, extra]:
            return u, v, extra if isinstance(extra, dict) else {"weight": extra}
        case dict():
            attributes = _flattened(link)
            for source, target in _END_NAMES:
                if source in attributes and target in attributes:
                    return attributes.pop(source), attributes.pop(target), attributes
    raise FileProblem(f"link number {number}, {shown(link)}, has no source and target. {_SHAPE}")


FORMAT = Format("json", (".json",), read_node_link, r'\s*(\{\s*["}]|\[\s*(\{|\[\s*["\d-]))', write=write_node_link)
