from typing import Annotated

from typer import Option

from eegauthd.cli.options import Headset, Link, Setup, SourceName, State, grouped


@grouped
def monitor(
    setup: Setup,
    link: Link,
    headset: Headset,
    state: State,
    duration: Annotated[float | None, Option(metavar="S", min=0, help="Stop after this long [at Ctrl-C].")] = None,
    source: SourceName = None,
) -> None:
    """Show electrodes, state, trust and band power, live."""
    from eegauthd.wearer.monitor import run_monitor

    run_monitor(*setup.one_source(link, headset, source), state.folder, duration)
