"""The values of the pipes that a plan adds to a water network."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import median, median_low
from typing import NamedTuple

import numpy as np

from resinet_jax.networks.flows import as_links
from resinet_jax.networks.geography import Coordinates
from resinet_jax.networks.lengths import ruler_for
from resinet_jax.networks.routes import Values

_METRES_IN_FOOT = 0.3048


class Pipe(NamedTuple):
    """In the model's own units."""

    start: str
    end: str
    length: float
    diameter: float
    roughness: float
    measured: bool = True  # False for a new one whose length the map does not give.


_DEFAULT_PIPE = Pipe("", "", 330.0, 10.0, 100.0)  # EPANET's own


class NewPipes:
    """A new pipe has its route's `own` values. Else it is as long as the map says, and like the pipes at its ends."""

    def __init__(
        self,
        pipes: list[Pipe],
        nodes: list[str],
        coordinates: Coordinates | None,
        *,
        metric: bool,
        own: Mapping[frozenset[str], Values],
    ) -> None:
        self.unit, self.own = "m" if metric else "ft", own
        self._place = {node: i for i, node in enumerate(nodes)}
        self._pipes = [pipe for pipe in pipes if pipe.start in self._place and pipe.end in self._place]
        self._at = defaultdict[str, list[Pipe]](list)
        for pipe in self._pipes:
            self._at[pipe.start].append(pipe)
            self._at[pipe.end].append(pipe)
        ends = as_links([(self._place[pipe.start], self._place[pipe.end]) for pipe in self._pipes])
        lengths = np.array([pipe.length for pipe in self._pipes])
        self._ruler = ruler_for(coordinates, ends, lengths, 1000 if metric else 1000 / _METRES_IN_FOOT)

    def between(self, links: Iterable[tuple[str, str]]) -> list[Pipe]:
        return [self._pipe(start, end) for start, end in links]

    def _pipe(self, start: str, end: str) -> Pipe:
        alike = self._at[start] + self._at[end] or self._pipes or [_DEFAULT_PIPE]
        link = as_links([(self._place[start], self._place[end])])
        mapped = math.nan if self._ruler is None or not self._ruler.scaled else float(self._ruler.length(link)[0])
        measured, own = 0 < mapped < math.inf, self.own.get(frozenset((start, end)), {})
        return Pipe(
            start,
            end,
            length=own.get("length", mapped if measured else median(pipe.length for pipe in alike)),
            # The mean of two sizes may be none that is made.
            diameter=own.get("diameter", median_low(pipe.diameter for pipe in alike)),
            roughness=own.get("roughness", median(pipe.roughness for pipe in alike)),
            measured=measured or "length" in own,
        )
