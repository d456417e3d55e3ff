from functools import singledispatch

from accounts.models import OutsideResource
from paysecure.core.actor import Actor
from paysecure.core.resource import Resource


@singledispatch
def describe(obj: object, actor: Actor) -> Resource:
    """The facts about an object that the decision needs. The app that knows them registers a function."""
    raise LookupError(f"No decision is made about {type(obj).__name__} objects.")


@describe.register
def _describe_outside(outside: OutsideResource, actor: Actor) -> Resource:
    current = OutsideResource.objects.filter(key=outside.key, retired_at=None).first()
    if current is None:
        raise LookupError("No decision is made about a retired resource.")
    return current.as_resource()
