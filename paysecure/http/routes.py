"""How a route says who may enter. The gate refuses one that does not."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, TypeVar

from paysecure.core.permissions import Permission

View = TypeVar("View", bound=Callable[..., Any])

READ = ("GET", "HEAD")
FORM = (*READ, "POST")
ACTION = ("POST",)


class Door(Enum):
    BARE = auto()  # Anyone; no session is read and no actor is made.
    PUBLIC = auto()
    SIGNED_IN = auto()  # Anyone with a session, even one that must prove itself again.
    CUSTOMER = auto()
    STAFF = auto()
    API = auto()  # The view's own base class checks the token and the permission.


@dataclass(frozen=True)
class Entry:
    door: Door
    permissions: tuple[Permission, ...]  # Any one of them admits.
    methods: tuple[str, ...]
    # The size of a file that it takes beyond the usual limit on a body, from those whom it admits.
    file_bytes: int = 0


def admits(
    door: Door, *permissions: Permission, methods: tuple[str, ...] = READ, file_bytes: int = 0
) -> Callable[[View], View]:
    assert bool(permissions) == (door in (Door.CUSTOMER, Door.STAFF, Door.API))

    def declare(view: View) -> View:
        view.entry = Entry(door, permissions, methods, file_bytes)  # type: ignore[attr-defined]
        return view

    return declare


def entry_of(view: Callable[..., Any]) -> Entry | None:
    return getattr(view, "entry", None)
