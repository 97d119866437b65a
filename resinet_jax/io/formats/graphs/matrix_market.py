"""Read Matrix Market files with scipy, after mending the banner, which Network Repository misspells or leaves out."""

import io
import re

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, check_size
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork


def read_matrix_market(text: str) -> ParsedNetwork:
    from scipy import io as scipy_io  # slow to import
    from scipy import sparse

    banner = found[1].lower().split() if (found := re.match(r"(?i)\s*%+\s*MatrixMarket(.*)", text)) else []
    body, dense = re.sub(r"(?m)^[ \t]*([%#].*)?\n", "", f"{text}\n"), "array" in banner
    valued = "pattern" not in banner and (dense or re.match(r".*\n\s*\S+\s+\S+[ \t]+\S", body))
    field = "complex" if "complex" in banner else "real" if valued else "pattern"
    # As a general matrix, a list of entries gives each link as often as the file has it.
    symmetry = banner[3] if dense and banner[3:] else "general"
    data = f"%%MatrixMarket matrix {'array' if dense else 'coordinate'} {field} {symmetry}\n{body}".encode()
    try:
        height, width, entries = scipy_io.mminfo(io.BytesIO(data))[:3]
        check_size(nodes=height if height == width else height + width, links=0 if dense else entries)
        if entries > len(data) + height or (symmetry != "general" and height != width):  # before scipy makes room
            raise ValueError("Its size does not fit its entries")
        matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(data), spmatrix=False))
    except FileProblem:
        raise
    except (ValueError, OverflowError) as error:
        cause = re.sub(r"^Line \d+: |\.$", "", str(error))
        fix = CUT_OFF if "Truncated" in cause else "Correct it, or give --format edgelist for a plain list of links."
        raise FileProblem(f"this is no valid Matrix Market file ({cause}). {fix}") from None

    parsed = ParsedNetwork()
    left, right = ("", "") if height == width else ("L", "R")
    if left:
        parsed.notes.append("named the rows of a bipartite matrix L1, L2, ... and its columns R1, R2, ...")
    parsed.mention_numbered(1, height, None, left)
    parsed.mention_numbered(1, width, None, right)
    for row, column, value in zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True):
        if value and (symmetry == "general" or row >= column):
            own = {"weight": int(value.real) if value.real.is_integer() else value.real} if valued else {}
            parsed.link(f"{left}{row + 1}", f"{right}{column + 1}", None, own)
    parsed.note("left out {}", int((matrix.data == 0).sum()), "stored zero", corrects=True)
    if not left and "general" in banner:
        parsed.notes.append("ignored directions")
    return parsed


FORMAT = Format("mtx", (".mtx",), read_matrix_market, r"\s*%+\s*MatrixMarket")
