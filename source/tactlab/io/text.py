"""Reading users' text files in whichever encoding their editor or spreadsheet saved them."""

import codecs
from pathlib import Path

from tactlab.errors import TactLabError


def read_text(path: Path) -> str:
    """Read a UTF-8, UTF-16 or Windows-1252 file, with plain newlines and no byte order mark."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise TactLabError(f"Cannot read {path}: {error.strerror}.") from None
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    elif b"\0" in raw[:2]:
        text = raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
