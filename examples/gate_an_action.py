"""Run a command only if a certain person is wearing the headset.

python examples/gate_an_action.py alice -- echo approved
"""

import argparse
import subprocess
import sys

from eegauthd.client import Client  # With the light package: from eegauthd_client import Client


def gate(client: Client, name: str, command: list[str], timeout_s: float = 5) -> int:
    """The command's exit status, or 1 if it was not run."""
    if not client.wait_for(name, timeout_s):
        print(f"{name} is not wearing the headset", file=sys.stderr)
        return 1
    return subprocess.call(command)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("command", nargs="+")
    parser.add_argument("--state-dir", help="the daemon's state folder")
    parser.add_argument("--trust-test-events", action="store_true", help="believe a fake daemon")
    options = parser.parse_args()
    with Client(state_dir=options.state_dir, trust_test_events=options.trust_test_events) as client:
        sys.exit(gate(client, options.name, options.command))
