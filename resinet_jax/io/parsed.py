"""What every reader produces: nodes and links as the file lists them."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx

from resinet_jax.io.file_errors import MAX_LINKS, MAX_NODES, FileProblem, check_size, shown
from resinet_jax.io.text.ids import GAP_MARKS, check_no_gaps, plain_spelling
from resinet_jax.io.text.values import Attributes, is_integer, unpacked
from resinet_jax.networks.originals import keep
from resinet_jax.networks.simple import CORRECTIONS, FORMER, ORIGINAL, UNWRITTEN, Link, counted, merge_links

_NO_ATTRIBUTES: Attributes = {}  # shared by plain links, to save memory; never changed


class ParsedNetwork:
    """Ids stay text until the whole file is read, since one `007` makes them all text."""

    def __init__(self) -> None:
        self.attributes: Attributes = {}
        self.nodes: dict[str, Attributes] = {}
        self.links: list[Link] = []
        self.notes: list[str] = []
        self.original: dict[str, Any] = {}  # the parts of ORIGINAL
        self.fix_for_gaps = "give them one id"  # where loose ends lie almost on other nodes
        self._corrections: list[str] = []
        self._former = ""
        self._declared: set[str] = set()
        self._gap_marks: dict[str, int | None] = {}  # with the line of each
        self._ids: dict[str, str] = {}  # one copy of each id that a link ends at
        self._directed = False

    def corrected(self, note: str) -> None:
        """Add a note, such as "left out 2 stored zeros", on something that an earlier release read otherwise."""
        self.notes.append(note)
        self._corrections.append(note)

    def note(self, words: str, count: int, noun: str = "", *, corrects: bool = False) -> None:
        """Say `words`, with the count of such nouns at its {}, unless there are none.

        It `corrects` an earlier release where that read them otherwise. Stored plans know a correction by its words.
        """
        if count:
            tell = self.corrected if corrects else self.notes.append
            tell(words.replace("{}", counted(count, noun) if noun else f"{count:,}", 1))

    def keep_former(self, nodes: dict[str, Attributes], links: Sequence[Link]) -> None:
        """Keep what an earlier release read, for the plans that name its ids or links. The first call counts."""
        if not self._former:
            nodes = {end: {} for link in links for end in link[:2]} | nodes
            self._former = json.dumps([nodes, links, all(map(is_integer, nodes))], default=str)

    def declare(self, node: str, attributes: Attributes, line: int | None = None) -> None:
        """Add a node from the file's own list of nodes, in which each may appear once."""
        if node in self._declared:
            raise FileProblem(f"two nodes have the id {shown(node)}. Give each its own.", line)
        self._declared.add(node)
        self.describe(node, attributes, line)

    def describe(self, node: str, attributes: Attributes, line: int | None = None) -> None:
        self.mention(node, line).update(unpacked(attributes))

    def mention(self, node: str, line: int | None = None) -> Attributes:
        """The attributes of a node, which is added if it is new."""
        if node not in self.nodes:
            if len(self.nodes) >= MAX_NODES:
                check_size(nodes=len(self.nodes) + 1, line=line)
            self.nodes[node] = {}
            if node.lower() in GAP_MARKS:
                self._gap_marks[node] = line
        return self.nodes[node]

    def mention_numbered(self, first: int, count: int, line: int | None, prefix: str = "") -> None:
        check_size(nodes=count, line=line)
        for number in range(first, first + count):
            self.mention(f"{prefix}{number}", line)

    def require(self, ends: Iterable[str], line: int | None) -> None:
        """For formats in which a link may only join listed nodes."""
        for node in ends:
            if node not in self.nodes:
                raise FileProblem(f"a link ends at {shown(node)}, which is not among the nodes. Add or fix it.", line)

    def link(self, u: str, v: str, directed: bool | None, attributes: Attributes, line: int | None = None) -> None:
        """Where the file does not say whether it is `directed`, u-v and v-u are taken as one link listed twice."""
        if len(self.links) >= MAX_LINKS:
            check_size(links=len(self.links) + 1, line=line)
        u, v = self._ids.get(u) or self._first_use(u, line), self._ids.get(v) or self._first_use(v, line)
        self._directed |= bool(directed)
        own = unpacked(attributes) if attributes else _NO_ATTRIBUTES
        self.links.append((u, v, directed is not False, own))

    def drop_frames(self, groups: Iterable[str]) -> None:
        """Editors draw a group as a node. Leave out those that no link ends at."""
        if frames := (set(groups) & self.nodes.keys()) - self._ids.keys():
            self.nodes = {node: own for node, own in self.nodes.items() if node not in frames}
            self._declared -= frames
            self.corrected(f"left out the frames of {counted(len(frames), 'group')}")

    def into_graph(self) -> nx.Graph:
        """The simple graph."""
        if not self.nodes:
            raise FileProblem("the file lists no nodes or links. Check that it is the right one, and complete.", 1)
        if self._gap_marks:
            linked = {end for link in self.links for end in link[:2]}
            check_no_gaps({mark: line for mark, line in self._gap_marks.items() if mark in linked}, self.nodes)
        self._join_spellings()
        if self._declared:
            self.note("added {} that only links mention", len(self.nodes) - len(self._declared), "node")
        if self._directed:
            self.notes.append("ignored directions")
        own = {name: value for name, value in unpacked(self.attributes).items() if name not in UNWRITTEN}
        original = keep(self.original) if self.original else ""
        kept = {CORRECTIONS: "\n".join(self._corrections), FORMER: self._former, ORIGINAL: original}
        own |= {name: value for name, value in kept.items() if value}
        return merge_links(self.nodes, self.links, own, self.notes, int if all(map(is_integer, self.nodes)) else str)

    def _first_use(self, node: str, line: int | None) -> str:
        self.mention(node, line)
        return self._ids.setdefault(node, node)

    def _join_spellings(self) -> None:
        """Make 7 and 7.0 one node, unless the file lists both. Where no two ids clash, all stay as written."""
        if all(map(str.isdigit, self.nodes)):
            return
        plain = {node: plain_spelling(node) for node in self.nodes}
        first: dict[str, str] = {}
        clash = next(
            ((first[same], node) for node, same in plain.items() if first.setdefault(same, node) != node), None
        )
        if not clash:
            return
        declared = {plain[node] for node in self._declared}
        if len(declared) < len(self._declared):
            self.notes.append(f"kept look-alike ids apart, such as {shown(clash[0])} and {shown(clash[1])}")
            return
        self.keep_former(self.nodes, self.links)
        nodes: dict[str, Attributes] = {}
        for node, attributes in self.nodes.items():
            nodes.setdefault(plain[node], {}).update(attributes)
        self.nodes, self._declared = nodes, declared
        self.links = [(plain[u], plain[v], directed, own) for u, v, directed, own in self.links]
        self.corrected(f"took ids such as {shown(clash[0])} and {shown(clash[1])} as one node")
