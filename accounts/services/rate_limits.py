"""API calls a minute, for each user, key and network.

The count is in the database, so it holds across processes and machines. A write on every read would be dear, so a
process takes a sixtieth of the allowance at a time. A caller can be stopped that much early for each process, and
is never let past the limit. Count outside any transaction, which could take the count back.
"""

import threading
from dataclasses import dataclass

from django.utils.translation import ngettext

from accounts.rules.sign_in import network_of
from audit.services.trail import Act, refused
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import TooManyAttempts
from paysecure.db.keys import keyring
from paysecure.db.statements import Statement

WINDOW_SECONDS = 60
_SHARES, _MOST_REMEMBERED = 60, 10_000
_TAKE = Statement("""
INSERT INTO accounts_ratewindow AS old (key, used, ends_at) VALUES (%(key)s, %(share)s, %(ends_at)s)
ON CONFLICT (key) DO UPDATE SET
    used = excluded.used + CASE WHEN old.ends_at > %(now)s THEN old.used ELSE 0 END,
    ends_at = CASE WHEN old.ends_at > %(now)s THEN old.ends_at ELSE excluded.ends_at END
RETURNING used, ends_at
""")


@dataclass
class _Share:
    ends_at: int
    left: int = 0
    # The database has no more to give.
    is_last: bool = False

    def spend(self) -> bool:
        had_one, self.left = self.left > 0, max(self.left - 1, 0)
        return had_one


shares: dict[tuple[str, int], _Share] = {}
_lock = threading.Lock()


def count_visit(actor: Actor) -> None:
    """For a browser. It is counted apart, so that a runaway app cannot keep its person from the site."""
    count_network(actor)
    if actor.user_id:
        _use(actor, f"visitor {actor.user_id}", actor.bank.limits.calls_per_user)


def count_network(actor: Actor) -> None:
    _use(actor, f"network {network_of(actor.origin.ip_address)}", actor.bank.limits.calls_per_network)


def count_caller(actor: Actor) -> None:
    if caller := actor.user_id or actor.key_id:
        _use(actor, f"caller {caller}", actor.bank.limits.calls_per_user)


def _use(actor: Actor, name: str, most: int) -> None:
    now = int(clock.now().timestamp())
    with _lock:
        held = shares.get((name, most))
        if held and now < held.ends_at:
            if held.spend():
                return
            if held.is_last:
                raise _too_many(held.ends_at - now)

    size, key = max(most // _SHARES, 1), keyring().digest(name, "rate")
    ((used, ends_at),) = _TAKE.rows(key=key, share=size, now=now, ends_at=now + WINDOW_SECONDS)
    beyond = used - size - most
    with _lock:
        if len(shares) >= _MOST_REMEMBERED:
            shares.clear()
        held = shares.get((name, most))
        if held is None or held.ends_at != ends_at:
            held = shares[name, most] = _Share(ends_at)
        held.left += min(max(-beyond, 0), size)
        held.is_last |= beyond >= 0
        allowed = held.spend()
    if 0 <= beyond < size:
        # Once in a window, so that a flood of calls cannot flood the trail.
        refused(_too_many(ends_at - now), Act(actor, "call_api"), counted_by=name.partition(" ")[0])
    if not allowed:
        raise _too_many(ends_at - now)


def _too_many(wait: int) -> TooManyAttempts:
    message = ngettext(
        "Too many requests. Try again in %d second.", "Too many requests. Try again in %d seconds.", wait
    )
    refusal = TooManyAttempts("rate_limited", message % wait, retry_after=wait)
    refusal.recorded = True
    return refusal
