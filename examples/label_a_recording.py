"""Note who wore the headset when, as a table to keep beside a recording. It ends with the daemon, or at Ctrl-C.

python examples/label_a_recording.py > wearers.csv

If you record with LSL, `eegauthd markers` puts such labels into the recording itself.
"""

import argparse
import contextlib
import csv
import sys
from datetime import UTC, datetime

from eegauthd.client import Client  # With the light package: from eegauthd_client import Client


def label(client: Client, trust_test_events: bool = False) -> None:
    """Print a row for each change of wearer. The wearer is empty while nobody is trusted."""
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(["time", "wearer"])
    before = None
    for event in client.events():
        if event is None and before is None:
            continue  # The daemon has not spoken yet.
        vouches = event and event.authenticates(trust_test_events=trust_test_events)
        wearer = event.identity if event and vouches else ""
        if wearer != before:
            since = event.time if event else datetime.now(UTC)
            table.writerow([since.isoformat(timespec="milliseconds"), wearer])
            sys.stdout.flush()
        if event is None or event.reason == "stopping":
            return
        before = wearer


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--state-dir", help="the daemon's state folder")
    parser.add_argument("--trust-test-events", action="store_true", help="believe a fake daemon")
    options = parser.parse_args()
    with Client(state_dir=options.state_dir) as client, contextlib.suppress(KeyboardInterrupt):
        label(client, options.trust_test_events)
