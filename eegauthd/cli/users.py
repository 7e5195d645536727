import os
from dataclasses import replace
from typing import Annotated

import typer

from eegauthd.cli.options import Json, Name, State, emit, grouped, new_app
from eegauthd.errors import printable
from eegauthd.service.consent import terminal_agent
from eegauthd.service.remote import ask, daemon_runs

users = new_app()

_SITTING = "  {number}  {recorded:.10}  {how:24} {clean_s:4.0f} s  {headset}"
_ORIGINS = {"enrolled": "enrolled", "recognised": "learnt when recognised", "login": "learnt at login"}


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
            continue
        about = "{sittings} sitting(s), {clean_s:.0f} s clean, {headset}, last on {recorded:.10}"
        print(printable(f"{row['name']:20} {row['problem'] or about.format(**row)}"))
        for sitting in row.get("each_sitting", ()):
            print(printable(_SITTING.format(**sitting, how=_ORIGINS[sitting["origin"]])))
    if not rows and not as_json:
        print("Nobody is enrolled. Start with `eegauthd enroll NAME`.")


@users.command()
@grouped
def remove(
    context: typer.Context,
    name: Name,
    state: State,
    sitting: Annotated[int | None, typer.Option(metavar="N", help="Remove only this one of their sittings.")] = None,
) -> None:
    """Erase all that is kept of a person, or one sitting."""
    folder = replace(state, state_dir=state.state_dir or context.obj.state_dir).folder
    if daemon_runs(folder):
        with terminal_agent(folder):
            if sitting is None:
                ask(folder, "remove", name=name)
            else:
                ask(folder, "remove_sitting", name=name, sitting=sitting)
    else:
        from eegauthd.storage import people
        from eegauthd.storage.store import Store

        if sitting is None:
            people.remove(Store(folder), name, os.getuid())
        else:
            people.remove_sitting(Store(folder), name, sitting, os.getuid())
    print(printable(f"Removed {name}." if sitting is None else f"Removed sitting {sitting} of {name}."))
