from typing import Annotated

from typer import Option

from eegauthd.cli.options import Json, State, Subscriber, grouped


@grouped
def watch(
    subscriber: Subscriber,
    state: State,
    on_authenticated: Annotated[str | None, Option(metavar="CMD", help="Run when someone is authenticated.")] = None,
    on_lost: Annotated[str | None, Option(metavar="CMD", help="Run when they no longer are, for any reason.")] = None,
    as_json: Json = False,
) -> None:
    """Print events as they come. A CMD finds the name in $EEGAUTHD_IDENTITY."""
    from eegauthd.cli.subscribing import explained
    from eegauthd.client import Subscription
    from eegauthd.service.watching import Hooks, follow

    hooks = Hooks(on_authenticated, on_lost, subscriber.accept_handover, subscriber.source)
    with explained(subscriber):
        follow(Subscription(subscriber.connect, subscriber.source, state.folder, subscriber.key), hooks, as_json)
