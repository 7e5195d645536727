from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegauthd.cli.options import Headset, Link, Setup, SourceName, State, grouped
from eegauthd.cli.wearing import daemon_source


@grouped
def record(
    file: Annotated[Path, Argument(metavar="FILE", help="A new .bdf or .edf file.")],
    setup: Setup,
    link: Link,
    headset: Headset,
    state: State,
    duration: Annotated[float | None, Option(metavar="S", min=1, help="Stop after this long [at Ctrl-C].")] = None,
    source: SourceName = None,
) -> None:
    """Save a live source as BDF or EDF. A running daemon gives its signal only to root and its own user."""
    from eegauthd.wearer.recording import record_source

    held = daemon_source(setup, link, headset, state, source)
    seconds = record_source(held or setup.one_source(link, headset, source, state.folder)[1], file, duration)
    print(f"Saved {seconds} s in {file}.")
