"""The manual names files and messages that exist."""

import re
import runpy

import pytest
import yaml
from docs.pages import PAGES, ROOT

PATH = re.compile(r"(?<![\w/.])(?:source|tasks|gipc_bindings|usd_assets|scripts|tests|docs|\.ci)/[\w/.-]*\w")
LIKENESS = 0.7
"""The share of a quotation's words that its message must have. Below 1, so that a message can be reworded a little."""


@pytest.fixture(scope="module")
def source():
    """The functions that read messages from the source, for the manual's reference."""
    return runpy.run_path(str(ROOT / "scripts/manual/messages.py"))


def words(text):
    return set(re.findall(r"[a-z_]{2,}", text.lower()))


def quotes(quotation, message):
    return len(quotation & message) >= LIKENESS * len(quotation)


def quotations():
    """The words of each message that the troubleshooting page quotes in a table's first column."""
    cells = re.findall(r"^\| (`[^`]+`(?:, `[^`]+`)*) \|", (ROOT / "docs/troubleshooting.md").read_text(), re.MULTILINE)
    return {text: words(text) for cell in cells for text in re.findall(r"`(.+?)`", cell)}


def test_every_path_exists():
    named = {(page.name, path) for page in PAGES for path in PATH.findall(page.read_text())}
    assert named
    assert not [(page, path) for page, path in sorted(named) if not (ROOT / path).exists()]


def test_every_page_is_in_the_sites_menu():
    menu = str(yaml.safe_load((ROOT / "mkdocs.yml").read_text())["nav"])
    assert not [page.name for page in (ROOT / "docs").glob("*.md") if f"'{page.name}'" not in menu]


def test_troubleshooting_quotes_real_messages(source):
    others = [ROOT / "tactlab.sh", *(ROOT / "gipc_bindings/python").glob("*.?pp")]
    texts = [*source["all_texts"](), *(line for file in others for line in file.read_text().splitlines())]
    messages, quoted = [words(text) for text in texts], quotations()
    assert quoted
    assert not [text for text, quotation in quoted.items() if not any(quotes(quotation, one) for one in messages)]


def test_troubleshooting_explains_every_warning(source):
    warnings = [message.text for message in source["reported_messages"]() if message.is_warning]
    quoted = [quotation for quotation in quotations().values() if len(quotation) > 4]
    assert warnings
    assert not [text for text in warnings if not any(quotes(quotation, words(text)) for quotation in quoted)]
