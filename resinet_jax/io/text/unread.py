"""Files that are recognised but not read. Taken for a table, they would give a wrong network."""

import re

from resinet_jax.io.file_errors import FileProblem

_EXPORT = "Export the network as CSV or GraphML."
_TO_GEOJSON = "Export its lines as GeoJSON."
_BINARY = {
    b"\x00\x00\x27\x0a": ("a shapefile", _TO_GEOJSON),
    b"SQLite format 3": ("a GeoPackage or SQLite database", _TO_GEOJSON),
    b"MATLAB 5.0": ("a MATLAB .mat file", "Save the case as a .m file, with savecase."),
    b"\x93NUMPY": ("a NumPy array", "Save it as text, with numpy.savetxt."),
    b"PAR1\x15": ("a Parquet table", _EXPORT),
    b"\xd0\xcf\x11\xe0": ("an old or password-protected Excel file", "Save it as plain .xlsx or CSV."),
    b"%PDF-": ("a PDF document", _EXPORT),
    **dict.fromkeys((b"\x80\x02c", b"\x80\x03c", b"\x80\x04\x95", b"\x80\x05\x95"), ("a Python pickle", _EXPORT)),
}
_TEXT = {  # how the text starts, in any letter case
    r"<(!doctype\s+html|html)": ("a web page", "Download the raw file instead."),
    r"version https://git-lfs": ("a Git LFS pointer", "Run git lfs pull."),
    r"(c\b.*+\s*+)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+": ("a DIMACS file", _EXPORT),
    r"dl[\s,]+(n[rcm]?[\s,=]+\d+[\s,]+[a-z]|n[rcm]?\s*=|format\b)": ("a UCINET DL file", "Export it as Pajek."),
    r"\*node data\b": ("a NetDraw VNA file", "Export it as Pajek."),
    r"nodedef>": ("a GDF file", _EXPORT),
    r"(#.*+\s*+)*+LEDA\.GRAPH": ("a LEDA file", _EXPORT),
    r"\(tlp\b": ("a Tulip file", _EXPORT),
    r"33D32945 STP": ("a SteinLib file", _EXPORT),
    r"@(nodes|arcs|edges)[ \t]*\n": ("a LEMON file", _EXPORT),
    r"(name|type)\s*:.*+(\n.*+){0,4}?\ndimension\s*:": ("a TSPLIB file", _EXPORT),
    r"\?SNDlib native": ("an SNDlib file", "Use its built-in network, such as sndlib/germany50."),
    r"(graph|flowchart)[ \t]+(TD|TB|BT|LR|RL);?[ \t]*\n(?!\s*\{).*--": ("a Mermaid diagram", _EXPORT),
    r".*+\nBUS DATA FOLLOWS": ("an IEEE Common Data Format file", "Export it as a MATPOWER or PSS/E case."),
    r"((!|//).*+\s*+)*+(clear\w*\s+)?new\s+(object=)?(circuit|line)\.": ("an OpenDSS script", _EXPORT),
    r'\{\s*"type"\s*:\s*"Topology"': ("TopoJSON", _TO_GEOJSON),
}


def refuse_known_binary(data: bytes) -> None:
    for magic, (kind, fix) in _BINARY.items():
        if data.startswith(magic):
            raise FileProblem(f"this is {kind}, which is not read. {fix}")


def refuse_known_text(text: str) -> None:
    for start, (kind, fix) in _TEXT.items():
        if re.match(rf"\s*+(?:{start})", text, re.IGNORECASE):
            raise FileProblem(f"this is {kind}, which is not read. {fix}", 1)
