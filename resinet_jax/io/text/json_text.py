"""The JSON that several formats share: parsed within the limit on nesting, with errors that name the line."""

import json
import re
from typing import Any

import numpy as np

from resinet_jax.io.file_errors import CUT_OFF, MAX_DEPTH, FileProblem, shown
from resinet_jax.io.text.values import to_json

_STRING = re.compile(r'"(?:[^"\\]++|\\.?)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def parse_json(text: str) -> Any:
    brackets = np.frombuffer(_STRING.sub("", text).encode(errors="replace").translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise FileProblem(f"the JSON is nested over {MAX_DEPTH} deep. Export it again.")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and text[error.pos] in "[{":
            raise FileProblem("this is JSON Lines, which is not read. Put the values in one list.", 1) from None
        fix = (
            CUT_OFF
            if steps.sum() > 0 and "\n" not in text[error.pos :].strip()
            else f"Correct it at {shown(text[error.pos :][:20])}."
        )
        raise FileProblem(f"the JSON is broken ({error.msg}). {fix}", error.lineno) from None
    except ValueError:
        raise FileProblem("the JSON holds an endless number. Export it again.") from None


def json_id(value: Any) -> str:
    if isinstance(value, dict) and "id" in value:  # D3 replaces the ends of links with the nodes themselves
        value = value["id"]
    if value is None or isinstance(value, dict):
        raise FileProblem(f"{shown(to_json(value))} cannot be a node's id. Use a number or a text.")
    if isinstance(value, float) and value.is_integer():  # JSON does not tell 1.0 from 1
        value = int(value)
    return str(tuple(value) if isinstance(value, list) else value)
