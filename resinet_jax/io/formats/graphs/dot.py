"""Read Graphviz's DOT.

pydot refuses lists of nodes, as in `a, b [shape=box]`, and takes 2 ms for a link. rustworkx refuses subgraphs.
"""

import re
from itertools import chain, product

from resinet_jax.io.file_errors import CUT_OFF, MAX_DEPTH, FileProblem, check_size, line_at, shown
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.values import Attributes, typed

_GAP = r"(?:\s++|//.*+|#.*+|/\*(?s:.*?)(?:\*/|\Z))*+"
_QUOTED = r'"(?:[^"\\]++|\\(?s:.)|"\s*\+\s*")*+"'  # "a" + "b" is one name
_WORD = r"(?:(?<![\w.])-(?=[0-9.]))?[0-9A-Za-z_.\x80-\U0010ffff]++"
_KEYWORD = r"(?i:strict|graph|digraph|subgraph|node|edge)(?![\w.])"
_TOKEN = re.compile(
    rf"{_GAP}(?:(?P<name>{_QUOTED}|<(?:[^<>]|<[^<>]*+>)*+>|(?!{_KEYWORD}){_WORD})|({_KEYWORD}|--|->|\S|\Z))"
)
_UNQUOTED = re.compile(r'\\\n|\\(")|(\\.)|"\s*\+\s*"')


def read_dot(text: str) -> ParsedNetwork:
    parsed, tokens = ParsedNetwork(), _TOKEN.finditer(text)
    token = next(tokens)
    subgraphs: dict[str, list[str]] = {}  # the nodes of each that has a name

    def accept(*kinds: str) -> str:
        """Take the next token if it is "name", or one of these keywords or marks."""
        nonlocal token
        if (kind := "name" if token["name"] else token[2].lower() or "end") not in kinds:
            return ""
        taken, token = token["name"] or kind, next(tokens, token)
        return taken

    def expect(*kinds: str) -> str:
        if taken := accept(*kinds):
            return taken
        found, line = token["name"] or token[2], line_at(text, token.end())
        if found in ("", '"'):
            raise FileProblem(f"the graph or a quote is never closed. {CUT_OFF}", line)
        raise FileProblem(f"{shown(found)} is not expected here. Correct it, or quote the name that holds it.", line)

    def attributes() -> Attributes:
        own: Attributes = {}
        while accept("["):
            while not accept("]"):
                key, value = _plain(expect("name")), _plain(expect("name")) if accept("=") else "true"
                own[key] = value if key == "label" else typed(value)
                accept(",", ";")
        return own

    def side(name: str, defaults: dict[str, Attributes], depth: int) -> list[str]:
        """The nodes on one side of an arrow: a list that starts with `name`, or else a subgraph."""
        if not name:
            title = accept("subgraph") and accept("name")
            members = subgraphs.setdefault(_plain(title), []) if title else []
            if accept("{") or (not title and expect("{")):
                members += block({kind: dict(own) for kind, own in defaults.items()}, depth + 1)
            return list(dict.fromkeys(members))
        members = []
        while name:
            if (node := _plain(name)) not in parsed.nodes:
                parsed.mention(node).update(defaults["node"])
            members.append(node)
            while accept(":"):  # a port is a place on the node
                expect("name")
            name = accept(",") and expect("name")
        return list(dict.fromkeys(members))

    def block(defaults: dict[str, Attributes], depth: int) -> list[str]:
        """Read statements up to the closing brace, and return the nodes that they name."""
        if depth > MAX_DEPTH:
            raise FileProblem(f"braces are nested over {MAX_DEPTH} deep. Export the file again.")
        members: list[str] = []
        while not accept("}"):
            if kind := accept(*defaults):
                defaults[kind].update(attributes())
            elif (first := accept("name")) and accept("="):
                defaults["graph"][_plain(first)] = typed(_plain(expect("name")))
            elif first or not accept(";"):
                sides, arrows = [side(first, defaults, depth)], []
                while arrow := accept("--", "->"):
                    arrows.append(arrow)
                    sides.append(side(accept("name"), defaults, depth))
                own = attributes()
                for node in sides[0] if first and not arrows else ():
                    parsed.nodes[node].update(own)
                for arrow, tails, heads in zip(arrows, sides, sides[1:], strict=False):
                    check_size(links=len(parsed.links) + len(tails) * len(heads))
                    for u, v in product(tails, heads):
                        parsed.link(u, v, arrow == "->", defaults["edge"] | own)
                members += chain(*sides)
        return members

    strict, _, title, _ = accept("strict"), expect("graph", "digraph"), accept("name"), expect("{")
    parsed.attributes |= {"name": _plain(title)} if title else {}
    block({"graph": parsed.attributes, "node": {}, "edge": {}}, 1)
    accept(";")
    if expect("end", "strict", "graph", "digraph") != "end":
        raise FileProblem("a second graph follows the first. Put each in its own file.")
    visible = [link for link in parsed.links if "invis" not in str(link[3].get("style"))]
    if invisible := len(parsed.links) - len(visible):  # they only steer the layout
        parsed.keep_former(parsed.nodes, parsed.links)
        parsed.note("left out {}", invisible, "invisible link", corrects=True)
        parsed.links = visible
    if strict:  # a link that is stated again is the same link
        parsed.links = list({(link[:2] if link[2] else frozenset(link[:2])): link for link in parsed.links}.values())
    for node, own in parsed.nodes.items():
        if own.get("label") in ("\\N", node):  # \N stands for the node's own name
            del own["label"]
    return parsed


def _plain(name: str) -> str:
    """Without its quotes or angle brackets."""
    return _UNQUOTED.sub(r"\1\2", name[1:-1]) if name[0] == '"' else name[1:-1] if name[0] == "<" else name


_SIGNATURE = rf"{_GAP}(strict\b{_GAP})?(di)?graph\b{_GAP}({_QUOTED}|{_WORD})?{_GAP}\{{(?!['}}])"
FORMAT = Format("dot", (".dot", ".gv"), read_dot, _SIGNATURE)
