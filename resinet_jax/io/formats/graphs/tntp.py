"""Read the network file of a road network in TNTP, the format of Transportation Networks for Research.

No library of graphs reads it.
"""

import re

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, check_size, last_line, shown
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.decoding import numbered_lines
from resinet_jax.io.text.ids import plain_spelling
from resinet_jax.io.text.values import is_integer, typed

_COLUMNS = ("capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type")
_metadata = re.compile(r"\s*<([^>]*)>\s*([0-9]{1,18})?").match


def read_tntp(text: str) -> ParsedNetwork:
    parsed = ParsedNetwork()
    stated: dict[str, int] = {}
    for line, content in numbered_lines(text):
        if entry := _metadata(content):
            stated[" ".join(entry[1].upper().split())] = int(entry[2] or 0)
            check_size(nodes=stated.get("NUMBER OF NODES", 0), links=stated.get("NUMBER OF LINKS", 0), line=line)
        elif words := content.partition("~")[0].replace(";", " ").split():
            if words[0].lower() == "origin":
                raise FileProblem("this is TNTP's table of trips, not of links. Name the _net.tntp file.", line)
            ends = [plain_spelling(word) for word in words[:2]]
            if len(ends) == 2 and all(map(is_integer, ends)):
                parsed.link(ends[0], ends[1], True, dict(zip(_COLUMNS, map(typed, words[2:]), strict=False)), line)
            elif parsed.links or any(map(is_integer, words)):  # some files have a header with no ~
                raise FileProblem(f"{shown(content.strip())} does not start with two node numbers. Correct it.", line)

    if len(parsed.links) < (announced := stated.get("NUMBER OF LINKS", 0)):
        raise FileProblem(
            f"the file ends after {len(parsed.links):,} of {announced:,} links. {CUT_OFF}", last_line(text)
        )
    count = stated.get("NUMBER OF NODES", 0)
    if parsed.links and all(1 <= int(node) <= count for node in parsed.nodes):
        parsed.mention_numbered(1, count, None)
    zones = max(stated.get("FIRST THRU NODE", 1) - 1, 0)
    parsed.note("kept {} as nodes, though no traffic passes through them", zones, "zone")
    return parsed


FORMAT = Format("tntp", (), read_tntp, r"(?:\s*+~.*+)*+\s*+<(number of (zones|nodes|links)|first thru node)>")
