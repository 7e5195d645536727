"""Text as people save it. Every table and config is decoded here."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any, TextIO

from eegauthd.errors import Refusal, brief

MAX_TOML_BYTES = 1 << 20
# What word processors, web pages and Windows put into a line, and the remedy for each.
_TOML_SLIPS = (
    ("[\udc80-\udcff]", "save the file as UTF-8, with straight quotes and ordinary spaces"),
    ("[\u2018-\u201f]", "replace its curly quotes with straight ones"),
    ("[\xa0\u2000-\u200d\u202f\u3000\ufeff]", "replace its no-break or invisible space with an ordinary one"),
    (r'"[^"]*\\', "write the path with / for each backslash"),
    (r"=\s*-?\d+,\d", "write the number with a decimal point"),
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(path: Path) -> str:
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
    """Numbers and electrode names are ASCII in every code page, so other bytes need not be understood."""
    return path.open(encoding=encoding_of(path), errors="replace")


def read_text(path: Path, limit_bytes: int = MAX_TOML_BYTES) -> str:
    """A small file in which every character may matter.

    Windows may have saved it in a code page, which nothing in it names. Each such byte is kept as a lone surrogate:
    `has_undecoded` finds those, where they matter.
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
    return bool(re.search("[\udc80-\udcff]", text))


def not_unicode(path: Path) -> Refusal:
    return Refusal(f"{path} is neither UTF-8 nor UTF-16 text", "save it as UTF-8")


def read_toml(path: Path) -> dict[str, Any]:
    """Keys are folded to lower case."""
    text = read_text(path)
    try:
        return _fold(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        remedy = next((remedy for mark, remedy in _TOML_SLIPS if re.search(mark, line)), "correct that line")
        raise Refusal(f"{path} is not valid TOML: {brief(error)}, in {line.strip()!r:.80}", remedy) from error


def _fold(value: Any, path: Path) -> Any:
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
    """`devices` or `configs`: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder
