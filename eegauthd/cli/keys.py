from pathlib import Path
from typing import Annotated

import typer

from eegauthd.cli.options import Json, State, emit, grouped, new_app

keys = new_app()
Label = Annotated[str, typer.Argument(metavar="NAME", help="A name for the subscriber.")]


def _folder(context: typer.Context, state: State) -> Path:
    return (state if state.state_dir else context.obj).folder


@keys.callback(invoke_without_command=True)
@grouped
def _list(context: typer.Context, state: State, as_json: Json = False) -> None:
    """List, add or remove the CURVE keys of subscribers over TCP."""
    from eegauthd.storage.keys import allowed_clients, server_keys

    context.obj = state
    if context.invoked_subcommand:
        return
    server, clients = server_keys(state.folder)[0], allowed_clients(state.folder)
    if as_json:
        emit({"server": server, "clients": clients})
    else:
        print(f"server  {server}", *(f"client  {key}  {name}" for name, key in clients.items()), sep="\n")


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


@keys.command()
@grouped
def remove(context: typer.Context, name: Label, state: State) -> None:
    """Refuse a subscriber's next connection."""
    from eegauthd.storage.keys import revoke_client

    revoke_client(_folder(context, state), name)
    print(f"Removed {name}. Restart the daemon to end a connection that is open.")
