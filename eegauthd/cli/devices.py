from eegauthd.cli.options import Json, Setup, State, emit, grouped
from eegauthd.errors import printable

_HEADINGS = {"profile": "Profiles (--device)", "stream": "LSL streams (--lsl)", "port": "Serial ports (--port)"}


@grouped
def devices(setup: Setup, state: State, as_json: Json = False) -> None:
    """List headset profiles, and the streams and ports that are present."""
    from eegauthd.wearer.inventory import inventory

    rows = inventory(setup.load())
    if as_json:
        for row in rows:
            emit(row)
        return
    for kind, heading in _HEADINGS.items():
        lines = [printable(f"  {row['name']:22} {row['about']}") for row in rows if row["kind"] == kind]
        print(heading, *(lines or ["  none"]), sep="\n")
