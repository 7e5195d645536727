from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegauthd.cli.options import Headset, Link, Setup, SourceName, State, grouped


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
    """Save a live source as BDF or EDF."""
    from eegauthd.wearer.recording import record_source

    seconds = record_source(setup.one_source(link, headset, source)[1], file, duration)
    print(f"Saved {seconds} s in {file}.")
