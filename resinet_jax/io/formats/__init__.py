"""Every file format. A new one takes a file in `graphs` or `field`, and a line in the table."""

from resinet_jax.io.formats import tabular
from resinet_jax.io.formats.field import epanet, matpower, pandapower, psse, pypsa
from resinet_jax.io.formats.graphs import dot, geojson, gexf, gml, graphml, matrix_market, node_link, pajek, tntp

# The first signature that fits wins, so a special kind of JSON comes before the general one.
_TABLE = (
    graphml.FORMAT,
    gexf.FORMAT,
    pandapower.FORMAT,
    geojson.FORMAT,
    node_link.FORMAT,
    matrix_market.FORMAT,
    pajek.FORMAT,
    dot.FORMAT,
    gml.FORMAT,
    tntp.FORMAT,
    matpower.FORMAT,
    epanet.FORMAT,
    psse.FORMAT,
    pypsa.FORMAT,
    *tabular.FORMATS,
)
FORMATS = {format.name: format for format in _TABLE}
