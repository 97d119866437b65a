"""Each field keeps to its own package, and the rest knows it only through the table."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import resinet_jax
from resinet_jax.fields import FIELDS, Field, all_fields, field_of, section_of
from resinet_jax.io import read_network
from resinet_jax.networks.prepared import Prepared
from tests.equipped import SAMPLES

PACKAGE = Path(resinet_jax.__file__).parent
FOLDERS = [name.split(".")[1] for name in FIELDS]


def named_modules(source, package):
    """What the source of a module in this package imports, or names in a text that could be loaded later."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            yield from (".".join(filter(None, (*start, node.module, alias.name))) for alias in node.names)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def reaches(folder, source, package):
    return any(f"{name}.".startswith(f"resinet_jax.{folder}.") for name in named_modules(source, package))


@pytest.mark.parametrize("folder", FOLDERS)
def test_only_the_table_names_a_fields_package(folder):
    outside = (path for path in PACKAGE.rglob("*.py") if not path.is_relative_to(PACKAGE / folder))
    found = [
        path
        for path in outside
        if reaches(folder, path.read_text(encoding="utf-8"), path.relative_to(PACKAGE.parent).parent.parts)
    ]
    assert found == [PACKAGE / "fields.py"]


@pytest.mark.parametrize(
    "source",
    [
        "import resinet_jax.power.case",
        "from resinet_jax import power",
        "def late():\n    from ..power.case import X",
        "import_module('resinet_jax.power')",
    ],
)
def test_every_way_to_import_one_is_seen(source):
    assert reaches("power", source, ("resinet_jax", "io")) and not reaches("water", source, ("resinet_jax", "io"))


@pytest.mark.parametrize("module", ["power.formats.matpower", "water.model"])
def test_a_fields_module_can_be_imported_first_and_loads_no_solver(module):
    code = f"import sys, resinet_jax.{module}; assert not {{'jax', 'scipy', 'pypower'}} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=PACKAGE.parent)


def test_a_network_is_of_the_field_that_read_it():
    networks = [read_network(SAMPLES / "ring.m"), read_network(SAMPLES / "village.inp"), nx.path_graph(3)]
    assert [type(field_of(Prepared(network))) for network in networks] == [*all_fields(), Field]


def test_a_water_plan_without_a_check_still_has_its_total():
    section = section_of({"new_pipes": [{"length": 1000}, {"length": 236}], "length_unit": "ft"})
    assert section.totals == ["In the model: 1,236 ft of new pipe."] and not section_of({}).groups
