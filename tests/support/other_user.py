"""Acting as the user `nobody`."""

import os
import sys
from pathlib import Path

IS_REAL_ROOT = os.geteuid() == 0 and "4294967295" in Path("/proc/self/uid_map").read_text()
_BECOME = """
import os, pwd, sys
user = pwd.getpwnam("nobody")
os.setgroups([]); os.setgid(user.pw_gid); os.setuid(user.pw_uid)
"""


def as_nobody(imports, code, *arguments):
    """A command. The imports come first, since that user may not be able to read the interpreter's files."""
    return [sys.executable, "-c", f"{imports}\n{_BECOME}\n{code}", *map(str, arguments)]
