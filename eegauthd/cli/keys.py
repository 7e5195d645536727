import sys
from pathlib import Path
from typing import Annotated

import typer

from eegauthd.cli.options import Json, State, emit, grouped, new_app
from eegauthd.errors import printable
from eegauthd.service.remote import ask, daemon_runs

keys = new_app()
Label = Annotated[str, typer.Argument(metavar="NAME", help="A name for the subscriber.")]


def _folder(context: typer.Context, state: State) -> Path:
    return (state if state.state_dir else context.obj).folder


def _apply(folder: Path) -> None:
    if daemon_runs(folder):
        ask(folder, "refresh")


@keys.callback(invoke_without_command=True)
@grouped
def _list(context: typer.Context, state: State, as_json: Json = False) -> None:
    """List, add or remove the CURVE keys of subscribers over TCP."""
    from eegauthd.storage.keys import listed_clients, server_keys

    context.obj = state
    if context.invoked_subcommand:
        return
    server, listed = server_keys(state.folder)[0], listed_clients(state.folder)
    clients = {name: key for name, key in listed.items() if key}
    for name in sorted(listed.keys() - clients.keys()):
        print(printable(f"warning: the key of {name} is damaged; add it again, or remove it"), file=sys.stderr)
    if as_json:
        emit({"server": server, "clients": clients})
    else:
        print(f"server  {server}", *(printable(f"client  {key}  {name}") for name, key in clients.items()), sep="\n")


@keys.command()
@grouped
def add(
    context: typer.Context,
    name: Label,
    state: State,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write its keys [NAME.key_secret].")] = None,
    public: Annotated[str | None, typer.Option(metavar="KEY", help="Allow a key that it made itself.")] = None,
) -> None:
    """Allow a subscriber."""
    from eegauthd.storage.keys import allow_client, new_client

    if public:
        allow_client(_folder(context, state), name, public)
        print(f"Allowed {name}.")
    else:
        out = out or Path(f"{name}.key_secret")
        new_client(_folder(context, state), name, out)
        print(f"Allowed {name}. Move {out} to it, and use that file with --key.")
    _apply(_folder(context, state))


@keys.command()
@grouped
def remove(context: typer.Context, name: Label, state: State) -> None:
    """Disconnect a subscriber, and refuse it from now on."""
    from eegauthd.storage.keys import revoke_client

    revoke_client(_folder(context, state), name)
    _apply(_folder(context, state))
    print(printable(f"Removed {name}."))
