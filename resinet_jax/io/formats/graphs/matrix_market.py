"""Read Matrix Market files. Unlike scipy's reader, this needs no banner and checks the size before allocating."""

import re
from collections.abc import Iterator

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, check_size, cut_off_at, shown
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.cells import Row
from resinet_jax.io.text.decoding import numbered_lines
from resinet_jax.io.text.values import is_integer, is_number, typed
from resinet_jax.networks.simple import counted

_is_zero = re.compile(r"[-+]?[0.]+([eEdD][-+]?[0-9]+)?").fullmatch


def read_matrix_market(text: str) -> ParsedNetwork:
    first_line = text.lstrip()[:200].partition("\n")[0].lower()
    banner = first_line.split() if "matrixmarket" in first_line else []
    dense = "array" in banner
    or_links = "" if dense else " If this is a plain list of links, give --format edgelist."
    rows = _rows(text)
    size_line, words = next(rows, (1, []))
    if len(words) != (2 if dense else 3) or not all(is_integer(word) and int(word) >= 0 for word in words):
        raise FileProblem(f"expected the numbers of rows, columns and entries. Add them.{or_links}", size_line)
    height, width = int(words[0]), int(words[1])
    square = height == width
    check_size(nodes=height if square else height + width, links=0 if dense else int(words[2]), line=size_line)

    parsed = ParsedNetwork()
    left, right = ("", "") if square else ("L", "R")
    if not square:
        parsed.notes.append("named the rows of a bipartite matrix L1, L2, ... and its columns R1, R2, ...")
    parsed.mention_numbered(1, height, size_line, left)
    parsed.mention_numbered(1, width, size_line, right)
    if dense:
        entries, expected = _dense_entries(rows, height, width, banner)
    else:
        entries, expected = rows, int(words[2])

    count, zeros, line = 0, 0, size_line
    for count, (line, words) in enumerate(entries, 1):
        if len(words) < 2 or left + words[0] not in parsed.nodes or right + words[1] not in parsed.nodes:
            raise FileProblem(
                f"{shown(' '.join(words))} is not an entry of a matrix of {height} by {width}, counted from 1."
                f"{cut_off_at(text, line) or or_links}",
                line,
            )
        if count > expected:
            raise FileProblem(f"line {size_line} announces only {expected:,} entries. Correct it.", line)
        values = [] if "pattern" in banner else words[2 : 4 if "complex" in banner else 3]
        if values and all(map(_is_zero, values)):
            zeros += 1
        else:
            attributes = {"weight": typed(words[2])} if words[2:] else {}
            parsed.link(left + words[0], right + words[1], None, attributes, line)
    if zeros and not dense:
        parsed.corrected(f"left out {counted(zeros, 'stored zero')}")
    if count < expected:
        raise FileProblem(f"the file ends after {count:,} of {expected:,} entries. {CUT_OFF}", line)
    if square and "general" in banner:
        parsed.notes.append("ignored directions")
    return parsed


def _rows(text: str) -> Iterator[Row]:
    for line, content in numbered_lines(text):
        if (words := content.split()) and not words[0].startswith(("%", "#")):
            yield line, words


def _dense_entries(rows: Iterator[Row], height: int, width: int, banner: list[str]) -> tuple[Iterator[Row], int]:
    """An array's values as coordinate entries, and how many are due. They run down the columns of its stored part."""
    below = 1 if "skew-symmetric" in banner else 0
    tops = [
        column + below if {"symmetric", "skew-symmetric", "hermitian"} & set(banner) else 0 for column in range(width)
    ]

    def entries() -> Iterator[Row]:
        places = ((row + 1, column + 1) for column, top in enumerate(tops) for row in range(top, height))
        for line, words in rows:
            place = next(places, None)
            if place is None or not is_number(words[0]):
                raise FileProblem(f"{shown(words[0])} is not a value of this array. Correct it.", line)
            yield line, [*map(str, place), *words]

    return entries(), sum(max(height - top, 0) for top in tops)


FORMAT = Format("mtx", (".mtx",), r"\s*%+\s*MatrixMarket", read_matrix_market)
