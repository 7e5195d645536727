import os
from dataclasses import replace

import typer

from eegauthd.cli.options import Json, Name, State, emit, grouped, new_app
from eegauthd.errors import printable
from eegauthd.service.consent import terminal_agent
from eegauthd.service.remote import ask, daemon_runs

users = new_app()


@users.callback(invoke_without_command=True)
@grouped
def _list(context: typer.Context, state: State, as_json: Json = False) -> None:
    """List who is enrolled, or remove someone."""
    context.obj = state
    if context.invoked_subcommand:
        return
    if daemon_runs(state.folder):
        rows = ask(state.folder, "users")["users"]
    else:
        from eegauthd.storage import people
        from eegauthd.storage.store import Store

        rows = people.listing(Store(state.folder))
    for row in rows:
        if as_json:
            emit(row)
        else:
            about = "{sittings} sitting(s), {clean_s:.0f} s clean, {headset}, last on {recorded:.10}"
            print(printable(f"{row['name']:20} {row['problem'] or about.format(**row)}"))
    if not rows and not as_json:
        print("Nobody is enrolled. Start with `eegauthd enroll NAME`.")


@users.command()
@grouped
def remove(context: typer.Context, name: Name, state: State) -> None:
    """Erase all that is kept of a person."""
    folder = replace(state, state_dir=state.state_dir or context.obj.state_dir).folder
    if daemon_runs(folder):
        with terminal_agent(folder):
            ask(folder, "remove", name=name)
    else:
        from eegauthd.storage import people
        from eegauthd.storage.store import Store

        people.remove(Store(folder), name, os.getuid())
    print(printable(f"Removed {name}."))
