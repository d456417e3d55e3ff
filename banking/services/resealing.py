"""Every column that is encrypted under a data key, and putting them all under the current one."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from cryptography.exceptions import InvalidTag
from django.db import transaction
from django.db.models import Model, Q, QuerySet

from accounts.models import (
    Approval,
    AuthenticatorApp,
    CodeToken,
    Institution,
    Mail,
    PaymentCode,
    RecoveryCodes,
    Registration,
    ResetRequest,
    SigningKey,
    User,
)
from audit.models import PersonKey
from banking.models import (
    BatchFile,
    ImportPage,
    MemberImport,
    OutgoingPayment,
    OutsideAccount,
    PaymentMethod,
    StatementFile,
    StatementLine,
    StatementPage,
)
from paysecure.core.keyring import MissingKey
from paysecure.db.batches import BATCH
from paysecure.db.keys import keyring
from paysecure.db.sealed import Sealed

# Each of their rows can hold megabytes.
_LARGE = (ImportPage, StatementPage, BatchFile)


class Column(NamedTuple):
    model: type[Model]
    name: str
    # What each value was bound to when it was encrypted, as a template over its row.
    context: str
    moves_money: bool = False

    def under_another_key(self) -> QuerySet[Any]:
        # A value with no colon is empty, or is under a person's own key.
        others = Q(**{f"{self.name}__contains": ":"}) & ~Q(**{f"{self.name}__startswith": f"{keyring().current}:"})
        return self.model._base_manager.filter(others).order_by("pk")


COLUMNS = (
    Column(Institution, "key_check", "key-check"),
    Column(User, "national_id_sealed", "national-id:{0.id}"),
    Column(AuthenticatorApp, "secret_sealed", "{0.method}:{0.user_id}"),
    Column(CodeToken, "secret_sealed", "{0.method}:{0.user_id}"),
    Column(RecoveryCodes, "digests_sealed", "recovery:{0.user_id}"),
    Column(PaymentCode, "code_sealed", "payment-code:{0.user_id}"),
    Column(Mail, "content_sealed", "mail:{0.id}"),
    Column(ResetRequest, "content_sealed", "resetrequest:{0.id}"),
    Column(Registration, "content_sealed", "registration:{0.id}"),
    Column(Approval, "content_sealed", "approval:{0.id}"),
    Column(SigningKey, "private_sealed", "signing_key:{0.kid}"),
    Column(PersonKey, "sealed_key", "person-key:{0.id}"),
    *(
        Column(model, each.column, each.context, each.moves_money)
        for model in (
            PaymentMethod,
            MemberImport,
            OutsideAccount,
            OutgoingPayment,
            StatementFile,
            StatementLine,
            *_LARGE,
        )
        for each in vars(model).values()
        if isinstance(each, Sealed)
    ),
)


def _pages(rows: QuerySet[Any], size: int) -> Iterator[list[Any]]:
    page = list(rows[:size])
    while page:
        yield page
        page = list(rows.filter(pk__gt=page[-1].pk)[:size])


def reseal() -> tuple[int, list[str]]:
    """Returns how many values it changed, and the rows that it could not open, which it leaves as they are."""
    keys, changed, unreadable = keyring(), 0, []
    for column in COLUMNS:
        for rows in _pages(column.under_another_key(), 5 if column.model in _LARGE else BATCH):
            for row in rows:
                stored, context = getattr(row, column.name), column.context.format(row)
                if column.moves_money and keys.is_under_a_retired_key(stored):
                    # Only someone with a leaked key can have put it there.
                    continue
                try:
                    anew = keys.encrypt(keys.decrypt(stored, context), context)
                except (InvalidTag, MissingKey, ValueError):
                    unreadable.append(f"{column.model._meta.db_table} {row.pk}")
                    continue
                # One row at a time, so that it can deadlock with nobody, and only if nobody has changed it meanwhile.
                with transaction.atomic():
                    as_read = column.model._base_manager.filter(pk=row.pk, **{column.name: stored})
                    changed += as_read.update(**{column.name: anew})
    return changed, unreadable
