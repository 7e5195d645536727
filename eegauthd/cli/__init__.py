"""The command line. A command's module is imported only when it runs, so that `--help` and `check` start at once."""

import importlib
import logging
import os
import sys

from eegauthd import __version__
from eegauthd.errors import Refusal, brief, printable

COMMANDS = {
    "demo": "The whole story in one terminal",
    "run": "Run the daemon",
    "enroll": "Enrol from the live headset or from recordings",
    "users": "List who is enrolled, or remove someone",
    "watch": "Print events, and run commands when trust begins and ends",
    "check": "Exit 0 only if a person is authenticated now",
    "lock": "Lock the screen when the wearer has gone",
    "web": "Serve a page that shows the daemon's decisions",
    "markers": "Send each change of wearer to an LSL stream of markers",
    "status": "Show what the daemon is doing",
    "reload": "Have the daemon read its config and enrolments again",
    "handover": "Tell the daemon who the wearer is, after a password",
    "keys": "Manage the keys of subscribers over TCP",
    "migrate": "Seal the plain enrolments in a state folder",
    "devices": "List headset profiles, streams and ports",
    "doctor": "Check the set-up and the signal",
    "monitor": "Show electrodes, state and trust, live",
    "record": "Save a live source as BDF or EDF",
    "replay": "Serve a recording as a stream or a headset",
    "inspect": "Show what a recording holds",
    "analyze": "Print the events that recordings would give",
    "score": "Score recordings against each enrolled person",
    "train": "Train a model and export it to ONNX",
    "reproduce": "Run the experiments of a published method",
    "evaluate": "Measure a model, and write a report",
    "explain": "Draw which electrodes and bands supported a decision",
}
_HELP = """Usage: eegauthd COMMAND [OPTIONS]

  Check continuously, from live EEG, who is wearing a headset.
  `eegauthd help COMMAND` explains a command, and --version prints the version.

Commands:"""
_EXTRAS = ("torch", "onnx", "sklearn", "matplotlib", "captum", "pywt", "pytorch_metric_learning")
_JOURNAL_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4}


class _OneLine(logging.Formatter):
    """Under systemd, with the priority prefix that the journal reads."""

    def __init__(self) -> None:
        super().__init__()
        stream = os.fstat(2)
        self._to_journal = os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"

    def format(self, record: logging.LogRecord) -> str:
        text = printable(record.getMessage())
        if self._to_journal:
            return f"<{_JOURNAL_PRIORITIES.get(record.levelno, 3)}>{text}"
        return text if record.levelno == logging.INFO else f"{record.levelname.lower()}: {text}"


def _dispatch(name: str, arguments: list[str]) -> None:
    if name == "--version":
        print(f"eegauthd {__version__}")
    elif name == "help" and arguments[:1] == ["check"]:
        importlib.import_module(f"{__name__}.check").parser().print_help()
    elif name == "help" and arguments:
        _dispatch(arguments[0], [*arguments[1:], "--help"] if arguments[0] != "help" else [])
    elif name in ("help", "--help", "-h"):
        print(_HELP, *(f"  {command:11}{summary}" for command, summary in COMMANDS.items()), sep="\n")
    elif name not in COMMANDS:
        cause = f"there is no command {name!r}" if name else "no command was given"
        print(f"error: {cause}; `eegauthd --help` lists them", file=sys.stderr)
        sys.exit(2)
    elif name == "check":
        importlib.import_module(f"{__name__}.check").check(arguments)
    else:
        from eegauthd.cli.options import new_app

        app = command = getattr(importlib.import_module(f"{__name__}.{name}"), name)
        if not hasattr(command, "registered_commands"):
            app = new_app()
            app.command()(command)
        app(arguments, prog_name=f"eegauthd {name}")


def main() -> None:
    # The matrices are small: more threads would only spin. These are read when numpy and ONNX Runtime are imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine())
    logging.getLogger("eegauthd").addHandler(handler)
    try:
        _dispatch(sys.argv[1] if sys.argv[1:] else "", sys.argv[2:])
    except Refusal as refusal:
        sys.exit(f"error: {refusal}")
    except KeyboardInterrupt:
        sys.exit(130)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _EXTRAS:
            raise
        sys.exit(f'error: this needs {error.name}, from the `lab` extra; in the checkout, run: pip install ".[lab]"')
    except OSError as error:
        sys.exit(printable(f"error: {error.filename or 'the system'}: {brief(error)}; check paths, rights and space"))
    sys.exit(0)
