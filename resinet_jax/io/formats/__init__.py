"""Every file format. A new one takes a file in `graphs` and a line in the table, unless it is a field's."""

from resinet_jax.fields import all_fields
from resinet_jax.io.formats import tabular
from resinet_jax.io.formats.graphs import dot, geojson, gexf, gml, graphml, matrix_market, node_link, pajek, tntp

# The first signature that fits wins, so a special kind of JSON comes before the general one.
_TABLE = (
    graphml.FORMAT,
    gexf.FORMAT,
    *(format for field in all_fields() for format in field.formats),
    geojson.FORMAT,
    node_link.FORMAT,
    matrix_market.FORMAT,
    pajek.FORMAT,
    dot.FORMAT,
    gml.FORMAT,
    tntp.FORMAT,
    *tabular.FORMATS,
)
FORMATS = {format.name: format for format in _TABLE}
