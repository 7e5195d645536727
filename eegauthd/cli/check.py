"""A login waits for this command, and typer takes longer to import than all the rest. So it uses argparse."""

import argparse
import os
from pathlib import Path

from eegauthd.cli.subscribing import explained
from eegauthd.client import Client
from eegauthd.errors import Refusal


def _parse(arguments: list[str]) -> argparse.Namespace:
    about = "Exit 0 only if NAME is authenticated, live, within the timeout."
    parser = argparse.ArgumentParser("eegauthd check", description=about, allow_abbrev=False)
    parser.add_argument(
        "name", metavar="NAME", nargs="?", default=os.environ.get("PAM_USER"), help="default: $PAM_USER"
    )
    parser.add_argument("--timeout", metavar="S", type=float, default=5, help="how long to wait; default: 5")
    parser.add_argument("--source", metavar="NAME", help="which of the daemon's sources")
    parser.add_argument("--accept-handover", action="store_true", help="count a hand-over as authenticated")
    parser.add_argument("--connect", "--endpoint", metavar="ENDPOINT", help="where the daemon publishes")
    parser.add_argument("--key", metavar="FILE", type=Path, help="a key file from `keys add`")
    parser.add_argument("--state-dir", metavar="DIR", type=Path, help="the daemon's state folder")
    return parser.parse_args(arguments)


def check(arguments: list[str]) -> None:
    options = _parse(arguments)
    name = options.name
    if not name:
        raise Refusal("nobody was named", "give NAME, or run it from pam_exec")
    with (
        explained(options.connect),
        Client(
            options.connect,
            source=options.source,
            state_dir=options.state_dir,
            key_file=options.key,
            accept_handover=options.accept_handover,
        ) as client,
    ):
        if client.wait_for(name, options.timeout):
            return
        event = client.latest()
    cause = f"{name} is not authenticated"
    if event is None:
        raise Refusal(f"{cause}: no fresh event came", "check that the daemon runs, and that you may read its socket")
    if event.identity == name and not event.live:
        raise Refusal(f"{cause}: the signal is not live", "use a headset, and a daemon without --allow-replay")
    if event.identity == name:
        raise Refusal(f"{cause} from an enrolment, only by a hand-over", "if that will do, add --accept-handover")
    raise Refusal(f"{cause} ({event.reason or 'someone else is'})", "put the headset on and sit still")
