import sys
from typing import Annotated

from typer import Option

from eegauthd.cli.options import File, Headset, Part, State, grouped


@grouped
def replay(
    file: File,
    headset: Headset,
    part: Part,
    state: State,
    name: Annotated[str | None, Option(metavar="N", help="The LSL stream's name.")] = None,
    speed: Annotated[float, Option(metavar="X", min=0.01, max=1000, help="Times the true pace.")] = 1,
    loop: Annotated[bool, Option("--loop", help="Start again at the end.")] = False,
    imitate: Annotated[str | None, Option("--as", metavar="DEVICE", help="Imitate this headset.")] = None,
    over_lsl: Annotated[
        bool, Option("--over-lsl", help="Imitate its LSL software and that timing, not its port.")
    ] = False,
    loss: Annotated[float, Option(metavar="SHARE", min=0, max=1, help="Lose this share of packets.")] = 0,
    dead: Annotated[list[str] | None, Option(metavar="ELECTRODE", help="Hold an electrode flat.")] = None,
    stall_at: Annotated[float | None, Option(metavar="S", min=0, help="Fall silent at this time.")] = None,
    stall_for: Annotated[float, Option(metavar="S", min=0, help="How long the stall lasts.")] = 3,
    mains: Annotated[float, Option(metavar="UV", min=0, help="Add mains hum of this amplitude.")] = 0,
    mains_hz: Annotated[float, Option(metavar="HZ", min=1, help="Its frequency.")] = 50,
) -> None:
    """Serve a recording as an LSL stream, or as a headset would."""
    from eegauthd.senders.outlets import NETWORK_WARNING, Outlet
    from eegauthd.senders.playing import Faults, play
    from eegauthd.senders.replaying import Replay

    plan = Replay(part.open(file, headset), imitate, loop)
    faults = Faults(loss, plan.rows_of(dead or []), stall_at, stall_for, mains, mains_hz)
    sink = plan.sink(name, over_lsl)
    if isinstance(sink, Outlet):
        print(f"warning: {NETWORK_WARNING}", file=sys.stderr)
    print(plan.announcement(sink), flush=True)
    play(plan.blocks(), plan.rate_hz, sink, speed, faults)
