import signal
import sys
from typing import Annotated

from typer import Option

from eegauthd.cli.options import Json, SourceName, State, emit, grouped
from eegauthd.cli.subscribing import Connect, Key, TrustTestEvents, explained
from eegauthd.errors import Refusal, printable


@grouped
def markers(
    state: State,
    name: Annotated[str, Option("--name", metavar="NAME", help="The name of the LSL stream.")] = "eegauthd",
    connect: Connect = None,
    source: SourceName = None,
    key: Key = None,
    trust_test_events: TrustTestEvents = False,
    as_json: Json = False,
) -> None:
    """Send each change of state or identity to an LSL stream of markers, in step with the EEG."""
    from eegauthd.client.subscription import Subscription
    from eegauthd.views.markers import MarkerOutlet, relay

    if not name.strip() or not name.isprintable():
        raise Refusal(f"{name!r} cannot be a stream's name", "correct --name")
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # `nohup` ignores SIGHUP.
            signal.signal(number, lambda received, _: sys.exit(128 + received))
    with explained(connect):
        subscription = Subscription(connect, source, state.folder, key)
        outlet = MarkerOutlet(name)
        print("warning: an LSL outlet listens on every interface, so your network can read the names", file=sys.stderr)
        if as_json:
            emit({"name": name, "type": "Markers"})
        else:
            print(printable(f"Sending markers as the LSL stream {name}, until Ctrl-C."), flush=True)
        relay(subscription, outlet, trust_test_events)
