"""Reading users' text files in whichever encoding their editor or spreadsheet saved them."""

import codecs
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from tactlab.errors import TactLabError

MAX_BYTES = 10**8
UNREADABLE = "\ufffd"
"""Stands for each character of a file whose code page can't be told."""
CODE_PAGES = (
    *("cp1252", "cp932", "gbk", "cp949", "cp950", "euc_jp"),
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "cp866", "mac_roman"),
)
_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}
_NOT_WESTERN = re.compile(r"[^\x00-\x7fÀ-ÿŒœ°µ²³±·–—‘’“”„«»€…§©®™\xa0½¼]|[À-ÿ]{3}|(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])")


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Read a whole file, unless it has more than `limit` bytes."""
    try:
        with path.open("rb") as stream:
            # A pipe or a device tells no size.
            if path.stat().st_size > limit or len(raw := stream.read(None if path.is_file() else limit + 1)) > limit:
                raise TactLabError(f"{path} is too large: a file of its kind may have up to {limit / 1e6:g} MB.")
    except OSError as error:
        raise TactLabError(f"Cannot read {path}: {error.strerror}.") from None
    return raw


def read_text(path: Path, words: Collection[str] = (), limit: int = MAX_BYTES) -> str:
    """Read a text file of up to `limit` bytes, with plain newlines and no byte order mark. See `decoded`."""
    text = decoded(read_bytes(path, limit), words)
    # Text that was pasted from a page or a chat may keep its Markdown fence. Blank lines keep the line numbers.
    return re.sub(r"(?m)^```\w* *$", "", text) if text[:100].lstrip().startswith("```") else text


def decoded(raw: bytes, words: Collection[str] = ()) -> str:
    """Decode Unicode of any kind, or else the code page that an XML file declares or that spells most of `words`.

    Failing those, text that looks West European is Windows-1252, and in any other only ASCII is readable.
    """
    return (_unicode(raw) or _legacy(raw, words)).replace("\r\n", "\n").replace("\r", "\n")


def _unicode(raw: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if raw.startswith(marks):
            return raw.decode(encoding, errors="replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return None


def _legacy(raw: bytes, words: Collection[str]) -> str:
    raw = raw.removeprefix(codecs.BOM_UTF8)
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", raw):
        with suppress(UnicodeError, LookupError):
            if (text := raw.decode(declared[1].decode())).lstrip().startswith("<?xml"):
                return text
    if telling := [word for word in words if not word.isascii()]:
        start = raw[: 10**6]
        hits = {page: sum(map(start.decode(page, errors="replace").__contains__, telling)) for page in CODE_PAGES}
        if hits[best := max(hits, key=hits.__getitem__)]:
            return raw.decode(best, errors="replace")
    western = raw.decode("cp1252", errors="replace")
    return raw.decode("ascii", errors="replace") if _NOT_WESTERN.search(western) else western
