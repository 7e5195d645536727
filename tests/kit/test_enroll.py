"""`enroll` remembers the headset, and asks a person before it replaces their enrolment."""

import os
import re
import shutil
import subprocess

import pytest

from eegauthd.cli.options import Setup
from eegauthd.config import SourceConfig
from eegauthd.storage.headset import FILE, recall, remember
from eegauthd.textfiles import bundled
from tests.support.commands import COMMAND, cli
from tests.support.daemon import ROOT, eventually
from tests.support.signals import enrol, montage_of, simulated, write_edf


@pytest.fixture
def remembered(tmp_path):
    return shutil.copytree(ROOT / "tests/fixtures/headset-1", tmp_path / "state")


@pytest.mark.live
def test_after_one_enrolment_a_plain_run_finds_the_headset(rig):
    cyton = montage_of("openbci-cyton")
    file = write_edf(rig.folder / "a.edf", simulated("a", 120, montage=cyton), cyton)
    replay = rig.spawn("replay", file, "--as", "openbci-cyton")
    port = eventually(lambda: re.search(r"--port (\S+)\n", rig.log(replay)))[1]
    enrolled = rig.run("enroll", "a", "--device", "openbci-cyton", "--port", port, "--seconds", 9)
    assert enrolled.status == 0 and "remembered" in enrolled.err, enrolled
    daemon = rig.daemon()
    subscriber = rig.subscriber()
    eventually(lambda: subscriber.next()["quality"]["usable"])
    event = subscriber.seen[-1]
    assert (event["source"], event["quality"]["total"]) == ("headset", 8) and port in rig.log(daemon)


def test_format_1_is_read_and_serves_only_where_nothing_else_describes_the_source(remembered, tmp_path):
    def source(config="", **options):
        (tmp_path / "c.toml").write_text(config)
        return Setup(tmp_path / "c.toml").load(options, remembered).sources[0]

    assert (source().device, source().port, source().channels[-1]) == ("openbci-cyton", "/dev/ttyUSB0", "-")
    assert source('preset = "strict"', name="desk", lsl=None) == source().model_copy(update={"name": "desk"})
    assert source(lsl="other") == SourceConfig(lsl="other")
    assert source('[[sources]]\nname = "desk"') == SourceConfig(name="desk")


def test_what_is_remembered(remembered, tmp_path, monkeypatch):
    before = recall(remembered)
    assert not remember(remembered, SourceConfig(simulate="a")) and recall(remembered) == before
    assert not remember(remembered, SourceConfig(lsl="stream")) and recall(remembered) == {}
    shutil.copy(bundled("devices") / "muse.toml", tmp_path / "own.toml")
    monkeypatch.chdir(tmp_path)
    assert remember(remembered, SourceConfig(name="desk", lsl="stream", device="own.toml"))
    assert recall(remembered) == {"lsl": "stream", "device": str(tmp_path / "own.toml")}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xff{", "damaged"),
        (b"[]", "damaged"),
        (b'{"format": 1, "source": {"prot": "x"}}', "damaged"),
        (b'{"format": 1, "source": {"device": "/gone.toml"}}', "gone.toml"),
        (b'{"format": 2}', "later release"),
    ],
)
def test_a_bad_file_is_named_and_kept(remembered, content, cause):
    (remembered / FILE).write_bytes(content)
    assert cli("run", "--state-dir", remembered).refused(FILE, cause, "delete it")
    assert (remembered / FILE).read_bytes() == content


def in_a_terminal(*arguments, typed):
    ours, theirs = os.openpty()
    os.write(ours, typed)
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdin=theirs, stdout=theirs, stderr=theirs) as child:
        child.wait(60)
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours)
    os.close(theirs)
    return child.returncode, "Replace them all?" in shown


def test_only_a_person_is_asked_and_only_before_a_replacement(tmp_path, monkeypatch):
    enrol(tmp_path, "a")
    stored = tmp_path / "enrolments/a.sealed"
    before = stored.read_bytes()
    options = "--file", write_edf(tmp_path / "a.edf", simulated("a", 10)), "--state-dir", tmp_path
    assert in_a_terminal("enroll", "a", *options, typed=b"\n") == (1, True) and stored.read_bytes() == before
    assert in_a_terminal("enroll", "a", *options, typed=b"y\n") == (0, True) and stored.read_bytes() != before
    monkeypatch.setattr("eegauthd.cli.enroll.confirm", lambda *_, **__: False)
    assert cli("enroll", "a", *options).status == 0, "a script is not asked"
    monkeypatch.setattr("eegauthd.cli.enroll._someone_can_answer", lambda: True)
    assert cli("enroll", "a", *options).refused("unchanged")
    for words in (["b"], ["a", "--add"], ["a", "--yes"], ["a", "--json"]):
        assert cli("enroll", *words, *options).status == 0
