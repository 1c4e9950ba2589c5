"""The manual's pages, and the examples in them.

A fenced block is an example if its language says so:

    python          is run, and the blocks of one page are one program
    sh              its commands are run, and must exit with 0, or as in `sh exit=1`
    text            is output that the example above it must have printed
    toml file=NAME  is saved under that name, whatever the language

A `python` or `sh` block with `needs=WHAT` cannot run here, and is only parsed.
"""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
PAGES = ["README.md", *sorted(str(page.relative_to(ROOT)) for page in (ROOT / "docs").rglob("*.md"))]
_FENCED = re.compile(r"^```(.*)\n((?s:.*?))^```$", re.MULTILINE)


class Block(NamedTuple):
    language: str
    options: dict
    content: str


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def prose_of(page):
    return _FENCED.sub("", text_of(page))


def blocks_of(page):
    for heading, content in _FENCED.findall(text_of(page)):
        language, *options = heading.split() or [""]
        yield Block(language, dict(option.split("=") for option in options), content)


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def sections_of(page):
    """The prose under each heading, with that of its subheadings, by the heading's anchor."""
    prose, sections = prose_of(page), {}
    for match in re.finditer(r"^(#+) (.*)", prose, re.MULTILINE):
        rest = prose[match.end() :]
        sections.setdefault(anchor_of(match[2]), re.split(rf"^#{{1,{len(match[1])}}} ", rest, flags=re.MULTILINE)[0])
    return sections
