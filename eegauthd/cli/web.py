import threading
from typing import Annotated

from typer import Option

from eegauthd.cli.options import Json, SourceName, State, emit, grouped
from eegauthd.cli.subscribing import Connect, Key, TrustTestEvents, explained


@grouped
def web(
    state: State,
    port: Annotated[int, Option(metavar="P", min=0, max=65535, help="The port on 127.0.0.1; 0 is any free one.")] = 0,
    connect: Connect = None,
    source: SourceName = None,
    key: Key = None,
    trust_test_events: TrustTestEvents = False,
    as_json: Json = False,
) -> None:
    """Serve a page that shows the daemon's decisions, the electrodes and the spectrum, to this machine only."""
    from eegauthd.client.subscription import Subscription
    from eegauthd.views.feed import PageFeed, control_folder
    from eegauthd.views.web import PageServer

    with explained(connect):
        subscription = Subscription(connect, source, state.folder, key)
        feed = PageFeed(subscription, control_folder(connect, state.folder), source)
        server = PageServer(feed, port, trust_test_events)
        with server.serving():
            if as_json:
                emit({"url": server.url})
            else:
                print(f"Open {server.url}\nThe address holds a secret, and lasts until Ctrl-C.", flush=True)
            feed.pump(threading.Event())
