"""Text as people save it. Every table and config is decoded here."""

import codecs
import tomllib
from pathlib import Path
from typing import Any, TextIO

from eegauthd.errors import Refusal, brief

MAX_TOML_BYTES = 1 << 20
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
    """A small file in which every character may matter."""
    try:
        if path.stat().st_size > limit_bytes:
            raise Refusal(f"{path} is larger than {limit_bytes >> 20} MiB", "check that it is the right file")
        return path.read_text(encoding=encoding_of(path))
    except OSError as error:
        raise Refusal(f"cannot read {path}: {brief(error)}", "check the path and its permissions") from error
    except UnicodeError as error:
        raise Refusal(f"{path} is neither UTF-8 nor UTF-16 text", "save it as UTF-8") from error


def read_toml(path: Path) -> dict[str, Any]:
    """Keys are folded to lower case."""
    try:
        return _fold(tomllib.loads(read_text(path).rstrip("\x1a\0")), path)
    except tomllib.TOMLDecodeError as error:
        raise Refusal(f"{path} is not valid TOML: {brief(error)}", "correct that line") from error


def _fold(value: Any, path: Path) -> Any:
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
