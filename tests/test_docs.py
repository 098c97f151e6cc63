"""Runs the manual: each page's Python blocks and hmsml commands, in order, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A comment such as <!-- file: study.toml --> before a block saves it under that name.
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def steps(page):
    for file, language, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            yield "file", (file, body)
        elif language == "python":
            yield "python", body
        elif language == "sh":
            lines = body.replace("\\\n", " ").splitlines()
            yield from (("command", line) for line in lines if line.startswith("hmsml "))


@pytest.mark.parametrize("page", [p for p in PAGES if any(steps(p))], ids=lambda page: page.stem)
def test_the_examples_run(page, hmsml):
    namespace = {}
    for kind, step in steps(page):
        if kind == "file":
            Path(step[0]).write_text(step[1], encoding="utf-8")
        elif kind == "python":
            exec(compile(step, page.name, "exec"), namespace)
        else:
            result = hmsml(*shlex.split(step, comments=True)[1:])
            assert result.exit_code == 0, f"{step}\n{result.stderr}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in [*PAGES, *(ROOT / "datasets").glob("*.md")]:
        text = BLOCK.sub("", page.read_text(encoding="utf-8"))
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
