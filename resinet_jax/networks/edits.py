"""A move as the host sees it: links removed and links added, by the user's ids."""

from collections.abc import Hashable
from typing import NamedTuple

Ends = tuple[Hashable, Hashable]

OTHER = "other"  # The kind of an edit that is none of the moves that a search makes.


class Edit(NamedTuple):
    """Any removals, and then any additions."""

    remove: tuple[Ends, ...] = ()
    add: tuple[Ends, ...] = ()
    kind: str = OTHER
