"""Asking polkit whether a user really wants their own enrolment changed, as fprintd does.

Without this, any program that runs as the user could enrol another wearer under their name.
"""

import contextlib
import os
import select
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from eegauthd.errors import Refusal, brief

ACTION = "org.eegauthd.change-own-enrolment"
_ANSWER_S = 120
_AGENT_START_S = 20
_START_TIME_FIELD = 19  # of /proc/PID/stat, counted from the one after the name
# What pkcheck's exit status means.
_REFUSALS = {
    1: "polkit did not consent to changing the enrolment",
    2: "polkit needs a password to change the enrolment, and found no agent to ask for it",
    3: "polkit's request for a password was dismissed",
}


@dataclass(frozen=True)
class Caller:
    """Who is at the other end of the control socket, by the kernel's word."""

    pid: int
    uid: int

    @property
    def is_privileged(self) -> bool:
        """The daemon's own user can rewrite its files anyway."""
        return self.uid in (0, os.geteuid())


def require_consent(caller: Caller) -> None:
    """Waits while the caller's agent asks for a password. Anything but polkit's yes is a refusal."""
    try:
        status = Path(f"/proc/{caller.pid}/stat").read_bytes()
        started = int(status.rpartition(b")")[2].split()[_START_TIME_FIELD])
        # With all three, polkit cannot be led to judge another process that has taken over the id.
        subject = f"{caller.pid},{started},{caller.uid}"
        command = ["pkcheck", "--action-id", ACTION, "--process", subject, "--allow-user-interaction"]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_ANSWER_S, check=False)
    except subprocess.TimeoutExpired:
        raise Refusal(f"polkit had no answer within {_ANSWER_S} s", "try again, or use sudo") from None
    except OSError as error:
        raise Refusal(f"polkit cannot be asked for consent ({error.filename}: {brief(error)})", "use sudo") from error
    if done.returncode in _REFUSALS:
        raise Refusal(_REFUSALS[done.returncode], "try again from a terminal or a desktop, or use sudo")
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition(": ")[2]
        raise Refusal(f"polkit cannot be asked for consent ({said:.120})", "use sudo")


@contextlib.contextmanager
def terminal_agent(state_dir: Path) -> Iterator[None]:
    """For the caller's side: lets polkit ask on this terminal. Without one, a desktop's agent asks."""
    program = shutil.which("pkttyagent")
    if not program or not os.isatty(0) or os.geteuid() in (0, state_dir.stat().st_uid):
        yield
        return
    registered, notice = os.pipe()
    # Not with --fallback: polkit ignores such an agent for a process that belongs to no login session.
    command = [program, "--process", str(os.getpid()), "--notify-fd", str(notice)]
    with subprocess.Popen(command, pass_fds=[notice], stderr=subprocess.DEVNULL) as agent:
        os.close(notice)
        select.select([registered], [], [], _AGENT_START_S)  # The agent closes its end once polkit knows it.
        os.close(registered)
        try:
            yield
        finally:
            agent.terminate()
