"""Decoding text files in whichever encoding they were saved. Every table and config is read through this module."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any, TextIO

from eegauthd.errors import Refusal, brief

MAX_TOML_BYTES = 1 << 20
# Patterns of the mistakes that word processors, web pages and Windows put into a line, each with its remedy.
_TOML_SLIPS = (
    ("[\udc80-\udcff]", "save the file as UTF-8, with straight quotes and ordinary spaces"),
    ("[\u2018-\u201f]", "replace its curly quotes with straight ones"),
    ("[\xa0\u2000-\u200d\u202f\u3000\ufeff]", "replace its no-break or invisible space with an ordinary one"),
    (r'"[^"]*\\', "write the path with / for each backslash"),
    (r"=\s*-?\d+,\d", "write the number with a decimal point"),
)
# Byte-order marks. UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(path: Path) -> str:
    """Return the codec that a file's byte-order mark or pattern of zero bytes shows, or else `utf-8`."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly ASCII, so every other byte is zero.
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"


def open_table(path: Path) -> TextIO:
    """Open a table as text, and replace the bytes that cannot be decoded.

    Numbers and electrode names are ASCII in every code page, so other bytes need not be understood.
    """
    return path.open(encoding=encoding_of(path), errors="replace")


def read_text(path: Path, limit_bytes: int = MAX_TOML_BYTES) -> str:
    """Return the text of a small file in which every character may matter, such as a config.

    Windows may have saved it in a code page, which nothing in the file names. Each byte that cannot be decoded is kept
    as a lone surrogate, so that the caller can look for them with `has_undecoded` where they matter.
    """
    try:
        if path.stat().st_size > limit_bytes:
            raise Refusal(f"{path} is larger than {limit_bytes >> 20} MiB", "check that it is the right file")
        return path.read_text(encoding=encoding_of(path), errors="surrogateescape").rstrip("\x1a\0")
    except OSError as error:
        raise Refusal(f"cannot read {path}: {brief(error)}", "check the path and its permissions") from error
    except UnicodeError as error:
        raise not_unicode(path) from error


def has_undecoded(text: str) -> bool:
    """Return whether text from `read_text` holds bytes that could not be decoded."""
    return bool(re.search("[\udc80-\udcff]", text))


def not_unicode(path: Path) -> Refusal:
    """Return the refusal that asks the user to save a file as UTF-8."""
    return Refusal(f"{path} is neither UTF-8 nor UTF-16 text", "save it as UTF-8")


def read_toml(path: Path) -> dict[str, Any]:
    """Return a TOML file's content with all keys in lower case. A syntax error is refused with its likely cause."""
    text = read_text(path)
    try:
        return _fold(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        last_line = text.rstrip().rpartition("\n")[2]
        line = text.split("\n")[int(place[1]) - 1] if place else last_line
        remedy = next((remedy for mark, remedy in _TOML_SLIPS if re.search(mark, line)), "correct that line")
        raise Refusal(f"{path} is not valid TOML: {brief(error)}, in {line.strip()!r:.80}", remedy) from error


def _fold(value: Any, path: Path) -> Any:
    """Return a parsed value with its keys in lower case at every depth, and refuse undecoded text in it."""
    if isinstance(value, str) and has_undecoded(value):
        raise not_unicode(path)
    if isinstance(value, list):
        return [_fold(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    folded = {key.lower(): _fold(item, path) for key, item in value.items()}
    if len(folded) < len(value):
        raise Refusal(f"{path} repeats one of the keys {', '.join(value)} in another case", "keep one of the two")
    return folded


def bundled(folder: str) -> Path:
    """Return the path of `devices` or `configs`: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder
