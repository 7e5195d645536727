"""Help, completion, unknown sources, and that none of them makes `check` say yes."""

import os
import subprocess

import pytest

from eegauthd import __version__
from eegauthd.cli.overview import COMMANDS
from eegauthd.client import Client
from tests.support.commands import COMMAND, cli, process
from tests.support.daemon import ROOT, eventually
from tests.support.impersonator import Impersonator, made


def test_the_overview_is_the_same_by_every_way_and_groups_the_commands():
    (text,) = {cli(*words).out.strip() for words in (["-h"], ["--help"], ["help"], ["--help", "run"])}
    assert all(heading in text for heading in COMMANDS) and "--install-completion" in text
    assert cli("--version").out == f"eegauthd {__version__}\n"


@pytest.mark.parametrize("command", [["run"], ["users"], ["keys", "add"]])
def test_h_and_help_explain_a_command(command):
    (text,) = {cli(*words).out for words in ([*command, "-h"], [*command, "--help"], ["help", *command])}
    assert text.startswith(f"Usage: eegauthd {' '.join(command)} ") and "--state-dir" in text


def test_a_wrong_command_is_wrong_usage():
    assert cli().status == cli("help", "enrol").status == cli("enrol").status == 2


def test_bash_completes_commands_and_options(tmp_path):
    (tmp_path / "eegauthd").write_text(f'#!/bin/sh\nexec {" ".join(COMMAND)} "$@"\n')
    (tmp_path / "eegauthd").chmod(0o755)
    script = """
        eval "$(_EEGAUTHD_COMPLETE=source_bash eegauthd)"
        for line in "en" "watch --ch" "check alice --acc" "users rem"; do
            COMP_WORDS=(eegauthd $line); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            _eegauthd_completion eegauthd; echo "${COMPREPLY[@]}"
        done"""
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    completed = subprocess.check_output(["bash", "-c", script], env=environment, cwd=ROOT, text=True)
    assert completed.splitlines() == ["enroll", "--changes", "--accept-handover", "remove"]


@pytest.mark.parametrize("instruction", ["", "source_bash", "complete_bash"])
@pytest.mark.parametrize(
    "words",
    [
        ["check", "a", "--timeout", "0"],
        ["check", "--show-completion"],
        ["check", "--install-completion"],
        ["--", "check", "a"],
        ["--", "check", "-h"],
        ["handover", "a"],
    ],
)
def test_completion_never_passes_for_a_yes(monkeypatch, instruction, words):
    for name in ("_EEGAUTHD_COMPLETE", "_EEGAUTHD CHECK_COMPLETE", "_CHECK_COMPLETE"):
        monkeypatch.setenv(name, instruction)
    monkeypatch.setenv("COMP_WORDS", "eegauthd c")
    monkeypatch.setenv("COMP_CWORD", "1")
    assert cli(*words).status != 0


@pytest.mark.live
def test_an_unknown_source_is_an_error_that_lists_those_of_a_real_daemon(rig):
    rig.daemon(*rig.config('[[sources]]\nname = "left"\nsimulate = "a"\n[[sources]]\nname = "right"\nsimulate = "b"'))
    asked = "--source", "desk", "--state-dir", rig.state
    assert cli("check", "a", "--timeout", 30, *asked).refused("no source named desk", "left, right")
    assert process("watch", *asked, timeout=40).refused("no source named desk", "left, right")
    with Client(source="right", state_dir=rig.state) as client:
        assert eventually(client.latest).source == "right"


def test_the_client_warns_of_an_unknown_source_and_hears_it_once_it_exists(rig, caplog):
    publisher = rig.closing(Impersonator())
    rig.state.mkdir()
    (rig.state / "endpoint").write_text(publisher.endpoint)
    sources = ["other"]
    publisher.repeat(lambda: made(source=sources[-1], sources=1))
    with Client(source="desk", state_dir=rig.state) as client:
        eventually(lambda: client.is_authenticated("a") or caplog.messages)
        assert not client.is_authenticated("a")
        assert len(caplog.messages) == 1 and "no source named desk, only other" in caplog.text
        sources.append("desk")
        assert client.wait_for("a", 20)


def test_behind_a_proxy_the_missing_source_may_only_be_down(rig):
    proxy = rig.closing(Impersonator())
    proxy.repeat(lambda: made(source="other", sources=1, daemon={"host": "elsewhere", "endpoint": "tcp://[::1]:1"}))
    watch = rig.spawn("watch", "--connect", proxy.endpoint, "--source", "desk")
    eventually(lambda: "no source named desk was heard, only other" in rig.log(watch))
    assert watch.poll() is None and "authenticated" not in rig.log(watch)


@pytest.mark.live
def test_beside_a_keyed_port_the_state_folder_serves_with_and_without_a_key(rig):
    key = rig.folder / "console.key_secret"
    assert cli("keys", "add", "console", "--out", key, "--state-dir", rig.state).status == 0
    rig.daemon("--simulate", "a", "--publish", "tcp://127.0.0.1:5577")
    for key_file, transport in ((key, "tcp://"), (None, "ipc://")):
        with Client(state_dir=rig.state, key_file=key_file) as client:
            assert eventually(client.latest).raw["daemon"]["endpoint"].startswith(transport)
