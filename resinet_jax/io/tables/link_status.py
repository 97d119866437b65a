"""Columns that say whether a link is in service."""

import re
from collections.abc import Iterable
from functools import lru_cache

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.values import Attributes, normal_name, truth
from resinet_jax.networks.simple import counted

_ON = ("inservice", "active", "enabled", "online", "operational", "inoperation", "energized", "energised")
_OFF = ("outofservice", "inactive", "disabled", "offline")
# Open and closed are missing on purpose: an open pipe carries water, but an open switch no current.
_WORDS = dict.fromkeys((*_ON, "on", "in", "up"), True) | dict.fromkeys((*_OFF, "off", "out", "down"), False)
_is_status = re.compile(rf"(is|br|branch|line|link|edge|service|oper)?(status|stat|state|{'|'.join(_ON)})").fullmatch


def _in_service(name: str, value: object) -> bool | None:
    """What a value under this column name says of its link, or None."""
    if not _is_status_column(name):
        return None
    said = truth(str(value))
    said = _WORDS.get(normal_name(str(value))) if said is None else said
    return None if said is None else said != (normal_name(name).removeprefix("is") in _OFF)


def switching_names(links: Iterable[Attributes]) -> set[str]:
    """The attributes that would switch a link off if they were written as columns."""
    return {name for own in links for name, value in own.items() if _in_service(str(name), value) is False}


def obey_status(parsed: ParsedNetwork, columns: Iterable[str]) -> None:
    """Leave out the links that a plainly true or false column switches off. Their nodes stay."""
    for name in filter(_is_status_column, columns):
        values = dict.fromkeys(str(own[name]) for *_, own in parsed.links if own.get(name) not in (None, ""))
        meanings = {value: _in_service(name, value) for value in values}
        if unclear := [value for value, meaning in meanings.items() if meaning is None]:
            if len(values) > 1:
                parsed.notes.append(f"kept all links, as {shown(unclear[0])} under {shown(name)} is not true or false")
            continue
        kept = [link for link in parsed.links if meanings.get(str(link[3].get(name)), True)]
        if parsed.links and not kept:
            raise FileProblem(f"the column {shown(name)} puts every link out of service. Correct or rename it.")
        if left_out := len(parsed.links) - len(kept):
            parsed.corrected(f"left out {counted(left_out, 'out-of-service link')}, by the column {shown(name)}")
            parsed.links = kept


@lru_cache(maxsize=1024)
def _is_status_column(name: str) -> bool:
    return bool(_is_status(normal_name(name))) or normal_name(name).removeprefix("is") in _OFF
