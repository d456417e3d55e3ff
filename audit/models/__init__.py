from audit.models.change import Change, PersonKey, Tracked
from audit.models.event import Event, EventType, Purpose, Result

__all__ = ["Change", "Event", "EventType", "PersonKey", "Purpose", "Result", "Tracked"]
