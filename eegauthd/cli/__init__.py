"""The command line's entry point: logging, errors as one line, and the few ways that bypass typer."""

import gc
import logging
import os
import sys

from eegauthd import __version__
from eegauthd.cli.overview import overview
from eegauthd.errors import Refusal, brief, printable

_COMPLETION_VARIABLE = "_EEGAUTHD_COMPLETE"
_EXTRAS = ("torch", "onnx", "sklearn", "matplotlib", "captum", "pywt", "pytorch_metric_learning")
_OBJECTS_BETWEEN_COLLECTIONS = 10_000  # At the default of 700, collecting slows the imports.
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


def _run(arguments: list[str]) -> None:
    """Typer takes longer to load than these first three take to run."""
    match arguments:
        case ["check", *rest]:  # Typer would also exit 0, which here means yes, after printing help or completions.
            from eegauthd.cli.check import check

            check(rest)
        case ["--version", *_]:
            print(f"eegauthd {__version__}")
        case ["--help" | "-h" | "help"]:
            print(overview())
        case _:
            from eegauthd.cli.app import PROGRAM, app

            if arguments:  # A shell that completes gives none. A stray variable must not make a command succeed.
                os.environ.pop(_COMPLETION_VARIABLE, None)
            app(arguments, prog_name=PROGRAM)


def main() -> None:
    # The matrices are small: more threads would only spin. These are read when numpy and ONNX Runtime are imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # Looking for them reads every installed package's metadata.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine())
    logging.getLogger("eegauthd").addHandler(handler)
    try:
        _run(sys.argv[1:])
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
    finally:
        gc.freeze()  # Otherwise Python would search all that it has imported for garbage before it ends.
    sys.exit(0)
