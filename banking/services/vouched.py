"""The rights and postings that the trail vouches for, as the database holds them now."""

from collections.abc import Iterator
from functools import partial

from auditlog.registry import auditlog
from django.core.exceptions import ObjectDoesNotExist
from django.db import connection
from django.db.models import DateTimeField, F, ForeignKey, Model, Q, TextField
from django.db.models.functions import Cast

from accounts.models import (
    ApiKey,
    DirectGrant,
    Flow,
    Institution,
    OutsideResource,
    Policy,
    Role,
    RoleAssignment,
    User,
)
from accounts.services import role_contents
from audit.services.testimony import JOURNAL, TRANSFER, Thing, state_of
from banking.ledger.digests import every_journal
from banking.models import (
    Account,
    AccountGrant,
    Closure,
    Consent,
    Holding,
    Instrument,
    Loan,
    LoanPlan,
    OwnLimits,
    PaymentBatch,
    Share,
    Sponsor,
    StandingOrder,
    Trade,
    Transfer,
)
from banking.models.share import LEVEL_CODENAMES
from paysecure.core.text import scrub
from paysecure.db.batches import BATCH

NAMES: dict[type[Model], str] = {
    RoleAssignment: "Role assignment",
    DirectGrant: "Direct grant",
    Role: "Role",
    Policy: "Policy",
    OutsideResource: "Resource",
    ApiKey: "API key",
    Share: "Share",
    Consent: "Consent",
    Flow: "Sign-in flow",
    Institution: "The bank's settings, row",
    User: "User",
    Account: "Account",
    StandingOrder: "Standing order",
    OwnLimits: "The own limits of user",
    Closure: "Closure",
    LoanPlan: "Loan plan",
    Loan: "Loan",
    Instrument: "Instrument",
    Holding: "Holding",
    Trade: "Investment order",
    Sponsor: "The sponsor bank, row",
    PaymentBatch: "Batch",
}


def _ignored(model: type[Model]) -> set[str]:
    """Personal details are encrypted in the trail. And in an emergency an operator may disable users by hand."""
    return {*getattr(model, "personal_fields", ()), *["is_active"] * (model is User)}


def followed() -> dict[str, set[str]]:
    return {model._meta.label_lower: _ignored(model) for model in NAMES} | {TRANSFER: set()}


def _describe(row: Model) -> str:
    try:
        if isinstance(row, RoleAssignment | DirectGrant):
            what = row.role.key if isinstance(row, RoleAssignment) else row.permission
            more = f" ({what} for {row.user.username})"
        else:
            more = f" ({row.key})" if isinstance(row, Role) else f" ({row.username})" if isinstance(row, User) else ""
    except ObjectDoesNotExist:
        more = ""
    return scrub(f"{NAMES[type(row)]} {row.pk}{more}", 300)


def rows_of(model: type[Model]) -> Iterator[Thing]:
    fields = set(auditlog.get_model_fields(model)["include_fields"]) - _ignored(model)
    contents = role_contents.states() if model is Role else {}
    # SQLite keeps times and ids as any text. Python may read another spelling as the same, where a query would not.
    loose = [
        field
        for field in model._meta.concrete_fields
        if field.name in fields and isinstance(field, DateTimeField | ForeignKey) and connection.vendor == "sqlite"
    ]
    rows = model._base_manager.annotate(**{f"raw_{field.name}": Cast(field.attname, TextField()) for field in loose})
    for row in rows.order_by("pk").iterator(BATCH):
        state = {**state_of(row, fields), **contents.get(row.pk, {})}
        for field in loose:
            raw, proper = (
                getattr(row, f"raw_{field.name}"),
                field.get_db_prep_value(getattr(row, field.attname), connection),
            )
            if raw != (None if proper is None else str(proper)):
                state[field.name] = f"misspelt: {raw}"
        yield Thing(model._meta.label_lower, str(row.pk), state, partial(_describe, row))


def journals() -> Iterator[Thing]:
    for journal in every_journal():
        yield Thing(JOURNAL, str(journal.id), {"digest": journal.digest}, partial("Journal {}".format, journal.id))


def payments() -> Iterator[Thing]:
    """What a completed transfer says that its journal does not."""
    rows = Transfer.objects.exclude(journal=None).order_by("id").values_list("id", "payer", "confirmed_with", "outside")
    for pk, payer, confirmed_with, outside in rows.iterator(BATCH):
        state = {"payer": str(payer), "confirmed_with": confirmed_with} | ({"outside": str(outside)} if outside else {})
        yield Thing(TRANSFER, str(pk), state, partial("Transfer {}".format, pk))


def tables() -> dict[type[Model], Iterator[Thing]]:
    """All but the journals."""
    return {**{model: rows_of(model) for model in NAMES}, Transfer: payments()}


def stray_grants(most: int) -> list[str]:
    """The decision reads these rows, and the trail knows only the shares that they come from."""
    fits = Q(user=F("share__user"), content_object=F("share__account"), share__ended_at=None)
    fits &= Q(share__accepted_at__isnull=False)
    at_its_level = Q()
    for level, codename in LEVEL_CODENAMES.items():
        at_its_level |= Q(share__level=level, permission__codename=codename)
    sound = AccountGrant.objects.filter(fits & at_its_level).values("id")
    strays = AccountGrant.objects.exclude(id__in=sound).order_by("id").values_list("id", "content_object")[:most]
    return [
        f"Grant {pk} on account {account} is not what its share gives: no event accounts for it."
        for pk, account in strays
    ]
