"""Running the command line."""

import contextlib
import io
import json
import subprocess
import sys
from dataclasses import dataclass
from unittest import mock

COMMAND = [sys.executable, "-m", "eegauthd"]


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    def refused(self, *words):
        """Exit 1, and one line with a cause and a remedy."""
        lines = [line for line in self.err.splitlines() if not line.startswith("warning:")]
        assert self.status == 1 and len(lines) == 1 and "; " in lines[0], self
        assert all(word in lines[0] for word in words), lines[0]
        return True


def process(*arguments, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    return Result(done.returncode, done.stdout, done.stderr)


def cli(*arguments):
    """The same entry point without the seconds that a new process spends on imports."""
    import logging

    from eegauthd.cli import main

    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["eegauthd", *map(str, arguments)]),
        mock.patch.object(logging.getLogger("eegauthd"), "handlers", []),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as exit:
            if isinstance(exit.code, str):
                return Result(1, out.getvalue(), f"{err.getvalue()}{exit.code}\n")
            return Result(exit.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("typer always exits")
