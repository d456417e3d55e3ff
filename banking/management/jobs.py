"""What the worker does. Any number of workers may run it at once."""

from accounts.access import actors
from accounts.services import erasure, housekeeping, mail, payment_codes, resets, revocation_lists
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
    erasure.destroy_keys(actor=actor)
    housekeeping.forget_expired(actor=actor)
    revocation_lists.fetch_due(actor=actor)


def run_due(*, tidy: bool) -> None:
    if tidy:
        run_slow()
    run_prompt()
