"""Where the PIN comes from."""

from pathlib import Path

from paysecure.card_bridge.problem import Problem
from paysecure.card_bridge.terminal import ask_secret, say
from paysecure.core.text import is_plain

_MAX_FILE_BYTES = 256


class TypedPin:
    def get(self, *, last_try: bool) -> str:
        if last_try:
            say("One more wrong PIN will lock the card.")
        pin = ask_secret("PIN (or just Enter to refuse): ")
        if not pin:
            raise Problem("cancelled", "The request was refused in the card bridge's window.")
        return pin

    def was_wrong(self) -> str:
        return "The PIN was wrong. A few wrong PINs lock the card."


class FilePin:
    """Read once, so that the file may be a pipe."""

    def __init__(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                raw = file.read(_MAX_FILE_BYTES + 1)
        except OSError as error:
            raise Problem("bad_pin_file", f"{path} could not be read: {error.strerror}.") from None
        self._pin = raw.decode("utf-8-sig", "surrogateescape").strip("\r\n")
        if not self._pin or len(raw) > _MAX_FILE_BYTES or not is_plain(self._pin):
            raise Problem("bad_pin_file", f"{path} must hold the PIN alone, on one line, in UTF-8.")
        self._is_wrong = False

    def get(self, *, last_try: bool) -> str:
        if self._is_wrong:
            raise Problem("wrong_pin", self.was_wrong())
        if last_try:
            raise Problem("last_try", "One more wrong PIN will lock the card. Start the bridge without --pin-file.")
        return self._pin

    def was_wrong(self) -> str:
        self._is_wrong = True
        return "The PIN in the PIN file is wrong, and will not be tried again. Correct it and restart the card bridge."
