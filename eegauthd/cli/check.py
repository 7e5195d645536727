"""A login waits for this command, and typer takes longer to import than all the rest. So it uses argparse."""

import argparse
import os
import socket
import sys
from pathlib import Path
from typing import Any, NoReturn

from eegauthd.cli.connection_errors import explained
from eegauthd.client import Client
from eegauthd.client.one_source import OneSource
from eegauthd.client.other_sources import UnknownSource
from eegauthd.decision.wording import REASONS
from eegauthd.errors import Refusal

# The shell's completion is made from this table too.
OPTIONS: dict[tuple[str, ...], dict[str, Any]] = {
    ("--timeout",): {"metavar": "S", "type": float, "default": 5, "help": "how long to wait; default: 5"},
    ("--source",): {"metavar": "NAME", "help": "which of the daemon's sources"},
    ("--accept-handover",): {"action": "store_true", "help": "count a hand-over as authenticated"},
    ("--connect", "--endpoint"): {"metavar": "ENDPOINT", "help": "where the daemon publishes"},
    ("--host",): {"metavar": "H", "help": "behind a proxy, the daemon's host name; default: this one"},
    ("--key",): {"metavar": "FILE", "type": Path, "help": "a key file from `keys add`"},
    ("--state-dir",): {"metavar": "DIR", "type": Path, "help": "the daemon's state folder"},
}


class _Parser(argparse.ArgumentParser):
    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        """Status 0 means yes, and a caller may have passed on `-h` as a user's name."""
        sys.stderr.write(message or "")
        sys.exit(status or 2)


class _Checker(Client):
    """A client that believes nothing unless it knows which daemon it hears."""

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(
            options.connect,
            source=options.source,
            state_dir=options.state_dir,
            key_file=options.key,
            accept_handover=options.accept_handover,
        )
        self._one_source = OneSource(options.source, host=options.host or socket.gethostname())

    @property
    def doubt(self) -> tuple[str, str] | None:
        return self._subscription.doubt or self._one_source.doubt

    def _report(self, unknown: UnknownSource) -> None:
        raise unknown


def parser() -> argparse.ArgumentParser:
    about = "Exit 0 only if NAME is authenticated, live, within the timeout. Even --help exits 2."
    parser = _Parser("eegauthd check", description=about, allow_abbrev=False)
    parser.add_argument(
        "name", metavar="NAME", nargs="?", default=os.environ.get("PAM_USER"), help="default: $PAM_USER"
    )
    for flags, settings in OPTIONS.items():
        parser.add_argument(*flags, **settings)
    return parser


def check(arguments: list[str]) -> None:
    options = parser().parse_args(arguments)
    name = options.name
    if not name:
        raise Refusal("nobody was named", "give NAME, or run it from pam_exec")
    with explained(options.connect), _Checker(options) as client:
        if client.wait_for(name, options.timeout):
            return
        event = client.latest()
    cause = f"{name} is not authenticated"
    if event is None and client.doubt:
        raise Refusal(f"{cause}: {client.doubt[0]}", client.doubt[1])
    if event is None:
        raise Refusal(f"{cause}: no fresh event came", "check that the daemon runs, and that you may read its socket")
    if event.identity == name and not event.live:
        raise Refusal(f"{cause}: the signal is not live", "use a headset, and a daemon without --allow-replay")
    if event.identity == name:
        raise Refusal(f"{cause} from an enrolment, only by a hand-over", "if that will do, add --accept-handover")
    remedy = REASONS[event.reason].remedy if event.reason in REASONS else "put the headset on and sit still"
    raise Refusal(f"{cause} ({event.reason or 'someone else is'})", remedy)
