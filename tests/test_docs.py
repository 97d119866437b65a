"""The manual's Python examples run, its commands parse, and its tutorials print what they show."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from resinet_jax.cli import _parser
from tests import tiny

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


NUMBER = r"[-+]?\d+(?:\.\d+)?"


# Training differs by a few points from one kind of processor to another.
@pytest.mark.parametrize(("name", "leeway"), [("plan", 0), ("table", 8)])
def test_a_tutorial_prints_what_it_shows(name, leeway, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "docs" / "examples", tmp_path / "examples"))
    monkeypatch.setenv("COLUMNS", "120")
    steps = re.findall(r"(?s)```(\w+)\n(.*?)```", (ROOT / "docs" / f"tutorial-{name}.md").read_text("utf-8"))
    assert [language for language, _ in steps].count("text") >= 2
    for language, text in steps:
        if language == "python":
            exec(text, {})
        elif language == "sh":
            code, printed, messages = tiny.command(*shlex.split(text.replace("\\\n", ""))[1:])
            assert code == 0, messages
        else:
            for line in filter(None, map(str.split, text.splitlines())):
                words = re.split(NUMBER, line := " ".join(line))
                found = re.finditer(f"(?={f'({NUMBER})'.join(map(re.escape, words))})", " ".join(printed.split()))
                shown = pytest.approx([*map(float, re.findall(NUMBER, line))], abs=leeway, rel=leeway / 100)
                assert shown in [[*map(float, each.groups())] for each in found], line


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
