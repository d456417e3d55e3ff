from audit.models.alert import Alert
from audit.models.change import Change, PersonKey, Tracked
from audit.models.event import Event, EventType, Purpose, Result
from audit.models.progress import Bookmark, DailyCount
from audit.models.seal import Leaf, StoredCheckpoint, Unsealed

__all__ = [
    "Alert",
    "Bookmark",
    "Change",
    "DailyCount",
    "Event",
    "EventType",
    "Leaf",
    "PersonKey",
    "Purpose",
    "Result",
    "StoredCheckpoint",
    "Tracked",
    "Unsealed",
]
