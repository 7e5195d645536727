"""Runs as root inside the guest, on Debian's own Python. A step that fails is reported, and the next one is tried."""

import json
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import pexpect

from tools.guest.recipes import recipe

CONFIG = Path("/etc/eegauthd/eegauthd.toml")
AUDIT_LOG = Path("/var/lib/eegauthd/audit.log")
PATIENCE_S = 60

STEPS: list[Callable[[], None]] = []


def step(run: Callable[[], None]) -> Callable[[], None]:
    STEPS.append(run)
    return run


def _as(user: str, script: str) -> list[str]:
    return ["runuser", "-u", user, "--", "bash", "-c", script]


def sh(script: str, user: str = "root") -> str:
    command = _as(user, f"set -e; export XDG_RUNTIME_DIR=/run/user/$(id -u)\n{script}")
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
    if done.returncode:
        raise AssertionError(f"`{script}` as {user} gave {done.returncode}: {done.stdout[-400:]}{done.stderr[-900:]}")
    return done.stdout + done.stderr


def eventually(script: str, user: str = "root") -> None:
    deadline = time.monotonic() + PATIENCE_S
    while True:
        try:
            sh(script, user)
            return
        except AssertionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(5)


def typing(password: str, script: str, user: str) -> int:
    """The exit status of a command on a terminal, which must ask for a password."""
    terminal = pexpect.spawn("env", _as(user, script), timeout=2 * PATIENCE_S, encoding="utf-8")
    assert terminal.expect(["Password:", pexpect.EOF]) == 0, terminal.before
    time.sleep(2)  # What is typed before the echo is off is thrown away.
    terminal.sendline(password)
    terminal.expect(pexpect.EOF)
    terminal.close()
    print("    ", ascii(terminal.before[-110:]))
    return terminal.exitstatus


def alice_is_authenticated() -> None:
    sh(f"eegauthd check alice --timeout {PATIENCE_S}", "alice")


@step
def install_and_start() -> None:
    sh("\n".join(recipe("service.md", "For the whole machine")[1:]))
    sh("systemd-run --unit sender -d /opt/eegauthd/bin/python -P /src/tools/guest/sender.py")
    print("    ", sh("systemd-analyze security eegauthd | tail -1").strip())


@step
def a_member_sees_the_status_and_the_stream() -> None:
    print("    ", sh("eegauthd status", "alice").strip())
    eventually("eegauthd status | grep nobody_enrolled", "alice")


@step
def enrolling_needs_the_password() -> None:
    assert "polkit" in sh("! eegauthd users remove alice", "alice")
    assert typing("wrong", "eegauthd users remove alice", "alice") == 1
    assert typing("alice-password", "eegauthd enroll alice --seconds 20", "alice") == 0


@step
def a_member_is_authenticated_and_others_hear_nothing() -> None:
    alice_is_authenticated()
    sh("! eegauthd check alice --timeout 3", "bob")


@step
def pam_asks_for_both_factors() -> None:
    Path("/etc/pam.d/trial").write_text("\n".join(recipe("integrating.md", "Debian and Ubuntu")) + "\n")
    assert typing("alice-password", "pamtester trial alice authenticate", "root") == 0
    assert typing("bob-password", "pamtester trial bob authenticate", "root") == 1


@step
def reload() -> None:
    CONFIG.write_text('socket_group = "dialout"\n' + CONFIG.read_text().replace('"balanced"', '"convenient"'))
    sh("usermod -aG dialout alice; systemctl reload eegauthd")
    eventually("journalctl -u eegauthd | grep ': reloaded'")
    alice_is_authenticated()


@step
def the_watchdog_restarts_a_hung_daemon_with_its_socket_group() -> None:
    sh("systemctl kill -s STOP eegauthd")
    eventually("journalctl -u eegauthd | grep 'Watchdog timeout'")
    eventually("systemctl show eegauthd | grep -x NRestarts=1; systemctl is-active eegauthd")
    assert sh("stat -c %G /var/lib/eegauthd/events.sock").strip() == "dialout"
    alice_is_authenticated()


@step
def a_dongle_that_is_plugged_in_later_is_read() -> None:
    before = CONFIG.read_text()
    CONFIG.write_text('[[sources]]\nname = "bench"\ndevice = "cgx-quick20"\nport = "/dev/ttyUSB0"\n')
    try:
        sh("eegauthd reload")
        print("HOST: plug in the dongle")
        eventually("journalctl -u eegauthd | grep 'bench: .* 19 electrodes at 500 Hz'")
        assert sh("cat /sys/bus/usb-serial/devices/ttyUSB0/latency_timer").strip() == "1"
    finally:
        print("HOST: switch the headset off")
        CONFIG.write_text(before)


@step
def restart_with_every_drop_in() -> None:
    sh("install -Dm644 -t /etc/systemd/system/eegauthd.service.d systemd/drop-ins/*.conf; systemctl daemon-reload")
    sh("systemctl restart eegauthd")
    print("    ", sh("systemd-analyze security eegauthd --threshold=20 | tail -1").strip())
    alice_is_authenticated()


@step
def the_user_unit() -> None:
    sh("loginctl enable-linger bob")
    eventually("systemctl --user is-active default.target", "bob")
    sh("\n".join(recipe("service.md", "For one user")[1:]), "bob")
    try:
        eventually("~/.local/bin/eegauthd status | grep nobody_enrolled", "bob")
        sh("~/.local/bin/eegauthd enroll bob --seconds 20", "bob")
        sh(f"systemctl --user reload eegauthd; ~/.local/bin/eegauthd check bob --timeout {PATIENCE_S}", "bob")
    finally:
        sh("systemctl --user stop eegauthd", "bob")


@step
def nobody_is_trusted_after_a_suspend_until_verified_again() -> None:
    alice_is_authenticated()
    known = len(AUDIT_LOG.read_text().splitlines())
    print("HOST: wake me")
    sh("systemctl suspend")
    eventually("journalctl -u eegauthd | grep 'was suspended'")
    alice_is_authenticated()
    states = [json.loads(line).get("state") for line in AUDIT_LOG.read_text().splitlines()[known:]]
    print("    ", states)
    assert "verifying" in states[states.index("no_signal") :]


def main() -> None:
    failures = 0
    for run in STEPS:
        if any(word and word in run.__name__ for word in os.environ.get("SKIP", "").split(",")):
            print(f"skipped {run.__name__}")
            continue
        started = time.monotonic()
        try:
            run()
            print(f"ok      {run.__name__} ({time.monotonic() - started:.0f} s)")
        except Exception as error:
            failures += 1
            print(
                f"FAILED  {run.__name__}: {error!r:.1500}",
                sh("journalctl -u eegauthd -n 40 -o cat; dmesg | tail -3"),
                sep="\n",
            )
    print(f"{failures} STEPS FAILED" if failures else "NO STEP FAILED")


if __name__ == "__main__":
    main()
