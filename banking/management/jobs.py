"""What the worker does. Any number of workers may run it at once."""

from accounts.access import actors
from accounts.services import (
    api_keys,
    erasure,
    housekeeping,
    mail,
    payment_codes,
    resets,
    review_schedule,
    revocation_lists,
    signing_keys,
)
from banking.services import share_notices
from paysecure.core.actor import Actor, Channel
from paysecure.core.permissions import Permission


def _worker() -> Actor:
    return actors.server(Permission.RUN_JOBS, channel=Channel.JOB)


def run_prompt() -> None:
    """What someone may be waiting for at a screen."""
    actor = _worker()
    resets.answer_requests(actor=actor)
    while mail.send_due(actor=actor) == mail.BATCH:
        resets.answer_requests(actor=actor)


def run_slow() -> None:
    actor = _worker()
    payment_codes.send_withheld(actor=actor)
    share_notices.warn_of_expiry(actor=actor)
    api_keys.warn_of_expiry(actor=actor)
    review_schedule.open_due(actor=actor)
    review_schedule.follow_up(actor=actor)
    signing_keys.rotate_if_due(actor=actor)
    erasure.destroy_keys(actor=actor)
    housekeeping.forget_expired(actor=actor)
    revocation_lists.fetch_due(actor=actor)


def run_due(*, tidy: bool) -> None:
    if tidy:
        run_slow()
    run_prompt()
