"""`pip install ./client`: the same source under another name, needing pyzmq alone."""

import subprocess
import sys
import tarfile
import zipfile
from email import message_from_bytes
from pathlib import Path

import platformdirs
import pytest
import zmq

from eegauthd import __version__
from eegauthd.client.places import user_state_dir
from tests.support.daemon import ROOT

STORY = """
import importlib.util
from eegauthd_client import AmbiguousSource, AsyncClient, Client, Event
from eegauthd_client.testing import FakeDaemon

assert not any(map(importlib.util.find_spec, ["eegauthd", "numpy", "platformdirs"]))
Client().close()
with FakeDaemon() as daemon, Client(daemon.endpoint, trust_test_events=True) as client:
    daemon.arrive("alice")
    print(client.wait_for("alice", 20))
"""


def build(project, out, *options):
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", *options, "-o", out, project], check=True)


def client_files():
    source = ROOT / "eegauthd/client"
    return {str(path.relative_to(source)) for path in (*source.rglob("*.py"), source / "py.typed")}


def test_it_works_with_pyzmq_and_nothing_else(tmp_path):
    build(ROOT / "client", tmp_path)  # The wheel is built from the sdist.
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
        packed = {name.removeprefix("eegauthd_client/") for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == client_files()
    metadata = message_from_bytes(next(site.glob("*.dist-info/METADATA")).read_bytes())
    assert (metadata["Version"], metadata.get_all("Requires-Dist")) == (__version__, ["pyzmq>=26"])
    installed = Path(zmq.__file__).parents[1]
    for name in ("zmq", "pyzmq.libs"):
        (site / name).symlink_to(installed / name)
    assert subprocess.check_output([sys.executable, "-S", "-E", "-c", STORY], cwd=site, text=True) == "True\n"


def test_the_main_sdist_holds_the_client_and_its_packaging(tmp_path):
    build(ROOT, tmp_path, "--sdist")
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        packed = {name.partition("/")[2] for name in sdist.getnames()}
    assert packed >= {"client/hatch_build.py", *(f"eegauthd/client/{name}" for name in client_files())}


@pytest.mark.parametrize("chosen", ["", "/srv/state"])
def test_the_state_folder_is_where_platformdirs_puts_it(monkeypatch, chosen):
    monkeypatch.setenv("XDG_STATE_HOME", chosen)
    assert user_state_dir() == platformdirs.user_state_path("eegauthd")
