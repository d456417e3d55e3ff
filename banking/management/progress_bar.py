import time
from typing import TextIO

_WIDTH = 30


class ProgressBar:
    """Redrawn in place on a terminal. Anywhere else it is a line every few seconds, so quick work leaves none."""

    def __init__(self, stream: TextIO, label: str) -> None:
        self._stream, self._label, self._is_live = stream, label, stream.isatty()
        self._is_drawn, self._drawn_at = False, 0.0 if self._is_live else time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        if time.monotonic() - self._drawn_at >= (0.1 if self._is_live else 2):
            self._draw(done / max(total, 1))

    def _draw(self, share: float) -> None:
        bar = f"{self._label} [{'#' * round(share * _WIDTH):-<{_WIDTH}}] {share:4.0%}"
        self._stream.write(f"\r{bar}" if self._is_live else f"{bar}\n")
        self._stream.flush()
        self._is_drawn, self._drawn_at = True, time.monotonic()

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, kind: object, *_error: object) -> None:
        if kind is None and (self._is_drawn or self._is_live):
            self._draw(1)
        self._stream.write("\n" * (self._is_drawn and self._is_live))
