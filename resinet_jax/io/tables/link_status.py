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
# Open and closed are missing on purpose: an open valve lets a flow pass, but an open switch stops it.
_WORDS = dict.fromkeys(("on", "in", "up"), True) | dict.fromkeys(("off", "out", "down"), False)
# Stages of a link's life. Unlike 0 or "in", they mean the same among values that are not understood.
_BEFORE = ("planned", "planning", "proposed", "future", "underconstruction", "construction", "provisioning", "staged")
_AFTER = ("decommissioned", "decommissioning", "deprovisioning", "retired", "abandoned", "dismantled", "removed")
_IDLE = ("notinservice", "notinuse", "disused", "disconnected", "deenergized", "mothballed", "cancelled", "canceled")
_STAGES = dict.fromkeys((*_ON, "connected", "operating", "inuse", "existing", "live", "commissioned"), True)
_STAGES |= dict.fromkeys((*_OFF, *_BEFORE, *_AFTER, *_IDLE), False)
_OWNERS = "is|br|branch|line|link|edge|circuit|cable|pipe|span|asset|service|oper|operational|operating|lifecycle"
_is_status = re.compile(rf"({_OWNERS})?(status|stat|state|lifecycle|{'|'.join(_ON)})").fullmatch


def _in_service(name: str, value: object) -> bool | None:
    """What a value under this column name says of its link, or None."""
    if not _is_status_column(name):
        return None
    said, word = truth(str(value)), normal_name(str(value))
    said = _WORDS.get(word, _STAGES.get(word)) if said is None else said
    return None if said is None else said != (normal_name(name).removeprefix("is") in _OFF)


def switching_names(links: Iterable[Attributes]) -> set[str]:
    """The attributes that would switch a link off if they were written as columns."""
    return {name for own in links for name, value in own.items() if _in_service(str(name), value) is False}


def obey_status(parsed: ParsedNetwork, columns: Iterable[str]) -> None:
    """Leave out the links that a column of status plainly switches off. Their nodes stay."""
    for name in filter(_is_status_column, columns):
        values = dict.fromkeys(str(own[name]) for *_, own in parsed.links if own.get(name) not in (None, ""))
        off = [value for value in values if _in_service(name, value) is False]
        if unclear := [value for value in values if _in_service(name, value) is None]:
            off = [value for value in off if normal_name(value) in _STAGES]
            if len(values) > 1:
                which = "the other" if off else "all"
                parsed.notes.append(
                    f"kept {which} links, as {shown(unclear[0])} under {shown(name)} is not true or false"
                )
        kept = [link for link in parsed.links if str(link[3].get(name)) not in off]
        if parsed.links and not kept:
            if not any(normal_name(value) in _BEFORE + _AFTER + _IDLE for value in off):
                raise FileProblem(f"the column {shown(name)} puts every link out of service. Correct or rename it.")
            parsed.notes.append(f"kept all links, though none is in service by the column {shown(name)}")
        elif left_out := len(parsed.links) - len(kept):
            parsed.keep_former(parsed.nodes, parsed.links)
            parsed.corrected(f"left out {counted(left_out, 'out-of-service link')}, by the column {shown(name)}")
            parsed.links = kept


@lru_cache(maxsize=1024)
def _is_status_column(name: str) -> bool:
    return bool(_is_status(normal_name(name))) or normal_name(name).removeprefix("is") in _OFF
