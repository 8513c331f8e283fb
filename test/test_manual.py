"""The manual's links lead somewhere, and its examples are ones that the product takes."""

import argparse
import re
import shlex
from importlib.util import find_spec
from pathlib import Path

import pytest

from sdstwr_localization.cli.main import ROS_COMMANDS, add_command, main
from sdstwr_localization.cli.summaries import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*/*.md"))]
HAS_ROS = find_spec("rclpy") is not None
each_page = pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)


def prose(path):
    return re.sub(r"```.*?```", "", path.read_text(), flags=re.DOTALL)


def links(path):
    """Each as a file and a heading."""
    found = (link.partition("#") for link in re.findall(r"\]\(([^)\s]+)\)", prose(path)))
    return [
        ((path.parent / to).resolve() if to else path, at) for to, _, at in found if ":" not in to
    ]


def headings(path):
    titles = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@each_page
def test_each_link_leads_to_a_file_and_a_heading(path):
    broken = [
        (to, at) for to, at in links(path) if not to.exists() or (at and at not in headings(to))
    ]
    assert broken == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {to for to, _ in links(PAGES[0])}
    assert set(ROOT.glob("docs/images/*")) <= {to for path in PAGES for to, _ in links(path)}


def test_the_pages_that_the_code_names_exist():
    sources = [ROOT / "CHANGELOG.rst", *ROOT.glob("sdstwr_localization/**/*.p[xy]*")]
    texts = (path.read_text() for path in sources if path.suffix != ".pyc")
    named = {name for text in texts for name in re.findall(r"docs/[\w/-]+\.md", text)}
    assert named and [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("name", [n for n in COMMANDS if HAS_ROS or n not in ROS_COMMANDS])
def test_each_example_of_a_command_has_only_options_that_it_takes(name):
    script = "".join(block for path in PAGES for block in blocks(path, "sh")).replace("\\\n", "")
    examples = re.findall(rf"^sdstwr {name}\b(.*)", script, re.MULTILINE)
    add_command(parser := argparse.ArgumentParser(allow_abbrev=False), name)
    assert examples
    for example in examples:
        assert parser.parse_known_args(shlex.split(example, comments=True))[1] == [], example


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = "docs/guides/notebook.md", {}
    assert main(shlex.split(blocks(page, "sh")[0])[1:]) == 0
    exec("".join(blocks(page, "python")), names)
    assert len(names["to_first"]) > 500 and len(names["trusted"]) > 2000
    assert names["evaluate"](names["smoothed"], names["truth"]).rmse < 0.1
