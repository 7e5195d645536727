"""Break each guard in turn, in a copy of the checkout, and see whether a test notices.

python -m tools.break_guards [WORD...] tries those whose names hold one of the words. Some tests need root.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
BREAKAGES: dict[str, dict[str, str]] = tomllib.loads((ROOT / "tools/break_guards.toml").read_text())
_TESTS_FAILED = 1  # pytest's status when tests ran and did not pass


def is_noticed(copy: Path, breakage: dict[str, str]) -> bool:
    path = copy / breakage["file"]
    whole = path.read_text()
    if whole.count(breakage["whole"]) != 1:
        raise LookupError(f"{breakage['file']} no longer holds {breakage['whole']!r} exactly once")
    path.write_text(whole.replace(breakage["whole"], breakage["broken"]))
    test, _, words = breakage["test"].partition(" ")
    command = [sys.executable, "-B", "-m", "pytest", "-x", "-q", "--tb=line", f"tests/{test}", "-k", words]
    try:
        done = subprocess.run(
            command, cwd=copy, env=os.environ | {"PYTHONPATH": str(copy)}, capture_output=True, text=True
        )
    finally:
        path.write_text(whole)
    return done.returncode == _TESTS_FAILED and "\nFAILED " in done.stdout


def main(words: list[str]) -> int:
    unnoticed = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "checkout"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "node_modules", "__pycache__"))
        for name, breakage in BREAKAGES.items():
            if not words or any(word in name for word in words):
                noticed = is_noticed(copy, breakage)
                unnoticed += not noticed
                print("noticed  " if noticed else "UNNOTICED", name, flush=True)
    return 1 if unnoticed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
