"""What the package exports says what it takes, and takes what its command does."""

import argparse
import importlib
import inspect
import re
from pathlib import Path

import pytest

import resinet_jax as rj
from resinet_jax.cli import _parser
from resinet_jax.moves import KINDS
from resinet_jax.settings import MOVES, run_settings

FOR_OUTPUT = {"help", "json", "out", "moves_out", "report", "plot", "list"}
FOR_READING = {"no_header", "data_dir", *inspect.signature(rj.read_network).parameters}
COMMANDS = next(each for each in _parser()._actions if isinstance(each, argparse._SubParsersAction)).choices


def documented(function):
    return set(re.findall(r"^ +\**(\w+): ", inspect.getdoc(function), re.MULTILINE))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_a_keyword(name):
    flags = {flag[2:].replace("-", "_") for flag in COMMANDS[name]._option_string_actions if flag.startswith("--")}
    keywords = set(inspect.signature(getattr(rj, name)).parameters)
    if name == "train":
        keywords |= {*run_settings().flat(), "keep_connected"}
    assert len(flags) > 8 and flags - FOR_OUTPUT - FOR_READING - keywords == set()
    assert flags - FOR_OUTPUT - FOR_READING - documented(getattr(rj, name)) == set()


@pytest.mark.parametrize("name", sorted(set(rj.__all__) - {"InputError", "Plan"}))
def test_every_argument_is_documented(name):
    export = getattr(rj, name)
    assert inspect.signature(export).parameters.keys() - documented(export) == set()


def test_the_command_line_offers_every_kind_of_move():
    assert tuple(KINDS) == MOVES


def test_the_imports_that_the_manual_promises_exist():
    page = (Path(__file__).parents[1] / "docs" / "commands.md").read_text("utf-8").split("## What stays compatible")[1]
    rows = re.findall(r"`([\w.]+)\.\{?([\w, ]+)\}?`", page.split("These names")[1])
    assert len(rows) > 12
    for module, names in rows:
        for name in names.split(", "):
            assert hasattr(importlib.import_module(f"resinet_jax.{module}"), name), (module, name)
