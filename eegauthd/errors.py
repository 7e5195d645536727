"""The one exception that users are meant to see, and how text from outside is made safe to show."""


class Refusal(Exception):
    """Bad input or a condition that the user can mend. The message is one line: the cause, then the remedy."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return printable(f"{self.cause}; {self.remedy}")


def printable(text: str) -> str:
    """Spell out control characters, so that a label or file name can neither break a line nor drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def brief(error: BaseException) -> str:
    """What a library said, cut to a phrase that fits inside a message."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return (text.strip().splitlines() or [type(error).__name__])[0][:160]
