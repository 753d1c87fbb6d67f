"""The manual's Python runs, and its links and commands exist."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import lobgym
from lobgym.cli import build_app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def pages(wanted=lambda page: True):
    return pytest.mark.parametrize(
        "page", list(filter(wanted, PAGES)), ids=lambda page: str(page.relative_to(ROOT))
    )


@pages(lambda page: blocks(page, "python"))
def test_python_blocks_run(page, tmp_path, monkeypatch):
    """In order, in one namespace, in an empty folder. The test is that none raises."""
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)


@pages(lambda page: "lobgym " in "".join(blocks(page, "sh")))
def test_commands_parse(page):
    """Most read vendors' files or take minutes, so they are parsed and not run."""
    commands = typer.main.get_command(build_app()).commands
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["lobgym"] and "--help" not in words:
            assert commands[words[1]].make_context(words[1], words[2:]) is not None


@pages()
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_reference_has_every_public_name():
    page = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    packages = lobgym, lobgym.agents, lobgym.plots
    public = {f"{package.__name__}.{name}" for package in packages for name in package.__all__}
    assert set(re.findall(r"heading: (lobgym\.\S+)", page)) == public
