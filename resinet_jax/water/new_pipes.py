"""The values of the pipes that a plan adds to a water network, in the model's own units."""

import math
from collections.abc import Hashable, Sequence
from statistics import median, median_low
from typing import Any

import networkx as nx
import numpy as np

from resinet_jax.io.records import number
from resinet_jax.networks.flows import among, as_links
from resinet_jax.networks.geography import node_coordinates
from resinet_jax.networks.lengths import amount, ruler_for
from resinet_jax.networks.routes import Values, own_values, own_values_note, plain_id
from resinet_jax.water.model import Model

PIPE_VALUES = ("length", "diameter", "roughness")  # In the order of a row of [PIPES].
_DEFAULT_PIPE = [330.0, 10.0, 100.0]  # EPANET's own
_UNITS_IN_KM = {"m": 1000, "ft": 1000 / 0.3048}


class NewPipes:
    """A new pipe has its route's own values. Else it is like the pipe beside it; or else as long as the map says, and
    like the pipes at its ends.
    """

    def __init__(self, model: Model, network: nx.Graph) -> None:
        self._unit, self._own = model.length_unit(), own_values(network)
        self._place = place = {str(node): i for i, node in enumerate(network)}
        rows = [words for _, words in model["pipes"] if len(words) > 5 and set(words[1:3]) <= place.keys()]
        values = np.array([number(word) for words in rows for word in words[3:6]]).reshape(-1, 3)
        sound = ((values > 0) & (values < math.inf)).all(axis=1)
        self._ends, self._values = (
            as_links([[place[end] for end in words[1:3]] for words in rows])[sound],
            values[sound],
        )
        coordinates = node_coordinates(network, list(network))
        self._ruler = ruler_for(coordinates, self._ends, self._values[:, 0], _UNITS_IN_KM[self._unit])

    def values(self, link: Sequence[Hashable]) -> dict[str, float]:
        at_ends = np.repeat(self._values, np.isin(self._ends, self._numbers(link)).sum(axis=1), axis=0)
        lengths, diameters, roughnesses = zip(
            *at_ends.tolist() or self._values.tolist() or [_DEFAULT_PIPE], strict=True
        )
        # The mean of two diameters may be a size that is not made.
        estimates = self._mapped(link) or median(lengths), median_low(diameters), median(roughnesses)
        return dict(zip(PIPE_VALUES, estimates, strict=True)) | self.of_last_pipe(link) | dict(self._given(link))

    def of_last_pipe(self, link: Sequence[Hashable]) -> dict[str, float]:
        """Empty where the model has none between these nodes."""
        rows = self._values[among(self._ends, as_links([self._numbers(link)]))][-1:].tolist()
        return {name: value for row in rows for name, value in zip(PIPE_VALUES, row, strict=True)}

    def is_guessed(self, link: Sequence[Hashable]) -> bool:
        """Whether nothing gives its length."""
        return not (self._mapped(link) or "length" in self._given(link) or self.of_last_pipe(link))

    def described(self, links: Sequence[Sequence[Hashable]]) -> tuple[dict[str, Any], str]:
        """As entries for a plan's `checks`, and as a note."""
        pipes: list[Any] = [{"ends": list(map(plain_id, link))} | self.values(link) for link in links]
        note = f"The new pipes come to {amount(sum(pipe['length'] for pipe in pipes))} {self._unit} in the model. "
        if any(given := list(map(self._given, links))):
            note += own_values_note(given, "pipe", "come from the map and the pipes at the ends")
        else:
            note += "Each takes the middle diameter and roughness of the pipes at its ends."
        if any(map(self.is_guessed, links)):
            note += " One that the map gives no length takes the median length of those pipes."
        if any(map(self.of_last_pipe, links)):
            note += " A parallel pipe is like the one beside it."
        return {"new_pipes": pipes, "length_unit": self._unit}, note

    def _given(self, link: Sequence[Hashable]) -> Values:
        return self._own.get(frozenset(map(str, link)), {})

    def _numbers(self, link: Sequence[Hashable]) -> list[int]:
        return [self._place[str(end)] for end in link]

    def _mapped(self, link: Sequence[Hashable]) -> float | None:
        length = self._ruler.length(as_links([self._numbers(link)]))[0] if self._ruler and self._ruler.scaled else 0
        return float(length) if 0 < length < math.inf else None
