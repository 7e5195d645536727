from typing import Annotated

from typer import Option

from eegauthd.cli.options import Json, SourceName, State, grouped
from eegauthd.cli.subscribing import Connect, Key, TrustTestEvents, explained
from eegauthd.client.subscription import Subscription
from eegauthd.service.hooks import Hooks
from eegauthd.service.watching import follow


@grouped
def watch(
    state: State,
    connect: Connect = None,
    source: SourceName = None,
    key: Key = None,
    on_authenticated: Annotated[str | None, Option(metavar="CMD", help="Run when someone is authenticated.")] = None,
    on_lost: Annotated[str | None, Option(metavar="CMD", help="Run when they no longer are, for any reason.")] = None,
    accept_handover: Annotated[bool, Option("--accept-handover", help="Count a hand-over for these.")] = False,
    trust_test_events: TrustTestEvents = False,
    changes: Annotated[bool, Option("--changes", help="Print only changes of state, person or reason.")] = False,
    as_json: Json = False,
) -> None:
    """Print events as they come. A CMD finds the name in $EEGAUTHD_IDENTITY."""
    hooks = Hooks(on_authenticated, on_lost, accept_handover, source, trust_test_events)
    with explained(connect):
        follow(Subscription(connect, source, state.folder, key), hooks, as_json, changes)
