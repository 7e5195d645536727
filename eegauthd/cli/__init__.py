"""The command line. Commands import what they need when they run, so that `--help` and `check` start at once."""

import importlib
import logging
import os
import sys

import typer

from eegauthd import __version__
from eegauthd.errors import Refusal, brief, printable

_COMMANDS = (
    *("demo", "run", "enroll", "users", "watch", "check", "status", "reload", "handover", "keys", "migrate"),
    *("devices", "doctor", "monitor", "record", "replay", "inspect", "analyze", "score"),
    *("train", "reproduce", "evaluate", "explain"),
)
_EXTRAS = ("torch", "onnx", "sklearn", "matplotlib", "captum", "pywt", "pytorch_metric_learning")


class _OneLine(logging.Formatter):
    """Under systemd, with the priority prefix that the journal reads."""

    def format(self, record: logging.LogRecord) -> str:
        text = printable(record.getMessage())
        if "JOURNAL_STREAM" in os.environ and "INVOCATION_ID" in os.environ and not sys.stderr.isatty():
            return f"<{ {logging.INFO: 6, logging.WARNING: 4}.get(record.levelno, 3) }>{text}"
        return text if record.levelno == logging.INFO else f"{record.levelname.lower()}: {text}"


def _version(wanted: bool) -> None:
    if wanted:
        print(f"eegauthd {__version__}")
        raise typer.Exit


def _root(version: bool = typer.Option(False, "--version", callback=_version, help="Print the version.")) -> None:
    """Check continuously, from live EEG, who is wearing a headset."""


def build(names: tuple[str, ...] = _COMMANDS) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in names:
        command = getattr(importlib.import_module(f"{__name__}.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    # The matrices are small: more threads would only spin. These are read when numpy and ONNX Runtime are imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine())
    logging.getLogger("eegauthd").addHandler(handler)
    asked = tuple(name for name in sys.argv[1:2] if name in _COMMANDS)
    try:
        build(asked or _COMMANDS)(prog_name="eegauthd")
    except Refusal as refusal:
        sys.exit(f"error: {refusal}")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _EXTRAS:
            raise
        sys.exit(f'error: this needs {error.name}, from the `lab` extra; in the checkout, run: pip install ".[lab]"')
    except OSError as error:
        sys.exit(
            printable(f"error: {error.filename or 'the system'}: {brief(error)}; check paths, rights and free space")
        )
