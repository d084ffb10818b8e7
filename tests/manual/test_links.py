"""The manual's links lead somewhere, and its commands have the options that it shows."""

import re
from pathlib import Path

import pytest
from typer.main import get_command

from fmt_controller.cli.main import build_app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_command_shown_has_its_options():
    root, unknown, checked = get_command(build_app()), [], 0
    for page in PAGES:
        text = page.read_text().replace("\\\n", "")
        for line in re.findall(r"(?m)(?:^|`|/)fmtc ([a-z][^`#\n]*)", text):
            command, words = root, line.split()
            while words and hasattr(command, "commands") and not words[0].startswith("-"):
                command = command.commands[words.pop(0)]
            known = {name for each in command.params for name in each.opts + each.secondary_opts}
            shown = {word.partition("=")[0] for word in words if word.startswith("--")}
            unknown += [(page.name, line, name) for name in shown - known - {"--help"}]
            checked += len(shown)
    assert checked > 0 and unknown == []
