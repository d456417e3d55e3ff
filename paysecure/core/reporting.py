"""How long work says how far it has got."""

from collections.abc import Callable

# Told how much has been done, and of how much.
Progress = Callable[[int, int], None]


def quietly(done: int, total: int) -> None:
    pass
