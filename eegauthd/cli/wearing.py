"""What `doctor`, `monitor` and `record` share."""

from typing import TYPE_CHECKING

from eegauthd.cli.options import Headset, Link, Setup, State

if TYPE_CHECKING:
    from eegauthd.wearer.route import DaemonSource


def daemon_source(setup: Setup, link: Link, headset: Headset, state: State, name: str | None) -> "DaemonSource | None":
    """The source of a running daemon that these options mean, or None if the command must open the headset."""
    from eegauthd.wearer.route import held_by_daemon

    overrides = link.overrides(headset)
    deciding = {"model": setup.model, "preset": setup.preset, "provider": setup.provider}
    return held_by_daemon(state.folder, name, setup.load(overrides), overrides | deciding)
