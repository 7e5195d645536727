"""What the commands that subscribe to the daemon share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from eegauthd.cli.connection_errors import explained

__all__ = ["Connect", "Key", "TrustTestEvents", "explained"]

Connect = Annotated[
    str | None, Option("--connect", "--endpoint", metavar="ENDPOINT", help="Where the daemon publishes.")
]
Key = Annotated[Path | None, Option(metavar="FILE", help="A key file from `keys add`.")]
TrustTestEvents = Annotated[
    bool, Option("--trust-test-events", help="For tests only: act on events that are not live, such as replays.")
]
