"""Playing a fake daemon's steps from the command line. It uses argparse, since the light package has no typer."""

import argparse
import contextlib
import math
import signal
import sys
import time
from pathlib import Path

import zmq

from .fake import FakeDaemon

_NAMED_STEPS = ("arrive", "handover", "swap")
_STEPS = (*_NAMED_STEPS, "dropout", "replay", "die")
_ABOUT = """Play steps as a fake daemon whose events say `live: false`.
It prints its endpoint, waits for a subscriber, plays each step in turn, and ends."""
_STEP_HELP = "arrive[=NAME], handover[=NAME], swap[=NAME], dropout, replay or die"
_LONGEST_STEP_S = 86_400


def _step(word: str) -> list[str]:
    """The method of `FakeDaemon`, and then its argument if there is one."""
    step, equals, name = word.partition("=")
    if step not in _STEPS or (equals and not (name and step in _NAMED_STEPS)):
        raise argparse.ArgumentTypeError(f"there is no step {word!r}; use {_STEP_HELP}")
    return [step, name] if name else [step]


def _seconds(word: str) -> float:
    seconds = math.nan
    with contextlib.suppress(ValueError):
        seconds = float(word)
    if not 0 <= seconds <= _LONGEST_STEP_S:
        raise argparse.ArgumentTypeError(f"{word!r} is no length of a step; give 0 to {_LONGEST_STEP_S} seconds")
    return seconds


def _parser(package: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"python -m {package}", description=_ABOUT)
    parser.add_argument("steps", metavar="STEP", nargs="+", type=_step, help=_STEP_HELP)
    parser.add_argument("--state-dir", metavar="DIR", type=Path, help="where to publish; default: a temporary folder")
    parser.add_argument("--source", metavar="NAME", default="headset", help="the source's name; default: headset")
    parser.add_argument("--seconds", metavar="S", type=_seconds, default=1, help="how long a step lasts; default: 1")
    parser.add_argument("--hold", action="store_true", help="stay in the last step until interrupted")
    return parser


def main(package: str) -> None:
    """`package` is the name under which it was started."""
    options = _parser(package).parse_intermixed_args()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with FakeDaemon(options.state_dir, source=options.source) as daemon:
            print(daemon.endpoint, flush=True)
            daemon.wait_for_subscriber(timeout_s=None)
            for step, *name in options.steps:
                getattr(daemon, step)(*name)
                time.sleep(options.seconds)
            while options.hold:
                time.sleep(_LONGEST_STEP_S)
    except ValueError as error:
        sys.exit(f"error: {error}")
    except (OSError, zmq.ZMQError) as error:
        sys.exit(f"error: cannot publish: {error}; choose another --state-dir")
    except KeyboardInterrupt:
        sys.exit(130)
