"""What the package exports says what it takes, and takes what its command does."""

import argparse
import inspect
import re
import subprocess
import sys

import pytest

import resinet_jax as rj
from resinet_jax.cli import _parser
from resinet_jax.settings import run_settings

FOR_OUTPUT = {"help", "json", "out", "moves_out", "report", "plot", "list"}
FOR_READING = {"no_header", "no_n_1", "data_dir", *inspect.signature(rj.read_network).parameters}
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


@pytest.mark.parametrize("name", ["optimize", "train"])
def test_the_command_line_offers_every_kind_of_move(name):
    assert [*COMMANDS[name]._option_string_actions["--moves"].choices] == ["swap", "add", "shift"]


def test_an_option_has_one_help_for_its_flag_and_its_keyword():
    flag = COMMANDS["optimize"]._option_string_actions["--effort"]
    assert f"effort: {flag.help}" in inspect.getdoc(rj.optimize) and flag.help.endswith("Default: 1.0.")
    assert inspect.signature(rj.optimize).parameters["effort"].default == 1


def test_the_help_needs_no_jax():
    code = "import sys; from resinet_jax.cli import _parser; _parser().format_help(); print('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
