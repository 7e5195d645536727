import os

from eegauthd.cli.options import State, grouped
from eegauthd.service.remote import ask, daemon_runs


@grouped
def migrate(state: State) -> None:
    """Seal, and so trust, the plain enrolments in the state folder."""
    from eegauthd.storage import people
    from eegauthd.storage.store import Store

    names = people.migrate(Store(state.folder), os.getuid())
    if daemon_runs(state.folder):
        ask(state.folder, "refresh")
    print(f"Sealed {', '.join(names)}." if names else "There was nothing to seal.")
