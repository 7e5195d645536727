"""The one exception that users are meant to see, and how text from outside is made safe to show."""

_MAX_PHRASE_CHARS = 160


class Refusal(Exception):
    """An error that the user can mend, such as bad input. Its message is one line: the cause, then the remedy."""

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
    """Return the first line of a library's error, cut short enough to fit inside one of our messages."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    lines = text.strip().splitlines() or [type(error).__name__]
    return lines[0][:_MAX_PHRASE_CHARS]
