import os
from typing import Annotated

from typer import Argument, Option

from eegauthd.cli.options import State, Subscriber, grouped
from eegauthd.errors import Refusal


@grouped
def check(
    subscriber: Subscriber,
    state: State,
    name: Annotated[str | None, Argument(metavar="NAME", help="The person [$PAM_USER].")] = None,
    timeout: Annotated[float, Option(metavar="S", min=0, help="How long to wait.")] = 5,
) -> None:
    """Exit 0 only if NAME is authenticated, live, within the timeout."""
    from eegauthd.cli.subscribing import explained
    from eegauthd.client import Client

    name = os.environ.get("PAM_USER") if name is None else name
    if not name:
        raise Refusal("nobody was named", "give NAME, or run it from pam_exec")
    with (
        explained(subscriber),
        Client(
            subscriber.connect,
            source=subscriber.source,
            state_dir=state.folder,
            key_file=subscriber.key,
            accept_handover=subscriber.accept_handover,
        ) as client,
    ):
        if client.wait_for(name, timeout):
            return
        event = client.latest()
    cause = f"{name} is not authenticated"
    if event is None:
        raise Refusal(f"{cause}: no fresh event came", "check that the daemon runs, and that you may read its socket")
    if event.identity == name and not event.live:
        raise Refusal(f"{cause}: the signal is not live", "use a headset, and a daemon without --allow-replay")
    if event.identity == name:
        raise Refusal(f"{cause} from an enrolment, only by a hand-over", "if that will do, add --accept-handover")
    raise Refusal(f"{cause} ({event.reason or 'someone else is'})", "put the headset on and sit still")
