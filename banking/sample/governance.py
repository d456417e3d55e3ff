"""The sample bank's access governance: an elevation, another service's permissions, a key, a consent and reviews."""

from contextlib import suppress
from datetime import datetime, timedelta

from accounts.access import actors
from accounts.models import ApiKey, Approval, Review, User
from accounts.services import (
    api_keys,
    approvals,
    cases,
    direct_grants,
    elevation,
    outside,
    policies,
    review_schedule,
    reviews,
    role_changes,
    role_editor,
)
from audit.models import Purpose
from banking.models import Account
from banking.sample.history import acting
from banking.selectors import customers, history
from banking.services import consents
from paysecure.core import clock
from paysecure.core.actor import Actor, Capacity, Channel
from paysecure.core.errors import AccessDenied
from paysecure.core.permissions import Permission
from paysecure.core.resource import CONFIDENTIAL


def _staff(username: str) -> Actor:
    return acting(username, Capacity.STAFF)


def _approve(request: Approval | None, by: str = "admin2") -> None:
    assert request is not None
    approvals.approve(actor=_staff(by), approval_id=request.id, comment="Agreed with their team lead")


def happen(*, until: datetime) -> str:
    """Returns the API key of the fictional reporting service."""
    with clock.pretend(until - timedelta(days=12)):
        key = _set_up_reporting()
    with clock.pretend(until - timedelta(days=11)):
        _review_permissions()
    with clock.pretend(until - timedelta(days=4)):
        _cover_for_a_moderator()
    with clock.pretend(until - timedelta(days=3)):
        _help_a_customer()
    with clock.pretend(until - timedelta(minutes=5)):
        for kind in (Review.Kind.ROLES, Review.Kind.FAILED_ACCESS):
            reviews.start_review(actor=_staff("compliance"), kind=kind)
        review_schedule.open_due(actor=actors.server(Permission.RUN_JOBS, channel=Channel.JOB))
    return key


def _set_up_reporting() -> str:
    admin, why = _staff("admin"), "For the fictional reporting service"
    for name, words in (("reports.read", "Read a report"), ("reports.publish", "Publish a report")):
        outside.define_permission(actor=admin, name=name, description=words, reason=why)
    _approve(outside.save_resource(actor=admin, key="reports:monthly", name="Monthly figures", new=True, reason=why))
    board = {"key": "reports:board", "name": "Board pack", "classification": CONFIDENTIAL}
    _approve(outside.save_resource(actor=admin, **board, new=True, reason=why))
    reader = role_editor.terms_for(None, name="Report reader", reach="bank", permissions=["reports.read"])
    _approve(role_editor.save_role(actor=admin, terms=reader, reason=why))
    operator, monthly = User.objects.get(username="operator2").id, "reports:monthly"
    _approve(
        role_changes.request_role(
            actor=admin, user_id=operator, role="custom-report-reader", resource=monthly, reason=why
        )
    )
    _approve(
        direct_grants.request_grant(
            actor=admin, user_id=operator, permission="reports.publish", resource=monthly, reason=why
        )
    )
    on_trusted_browsers = policies.terms_for(
        None, name="Reports are published from trusted browsers", permissions=["reports.publish"], untrusted_device=True
    )
    policies.save_policy(actor=admin, terms=on_trusted_browsers, reason=why)
    scopes = ["check:banking", "check:reports", api_keys.INVENTORY_SCOPE]
    _approve(api_keys.request_key(actor=admin, name="Reporting service", scopes=scopes, days=365, reason=why))
    return api_keys.collect_key(actor=admin, key_id=ApiKey.objects.get().id)


def _review_permissions() -> None:
    compliance = _staff("compliance")
    for item in reviews.start_review(actor=compliance, kind=Review.Kind.PERMISSIONS).items.all():
        reviews.keep(actor=compliance, item_id=item.id, comment="Set up yesterday")


def _open_case(staff: str, customer: str, reason: str) -> tuple[Actor, Account]:
    account = Account.objects.filter(owner__username=customer).earliest("opened_at")
    assert account.owner_id is not None
    cases.open_case(actor=_staff(staff), customer_id=account.owner_id, purpose=Purpose.CUSTOMER_REQUEST, reason=reason)
    return _staff(staff), account


def _cover_for_a_moderator() -> None:
    reason = "Covering the fraud desk over lunch"
    _approve(
        elevation.request_elevation(actor=_staff("teller2"), role="moderator", minutes=60, reason=reason), "compliance"
    )
    with clock.pretend(clock.now() + timedelta(minutes=10)):
        teller, account = _open_case("teller2", "grocer", "They asked about a missing day's takings")
        history.history(teller, account.id)
    for minutes in (61, 62, 63):
        # It has run out, so these tries end up in the week's review of failed access.
        with clock.pretend(clock.now() + timedelta(minutes=minutes)), suppress(AccessDenied):
            history.history(_staff("teller2"), account.id)


def _help_a_customer() -> None:
    support, account = _open_case("techsupport", "premium", "Their history page looks wrong to them")
    assert account.owner_id is not None
    customers.file_on(support, account.owner_id)
    asked = consents.ask_for_access(actor=support, customer_id=account.owner_id, minutes=30)
    consents.give_access(actor=acting("premium"), consent_id=asked.id, account_id=account.id)
    history.history(support, account.id)
