"""Cases that the planner names, or that a map gives. They are fixed on the network as given, and apply to any plan."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from resinet_jax.errors import InputError
from resinet_jax.losses.stakes import Loss, Lost, Stakes
from resinet_jax.networks.flows import Links, as_links
from resinet_jax.networks.geography import EARTH_RADIUS_KM, Coordinates
from resinet_jax.networks.prepared import Prepared

_ROUNDING = 1 + 1e-9  # What lies on a disc's rim is in it.
_MOST_CHOICES = 20  # Among one link's circuits.


@dataclass(frozen=True, eq=False, kw_only=True)
class Cases:
    names: Sequence[str]
    weights: Float[np.ndarray, " D"]
    nodes: Sequence[Lost]
    links: Sequence[Links] = ()  # A row for each lost circuit, the lower end first.

    def loss(self, case: int, stakes: Stakes) -> Loss:
        """A link that is no longer there is passed over. Of a link's circuits, those that strand most are taken."""
        circuits, named = defaultdict(list), Counter(map(tuple, self.links[case].tolist()))
        for circuit in np.flatnonzero(np.isin(stakes.ends, self.links[case]).all(axis=1)).tolist():
            circuits[tuple(sorted(stakes.ends[circuit].tolist()))].append(circuit)
        taken = {link: tuple(circuits[link][:count]) for link, count in named.items()}

        def taking(chosen: dict[tuple, Lost]) -> Loss:
            return Loss(tuple(sorted(itertools.chain(*chosen.values()))), self.nodes[case])

        for link in (link for link, count in named.items() if count < len(circuits[link])):
            choices = itertools.islice(itertools.combinations(circuits[link], named[link]), _MOST_CHOICES)
            taken = max((taken | {link: choice} for choice in choices), key=lambda each: stakes.stranded(taking(each)))
        return taking(taken)

    def stranded(self, stakes: Stakes) -> Float[np.ndarray, " D"]:
        losses = [self.loss(case, stakes) for case in range(len(self.names))]
        amounts = {loss: stakes.stranded(loss) for loss in set(losses)}
        return np.array([amounts[loss] for loss in losses])


@dataclass(frozen=True, eq=False, kw_only=True)
class Discs(Cases):
    """Points are in space, and the radius is a chord, as for `Coordinates.embedded`."""

    centres: Float[np.ndarray, "D 3"]
    points: Float[np.ndarray, "N 3"]
    radius: float
    geographic: bool

    @np.errstate(all="ignore")
    def touches(self, case: int, links: Links) -> Bool[np.ndarray, " L"]:
        """Any links, built or not. One with an unplaced end is touched only at its other end."""
        centre, (start, end) = self.centres[case], self.points[links.T]
        middle, along = (start + end) / 2, end - start
        offset = np.vecdot(centre - middle, along) / np.vecdot(along, along)
        if self.geographic:  # Where the centre falls on the chord, as seen from the middle of the globe.
            offset /= (middle @ centre / np.vecdot(middle, middle)).clip(1e-12)
        nearest = _on_the_map(middle + np.nan_to_num(offset).clip(-0.5, 0.5)[:, None] * along, self.geographic)
        return (np.linalg.norm(nearest - centre, axis=1) <= self.radius) | np.isin(links, self.nodes[case]).any(axis=1)

    def loss(self, case: int, stakes: Stakes) -> Loss:
        return Loss(tuple(np.flatnonzero(self.touches(case, stakes.ends)).tolist()), self.nodes[case])


def discs_of(prepared: Prepared, radius: float) -> Discs:
    """One on each node and on the middle of each link, where their places are known."""
    coordinates = _map_of(prepared)
    links = sorted(sorted((prepared.index[u], prepared.index[v])) for u, v in prepared.network.edges)
    points, chord = coordinates.embedded(), coordinates.chord(radius) * _ROUNDING
    centres = np.vstack([points, _on_the_map(points[as_links(links)].mean(axis=1), coordinates.geographic)])
    known = np.isfinite(centres).all(axis=1)
    places = itertools.compress([*([node] for node in range(len(points))), *links], known)
    inside = (np.linalg.norm(points - centre, axis=1) <= chord for centre in centres[known])
    return Discs(
        names=[f"disc at {prepared.link_name(place)}" for place in places],
        weights=np.ones(known.sum()),
        nodes=[tuple(np.flatnonzero(each).tolist()) for each in inside],
        centres=centres[known],
        points=points,
        radius=chord,
        geographic=coordinates.geographic,
    )


def _map_of(prepared: Prepared) -> Coordinates:
    if prepared.coordinates is None:
        raise InputError("--disaster needs coordinates, and the network has none. Give --coordinates FILE.")
    if prepared.coordinates.could_be_degrees:
        raise InputError("--disaster needs to know what x and y mean here. Give --xy degrees or --xy plane.")
    return prepared.coordinates


def _on_the_map(points: Float[np.ndarray, "L 3"], geographic: bool) -> Float[np.ndarray, "L 3"]:
    return points * EARTH_RADIUS_KM / np.linalg.norm(points, axis=1, keepdims=True) if geographic else points
