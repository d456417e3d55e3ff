from functools import singledispatch

from paysecure.core.actor import Actor
from paysecure.core.resource import Resource


@singledispatch
def describe(obj: object, actor: Actor) -> Resource:
    """The facts about an object that the decision needs. The app that knows them registers a function."""
    raise LookupError(f"No decision is made about {type(obj).__name__} objects.")
