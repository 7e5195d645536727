import logging
import os
import sys
from typing import Annotated

from typer import Option

from eegauthd.cli.options import Headset, Link, Setup, State, grouped
from eegauthd.statedir import own_state_dir


@grouped
def run(
    setup: Setup,
    link: Link,
    headset: Headset,
    state: State,
    name: Annotated[str | None, Option("--name", "--source", help="The source's name in events.")] = None,
    publish: Annotated[str | None, Option(metavar="ENDPOINT", help="ipc://PATH or tcp://ADDRESS:PORT.")] = None,
    allow_replay: Annotated[bool, Option("--allow-replay", help="Turn the replay check off.")] = False,
) -> None:
    """Run the daemon. If no source is given, it uses the headset that `enroll` remembered, or else LSL."""
    from eegauthd.service.daemon import Daemon

    source = link.overrides(headset) | {"name": name}
    folder = state.folder if state.state_dir else own_state_dir()
    logging.getLogger("eegauthd").setLevel(logging.INFO)
    daemon = Daemon(lambda: setup.load(source, folder, publish=publish, allow_replay=allow_replay or None), folder)
    daemon.run()
    if boards := sys.modules.get("eegauthd.sources.board_process"):
        boards.release_all()  # A Muse needs seconds to disconnect, and a container ends with this process.
    # A driver may still be blocked in native code, and an orderly exit would wait for it.
    sys.stderr.flush()
    os._exit(0)
