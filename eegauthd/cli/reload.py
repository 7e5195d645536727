from eegauthd.cli.options import State, grouped
from eegauthd.service.remote import ask


@grouped
def reload(state: State) -> None:
    """Have the daemon read its config and enrolments again."""
    ask(state.folder, "reload")
    print("Reloaded.")
