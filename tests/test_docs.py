"""The Python examples of the manual run, and its commands parse."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from resinet_jax.cli import _parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    return [pytest.param(code, id=page.stem) for page in PAGES for code in pattern.findall(page.read_text("utf-8"))]


@pytest.mark.parametrize("code", blocks("python"))
def test_a_python_example_runs_and_prints(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(next((ROOT / "tests" / "io" / "samples").glob("*.m")), "case.m")
    exec(code, {})
    assert capsys.readouterr().out.strip()


def test_every_command_has_real_flags():
    text = "".join(block.values[0] for block in blocks("sh")).replace("\\\n", "")
    commands = re.findall(r"resinet ((?:score|attack|optimize|evaluate|train|compare) .*)", text)
    assert len(commands) > 5
    for command in commands:
        assert _parser().parse_args(shlex.split(command, comments=True)).run


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/results/*.md"))], ids=lambda page: page.stem
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)[)"]', page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
