"""What the worker does. Any number of workers may run it at once."""

from accounts.access import actors
from accounts.services import housekeeping, mail
from paysecure.core.actor import Channel
from paysecure.core.permissions import Permission


def run_due(*, tidy: bool) -> None:
    actor = actors.server(Permission.RUN_JOBS, channel=Channel.JOB)
    while mail.send_due(actor=actor):
        pass
    if tidy:
        housekeeping.forget_expired(actor=actor)
