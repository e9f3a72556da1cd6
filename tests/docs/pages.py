"""The manual's pages, and the fenced blocks of code in them."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    language: str
    file: str | None
    """The name under which the reader is told to save it."""
    text: str
    line: int


def blocks(page: Path, language: str | None = None) -> list[Block]:
    """A page's blocks in order, or only those of one language."""
    text = page.read_text()
    found = [Block(*match.groups(), text.count("\n", 0, match.start()) + 2) for match in FENCE.finditer(text)]
    return [block for block in found if language in (None, block.language)]
