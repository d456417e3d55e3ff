"""Where a heavy read of the trail may go. Nothing else ever names the replica, so no decision rests on it."""

import logging
from collections.abc import Callable
from typing import TypeVar

from django.db import DEFAULT_DB_ALIAS, DatabaseError, InterfaceError, connections

from paysecure.environment import REPLICA

logger = logging.getLogger(__name__)
Found = TypeVar("Found")


def read(query: Callable[[str], Found], *, is_fresh: Callable[[str], bool]) -> Found:
    """Both are given a database's alias. The primary answers if the replica is down, behind or not there."""
    if REPLICA in connections.settings:
        try:
            if is_fresh(REPLICA):
                return query(REPLICA)
            logger.warning("The replica is behind, or is another bank's. The primary was asked instead.")
        except (DatabaseError, InterfaceError) as error:
            logger.warning("The replica cannot be used (%s). The primary was asked instead.", type(error).__name__)
        finally:
            connections[REPLICA].close()
    return query(DEFAULT_DB_ALIAS)
