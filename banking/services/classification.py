"""Classifying an account. Policies read the classification, so making it less strict needs a second person."""

from dataclasses import replace
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval
from accounts.models.rights import CLASSIFICATIONS
from accounts.services import approvals, policies
from accounts.services.approvals import Kind, Plan, Terms, differences
from audit.models import EventType
from audit.services.trail import Act, record
from banking.ledger.posting import lock_accounts
from banking.models import Account
from banking.selectors.resources import accounts_as_seen_by, resource_of
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput, NotFound
from paysecure.core.permissions import Permission
from paysecure.core.resource import CONFIDENTIAL
from paysecure.core.text import mask


def classify_account(*, actor: Actor, account_id: UUID, classification: str, reason: str) -> Approval | None:
    return approvals.submit(actor, _KIND, {"account": str(account_id), "classification": classification}, reason)


def _account(actor: Actor, terms: Terms) -> Account:
    account = accounts_as_seen_by(actor).select_related("owner").filter(id=terms["account"]).first()
    if account is None:
        raise NotFound("not_found", _("There is no such account."))
    return account


def _plan(actor: Actor, terms: Terms) -> Plan:
    account, new = _account(actor, terms), terms["classification"]
    if new not in CLASSIFICATIONS:
        raise InvalidInput("invalid_input", _("Choose one of the options shown."), field="classification")
    label, old = _("Account %s") % mask(account.number), account.classification
    resource = replace(resource_of(account), only_restricts=policies.is_stricter_class(old, new))
    return Plan(resource, differences([(label, CLASSIFICATIONS[old], CLASSIFICATIONS[new])]), account.owner)


def _apply(act: Act, terms: Terms, reason: str) -> None:
    account_id = UUID(terms["account"])
    account = lock_accounts([account_id])[account_id]
    resource = resource_of(_account(act.actor, terms))
    account.classification = terms["classification"]
    account.save(update_fields=["classification"])
    # It is confidential on one side of the change, so its record is too.
    about = act.about(replace(resource, classification=CONFIDENTIAL))
    record(EventType.ACCOUNT_CLASSIFIED, about, justification=reason, classification=account.classification)


_KIND = approvals.register(
    Kind(
        "classification",
        gettext_lazy("Classify an account"),
        Permission.CLASSIFY_ACCOUNT,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
        concerns=lambda actor, terms: resource_of(_account(actor, terms)),
    )
)
