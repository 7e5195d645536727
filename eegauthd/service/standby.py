"""The shell script behind which a command waits, so that it runs even if the process that should order it is killed."""

_SIGNALS = "HUP INT QUIT TERM TSTP"


def standby_script(reason_if_killed: str) -> str:
    """The script reads a reason from its input into $EEGAUTHD_REASON, and then runs its first argument.

    If whoever started it dies in any way, SIGKILL included, the input closes and the command runs all the same.
    """
    return f"""trap '' {_SIGNALS}
read -r EEGAUTHD_REASON || EEGAUTHD_REASON={reason_if_killed}
trap - {_SIGNALS}
exec /bin/sh -c "$1" </dev/null"""
