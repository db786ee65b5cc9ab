"""Messages on standard error."""

import contextlib
import sys


def plain(text: str) -> str:
    """Spell out control characters, so that a user's text is one line and no markup."""
    return "".join(
        each if each.isprintable() else each.encode("unicode_escape").decode() for each in text
    )


def print_message(text: str) -> None:
    with contextlib.suppress(OSError):
        print(plain(text), file=sys.stderr, flush=True)
