"""What a role holds is in tables that auditlog follows badly, so changes to it are noted here."""

from collections.abc import Iterator
from contextlib import contextmanager

from accounts.access import graph
from accounts.models import Role
from accounts.rules.roles import RoleFacts
from audit.services.testimony import State, note_change


def contents_of(role: RoleFacts | None) -> set[str]:
    if role is None:
        return set()
    links = {"includes": role.includes, "excludes": role.excludes}
    return {*role.permissions, *(f"{how} {key}" for how, keys in links.items() for key in keys)}


def states() -> dict[int, State]:
    roles = graph.load_graph().roles
    return {pk: dict.fromkeys(contents_of(roles[key]), True) for pk, key in Role.objects.values_list("pk", "key")}


@contextmanager
def noting_changes() -> Iterator[None]:
    """Over all roles, since an exclusion has two sides. Callers are inside `audited`."""
    before = states()
    yield
    for pk, after in states().items():
        note_change(Role, pk, before.get(pk, {}), after)
