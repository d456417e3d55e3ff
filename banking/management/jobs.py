"""What the worker does. Any number of workers may run it at once."""

from accounts.access import actors
from accounts.services import (
    api_keys,
    dispatches,
    erasure,
    housekeeping,
    mail,
    payment_codes,
    resets,
    review_schedule,
    revocation_lists,
    seal_alerts,
    signing_keys,
    watching,
)
from audit.services import counting, following, forwarding, webhook
from banking.services import (
    admitting,
    advisors,
    batching,
    books,
    order_runs,
    reminders,
    repaying,
    settling,
    share_notices,
    statement_files,
    statement_posting,
)
from paysecure.core.actor import Actor, Channel
from paysecure.core.permissions import Permission


def _worker() -> Actor:
    return actors.server(Permission.RUN_JOBS, Permission.VERIFY, channel=Channel.JOB)


def run_trail() -> None:
    """Seals what has been written, then reads it for alerts and charts."""
    is_behind = True
    while is_behind:
        seal_alerts.seal(actor=(actor := _worker()))
        is_behind = watching.watch_due(actor=actor) | counting.count_due(actor=actor)


def run_outward() -> None:
    """What goes to other systems, which may be slow or down."""
    actor = _worker()
    while webhook.post_due(actor=actor) | forwarding.forward_due(actor=actor):
        pass


def run_watchdog() -> None:
    """For the web server. A worker that has stopped cannot say so, nor send the alert that does."""
    actor = _worker()
    if seal_alerts.check_for_stall(actor=actor):
        mail.send_due(actor=actor)
        webhook.post_due(actor=actor)


def run_prompt() -> None:
    """What someone may be waiting for at a screen."""
    actor = _worker()
    resets.answer_requests(actor=actor)
    while mail.send_due(actor=actor) == mail.BATCH:
        resets.answer_requests(actor=actor)


def run_orders() -> None:
    actor = _worker()
    settling.free_expired(actor=actor)
    repaying.collect_due(actor=actor)
    order_runs.stop_orphans(actor=actor)
    order_runs.pay_due(actor=actor)
    following.note_done(following.PAYMENTS)


def run_imports() -> None:
    actor = _worker()
    admitting.admit_approved(actor=actor)
    while admitting.invite_next(actor=actor):
        pass


def run_statements() -> None:
    statement_posting.post_approved(actor=_worker())


def run_slow() -> None:
    actor = _worker()
    reminders.remind(actor=actor)
    advisors.assign_missing(actor=actor)
    payment_codes.send_withheld(actor=actor)
    share_notices.warn_of_expiry(actor=actor)
    api_keys.warn_of_expiry(actor=actor)
    review_schedule.open_due(actor=actor)
    review_schedule.follow_up(actor=actor)
    signing_keys.rotate_if_due(actor=actor)
    erasure.destroy_keys(actor=actor)
    housekeeping.forget_expired(actor=actor)
    admitting.forget_abandoned(actor=actor)
    statement_files.forget_abandoned(actor=actor)
    batching.destroy_old_files(actor=actor)
    dispatches.send_checkpoint(actor=actor)
    dispatches.send_digest(actor=actor)
    revocation_lists.fetch_due(actor=actor)
    books.verify_if_due(actor=actor)


def run_due(*, tidy: bool) -> None:
    # Pay comes in before rent goes out.
    run_statements()
    run_orders()
    run_imports()
    run_trail()
    if tidy:
        run_slow()
    run_prompt()
    # Invitations wait for room in the queue of mail.
    while admitting.invite_next(actor=_worker()):
        run_prompt()
    run_trail()
    run_outward()
