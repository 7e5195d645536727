from typing import Annotated

from typer import Option

from eegauthd.cli.options import Headset, Link, Setup, SourceName, State, grouped
from eegauthd.cli.wearing import daemon_source


@grouped
def monitor(
    setup: Setup,
    link: Link,
    headset: Headset,
    state: State,
    duration: Annotated[float | None, Option(metavar="S", min=0, help="Stop after this long [at Ctrl-C].")] = None,
    source: SourceName = None,
) -> None:
    """Show electrodes, state, trust and band power, live. While a daemon runs, the decision is its own."""
    from eegauthd.wearer.monitor import daemon_frames, own_frames, show

    if held := daemon_source(setup, link, headset, state, source):
        show(daemon_frames(held), duration)
    else:
        show(own_frames(*setup.one_source(link, headset, source, state.folder), state.folder), duration)
