"""What the card holder reads and types."""

import getpass
import signal
import sys
from http import HTTPStatus

from paysecure.card_bridge.problem import Problem
from paysecure.core.text import scrub

_WAIT_SECONDS = 120
_MAX_LINE = 2000


def say(text: str) -> None:
    # Labels on a card are somebody else's text too, and the terminal may not know every letter.
    encoding = sys.stdout.encoding
    sys.stdout.write(scrub(text, _MAX_LINE).encode(encoding, "replace").decode(encoding) + "\n")
    sys.stdout.flush()


def ask_secret(prompt: str) -> str:
    """Gives up after a while, or a prompt that nobody saw would hold the card for good. Main thread only."""
    if not sys.stdin.isatty():
        raise Problem(
            "no_terminal",
            "The card bridge has no terminal on which to ask for the PIN. Start it in one, or with --pin-file.",
            HTTPStatus.SERVICE_UNAVAILABLE,
        )
    signal.signal(signal.SIGALRM, _give_up)
    signal.alarm(_WAIT_SECONDS)
    try:
        return getpass.getpass(prompt)
    except (EOFError, UnicodeError):
        return ""
    finally:
        signal.alarm(0)


def _give_up(*_: object) -> None:
    raise Problem("cancelled", "No PIN was typed in the card bridge's window in time.")
