"""The sample bank's last days: a sign-in with an added step, requests, and people coming and going."""

import re
from datetime import date
from uuid import UUID

from accounts.models import AuthenticatorApp, CardAuthority, Mail
from accounts.services import approvals, card_authorities, erasure, factors, registration, sessions, settings, sign_in
from audit.services.trail import audited
from banking.sample import cards
from banking.sample.credentials import unused_code
from banking.sample.history import acting
from paysecure.core.actor import Capacity, Channel, Origin

FIREFOX = "Mozilla/5.0 (X11; Linux x86_64; Sample data) Firefox/140.0"


def happen(officers_password: str) -> list[str]:
    """Returns the recovery codes that `premium` makes."""
    _trust_badges()
    _officer_signs_in(officers_password)
    settings.change_settings(
        actor=acting("admin", Capacity.STAFF),
        values={"daily_limit": 12_000},
        reason="Members paying deposits on homes reach it",
    )
    visitor = Origin(Channel.WEB, "192.0.2.44", FIREFOX)
    with audited(act := registration.visitor(visitor)):
        token = registration.start(act, "applicant@bank.example")
    registration.confirm(
        origin=visitor, token=token, name="Jamie Specimen", branch="MAIN", date_of_birth=date(1994, 5, 17)
    )
    erasure.ask_to_leave(actor=acting("leaver"))
    return factors.new_recovery_codes(actor=acting("premium"))


def _trust_badges() -> None:
    admin, (certificate, revocations) = acting("admin", Capacity.STAFF), cards.issue()
    asked = card_authorities.trust_authority(
        actor=admin, name=cards.AUTHORITY, pem=certificate, list_urls=[], reason="Badges for branch staff"
    )
    assert asked is not None
    approvals.approve(actor=acting("admin2", Capacity.STAFF), approval_id=asked.id, comment="Fingerprint checked")
    card_authorities.add_revocation_list(actor=admin, authority_id=CardAuthority.objects.get().id, pem=revocations)


def _officer_signs_in(password: str) -> None:
    """With the weekly extra step."""
    origin = Origin(Channel.WEB, "127.0.0.1", FIREFOX)
    begun = sign_in.begin(origin=origin, username="officer", password=password)
    sign_in.answer(
        origin=origin, sign_in_id=begun.id, code=unused_code(AuthenticatorApp.objects.get(user=begun.user)) or ""
    )
    body = Mail.objects.get(user=begun.user, urgent=True).content["body"]
    sign_in.answer(origin=origin, sign_in_id=begun.id, code=re.findall(r"\b\d{6}\b", body)[0])
    sign_out(origin, begun.id, Capacity.STAFF)


def sign_out(origin: Origin, sign_in_id: UUID, capacity: Capacity) -> None:
    session = sessions.resume(origin=origin, sign_in_id=sign_in_id, capacity=capacity)
    assert isinstance(session, sessions.Session)
    sessions.sign_out(actor=session.actor)
