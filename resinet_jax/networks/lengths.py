"""How long a new link is, in the unit in which its file gives lengths."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from resinet_jax.networks.flows import Links
from resinet_jax.networks.geography import Coordinates

_DETOURS = (0.7, 2.0)  # A route over the straight line between its ends, with room for a rough map.


@dataclass(frozen=True, eq=False)
class Ruler:
    coordinates: Coordinates
    scale: float  # The file's units for each unit of `coordinates`.
    scaled: bool = True  # False where nothing gives the map a scale, so that lengths are in its own units.

    def length(self, links: Links) -> Float[np.ndarray, " L"]:
        """As the crow flies. NaN where an end has no place."""
        return self.scale * self.coordinates.length(*links.T)


def amount(length: float) -> str:
    """For a sentence."""
    return f"{length:,.0f}" if length >= 100 else f"{length:.3g}"


@np.errstate(all="ignore")
def ruler_for(
    coordinates: Coordinates | None, links: Links, lengths: Float[np.ndarray, " L"], units_in_km: float = 1.0
) -> Ruler | None:
    """The file's own `lengths` of `links` give a flat map its scale. Without any, the map's unit stands."""
    if coordinates is None:
        return None

    def scale_on(map_: Coordinates) -> float:
        ratios = lengths / map_.length(*links.T)
        known = ratios[np.isfinite(ratios) & (ratios > 0)]
        return float(np.median(known)) if len(known) else np.nan

    globe = replace(coordinates, geographic=True)
    # Few files say that their map is in degrees, but their lengths give it away.
    fits_globe = coordinates.could_be_degrees and _DETOURS[0] < scale_on(globe) / units_in_km < _DETOURS[1]
    if coordinates.geographic or fits_globe:
        return Ruler(globe, units_in_km)
    if not (lengths > 0).any():
        return Ruler(coordinates, 1.0, scaled=False)
    return Ruler(coordinates, scale) if (scale := scale_on(coordinates)) > 0 else None
