"""Read Graphviz's DOT. pydot takes milliseconds for a link, and twice as long for each level of nesting."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from resinet_jax.io.file_errors import CUT_OFF, MAX_DEPTH, FileProblem, check_size, shown
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.values import Attributes, typed
from resinet_jax.networks.simple import counted

_GAP = r"(?:\s++|//.*+|#.*+|/\*(?s:.*?)(?:\*/|\Z))*+"
_QUOTED = r'"(?:[^"\\]++|\\(?s:.))*+"'
_WORD = r"(?:(?<![\w.])-(?=[0-9.]))?[0-9A-Za-z_.\x80-\U0010ffff]++"
_next_token = re.compile(rf"{_GAP}(?:({_QUOTED})|({_WORD})|(--|->|\S|\Z))").match
_ANGLES = re.compile("[<>]")
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_ID, _END = "a name", "the end of the file"


class _Token(NamedTuple):
    kind: str  # a keyword, a mark, _ID or _END
    text: str
    line: int


def read_dot(text: str) -> ParsedNetwork:
    return _Parser(text).read()


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = _tokens(text)
        self.token = next(self.tokens)
        self.parsed = ParsedNetwork()
        self.subgraphs: dict[str, dict[str, None]] = {}  # the nodes of each that has a name

    def read(self) -> ParsedNetwork:
        strict = self.accept("strict")
        self.expect("graph", "digraph")
        if self.token.kind == _ID:
            self.parsed.attributes["name"] = self.name()
        self.block({"graph": self.parsed.attributes, "node": {}, "edge": {}}, 1)
        self.accept(";")
        if self.token.kind in ("strict", "graph", "digraph"):
            raise FileProblem("a second graph starts here. Put each in its own file.", self.token.line)
        self.expect(_END)

        links = self.parsed.links
        if strict:  # a link that is stated again is the same link
            same = {(link[:2] if link[2] else frozenset(link[:2])): link for link in links}
            self.parsed.links = list(same.values())
        if invisible := sum("invis" in str(own.get("style")) for *_, own in links):
            self.parsed.notes.append(f"kept {counted(invisible, 'invisible link')}")
        for node, own in self.parsed.nodes.items():
            if own.get("label") in ("\\N", node):  # \N stands for the node's own name
                del own["label"]
        return self.parsed

    def block(self, defaults: dict[str, Attributes], depth: int) -> dict[str, None]:
        """Read statements between braces, and return the nodes that they name."""
        if depth > MAX_DEPTH:
            raise FileProblem(f"braces are nested over {MAX_DEPTH} deep. Export the file again.", self.token.line)
        members: dict[str, None] = {}
        self.expect("{")
        while not self.accept("}"):
            if self.token.kind in defaults:
                kind = self.expect(*defaults).kind
                defaults[kind].update(self.attributes())
            elif not self.accept(";"):
                members |= self.statement(defaults, depth)
        return members

    def statement(self, defaults: dict[str, Attributes], depth: int) -> dict[str, None]:
        line = self.token.line
        first = self.name() if self.token.kind == _ID else None
        if first is not None and self.accept("="):
            defaults["graph"][first] = typed(self.name())
            return {}
        groups, arrows = [self.group(first, defaults, depth)], []
        while self.token.kind in ("--", "->"):
            arrows.append(self.expect("--", "->").kind)
            groups.append(self.group(self.name() if self.token.kind == _ID else None, defaults, depth))
        attributes = self.attributes()
        for node in groups[0] if first is not None and not arrows else ():
            self.parsed.nodes[node].update(attributes)
        attributes = defaults["edge"] | attributes
        for arrow, tails, heads in zip(arrows, groups, groups[1:], strict=False):
            check_size(links=len(self.parsed.links) + len(tails) * len(heads), line=line)
            for u in tails:
                for v in heads:
                    self.parsed.link(u, v, arrow == "->", attributes, line)
        return {node: None for group in groups for node in group}

    def group(self, node: str | None, defaults: dict[str, Attributes], depth: int) -> dict[str, None]:
        """The nodes on one side of an arrow: a list that starts with `node`, or else a subgraph."""
        if node is None:
            named = self.accept("subgraph") and self.token.kind == _ID
            members = self.subgraphs.setdefault(self.name(), {}) if named else {}
            if not named or self.token.kind == "{":
                members |= self.block({kind: dict(own) for kind, own in defaults.items()}, depth + 1)
            return members
        members = {}
        while node is not None:
            if node not in self.parsed.nodes:
                self.parsed.mention(node, self.token.line).update(defaults["node"])
            members[node] = None
            while self.accept(":"):  # a port is a place on the node
                self.name()
            node = self.name() if self.accept(",") else None
        return members

    def attributes(self) -> Attributes:
        attributes: Attributes = {}
        while self.accept("["):
            while not self.accept("]"):
                name = self.name()
                value = self.name() if self.accept("=") else "true"
                attributes[name] = value if name == "label" else typed(value)
                _ = self.accept(",") or self.accept(";")
        return attributes

    def name(self) -> str:
        parts = [self.expect(_ID).text]
        while self.accept("+"):
            parts.append(self.expect(_ID).text)
        return "".join(parts)

    def accept(self, kind: str) -> bool:
        return self.token.kind == kind and bool(self.expect(kind))

    def expect(self, *kinds: str) -> _Token:
        token = self.token
        if token.kind not in kinds:
            if token.kind == _END:
                raise FileProblem(f"the graph is never closed. {CUT_OFF}", token.line)
            raise FileProblem(
                f"{shown(token.text)} is not expected here. Correct it, or quote the name that holds it.", token.line
            )
        self.token = next(self.tokens, token)
        return token


def _tokens(text: str) -> Iterator[_Token]:
    position, line = 0, 1
    while found := _next_token(text, position):
        quoted, word, mark = found.groups()
        end = _html_end(text, found.end()) if mark == "<" else found.end()
        if mark in ("", '"') or end < 0:  # a quote on its own is never closed
            break
        line += text.count("\n", position, end)
        if quoted:
            yield _Token(_ID, quoted[1:-1].replace("\\\n", "").replace('\\"', '"'), line)
        elif word:
            yield _Token(word.lower() if word.lower() in _KEYWORDS else _ID, word, line)
        else:
            yield _Token(_ID, text[found.end() : end - 1], line) if mark == "<" else _Token(mark, mark, line)
        position = end
    yield _Token(_END, "", line)


def _html_end(text: str, start: int) -> int:
    depth = 1
    for angle in _ANGLES.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    return -1


_SIGNATURE = rf"{_GAP}(strict\b{_GAP})?(di)?graph\b{_GAP}({_QUOTED}|{_WORD})?{_GAP}\{{(?!['}}])"
FORMAT = Format("dot", (".dot", ".gv"), _SIGNATURE, read_dot)
