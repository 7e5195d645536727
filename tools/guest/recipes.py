"""The recipes of the manual, read from the manual itself, so that what is tried is what is written."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def recipe(page: str, heading: str) -> list[str]:
    """The lines of the first code block after a heading."""
    text = (ROOT / "docs" / page).read_text()
    found = re.search(rf"^#+ {re.escape(heading)}\n.*?^```\w*\n(.*?)^```", text, re.M | re.S)
    if not found:
        raise LookupError(f"docs/{page} has no code block under {heading!r}")
    return found[1].splitlines()
