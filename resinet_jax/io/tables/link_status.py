"""Columns that say whether a link is in service, and how many circuits it has."""

import re
from collections.abc import Iterable

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.values import Attributes, finite_number, normal_name, truth
from resinet_jax.networks.simple import CIRCUITS, counted

_ON = ("inservice", "active", "enabled", "online", "operational", "inoperation", "energized", "energised")
_OFF = ("outofservice", "inactive", "disabled", "offline", "underconstruction")
# Open and closed are missing on purpose: an open valve lets a flow pass, but an open switch stops it.
_WORDS = dict.fromkeys(("on", "in", "up"), True) | dict.fromkeys(("off", "out", "down"), False)
# Stages of a link's life. Unlike 0 or "in", they mean the same among values that are not understood.
_BEFORE = ("planned", "planning", "proposed", "future", "underconstruction", "construction", "provisioning", "staged")
_AFTER = ("decommissioned", "decommissioning", "deprovisioning", "retired", "abandoned", "dismantled", "removed")
_IDLE = ("notinservice", "notinuse", "disused", "disconnected", "deenergized", "mothballed", "cancelled", "canceled")
_STAGES = dict.fromkeys((*_ON, "connected", "operating", "inuse", "existing", "live", "commissioned"), True)
_STAGES |= dict.fromkeys((*_OFF, *_BEFORE, *_AFTER, *_IDLE), False)
_OWNERS = "is|br|branch|line|link|edge|circuit|cable|pipe|span|asset|service|oper|operational|operating|lifecycle"
_is_status = re.compile(rf"({_OWNERS})?(status|stat|state|lifecycle|{'|'.join(_ON)})|(is)?({'|'.join(_OFF)})").fullmatch
_counts_circuits = re.compile(r"(n|no|num|number)?(of)?circuits|circuitcount|numparallel").fullmatch


def _in_service(name: str, value: object) -> bool | None:
    """What a value under this column name says of its link, or None."""
    if _counts_circuits(name := normal_name(name)):
        return finite_number(str(value)) != 0
    if not _is_status(name):
        return None
    said, word = truth(str(value)), normal_name(str(value))
    said = _WORDS.get(word, _STAGES.get(word)) if said is None else said
    return None if said is None else said != (name.removeprefix("is") in _OFF)


def switching_names(links: Iterable[Attributes]) -> set[str]:
    """The attributes that would switch a link off if they were written as columns."""
    return {name for own in links for name, value in own.items() if _in_service(str(name), value) is False}


def obey_columns(parsed: ParsedNetwork, columns: Iterable[str]) -> None:
    """Leave out the links that a column plainly switches off, but not their nodes. Count the circuits of the rest."""
    for name in (name for name in columns if _is_status(normal_name(name)) or _counts_circuits(normal_name(name))):
        values = dict.fromkeys(str(own[name]) for *_, own in parsed.links if own.get(name) not in (None, ""))
        off = [value for value in values if _in_service(name, value) is False]
        if unclear := [value for value in values if _in_service(name, value) is None]:
            off = [value for value in off if normal_name(value) in _STAGES]
            if values.keys() - unclear[:1]:
                which, why = "the other" if off else "all", f"{shown(unclear[0])} under {shown(name)}"
                parsed.notes.append(f"kept {which} links, as {why} is not true or false")
        kept = [link for link in parsed.links if str(link[3].get(name)) not in off]
        if parsed.links and not kept:
            if not any(normal_name(each) in _BEFORE + _AFTER + _IDLE for each in (name, *off)):
                raise FileProblem(f"the column {shown(name)} puts every link out of service. Correct or rename it.")
            parsed.notes.append(f"kept all links, though none is in service by the column {shown(name)}")
        elif left_out := len(parsed.links) - len(kept):
            parsed.keep_former(parsed.nodes, parsed.links)
            parsed.corrected(f"left out {counted(left_out, 'out-of-service link')}, by the column {shown(name)}")
            parsed.links = kept
        if _counts_circuits(normal_name(name)):
            counts = ((own, round(finite_number(str(own.get(name))) or 1)) for *_, own in parsed.links)
            several = [own.setdefault(CIRCUITS, n) for own, n in counts if n > 1]  # type: ignore[attr-defined]
            parsed.note(f"took the circuits of {{}} from the column {shown(name)}", len(several), "link", corrects=True)
