import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest

os.environ.update(ORT_DISABLE_TELEMETRY="1", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

from tools.isolation import isolate, loopback_lsl

# Before anything starts a thread. Each xdist worker gets a network of its own, so their streams never meet.
ISOLATED = isolate()
# A shell starts a background job with SIGINT ignored, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

from hypothesis import settings  # noqa: E402

from tests.support.daemon import Rig  # noqa: E402

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session", autouse=True)
def _own_home(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    os.environ["XDG_STATE_HOME"] = str(home)
    loopback_lsl(home)


@pytest.fixture(scope="session")
def need():
    def check(condition, reason):
        if not condition:
            unavailable(reason)

    return check


@pytest.fixture(scope="session")
def data(need):
    folder = Path(os.environ.get("EEGAUTHD_TEST_DATA", "unset")).resolve()
    reason = "set EEGAUTHD_TEST_DATA to the folder that holds eeg/ and formats/"
    if os.environ.get("EEGAUTHD_MAY_SKIP") == "data" and not (folder / "eeg").is_dir():
        pytest.skip(reason)
    need((folder / "eeg").is_dir(), reason)
    return folder


@pytest.fixture(scope="session")
def model():
    from eegauthd.recognition.loading import load_model

    return load_model()


@pytest.fixture
def rig(need):
    """Its folder is open to other users, unlike pytest's own, so that tests can act as one."""
    need(ISOLATED, "LSL outlets need a network namespace, and this system forbids making one")
    folder = Path(tempfile.mkdtemp(prefix="eegauthd-test-"))
    folder.chmod(0o755)
    with Rig(folder) as rig:
        yield rig
    shutil.rmtree(folder)
