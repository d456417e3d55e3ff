"""Customers changing their own details. Their name is the bank's to change, because payers check it."""

from django.db import IntegrityError, transaction
from django.utils.translation import gettext as _

from accounts.models import Attempt, User
from accounts.services import challenge, notices, user_changes, users
from accounts.services.signatures import Binding
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from paysecure.core.actor import Actor, Method
from paysecure.core.errors import RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user

_BY_MAIL = (Method.EMAIL_CODE,)


def change_profile(
    *, actor: Actor, preferred_name: str | None = None, phone: str | None = None, address: str | None = None
) -> User:
    """What is not given stays. A new phone or address needs a fresh factor."""
    act = require(actor, Permission.CHANGE_OWN_LABELS, own_user(actor))
    with audited(act):
        given = {"preferred_name": preferred_name, "phone": phone, "address": address}
        details = users.clean_details(**{name: value for name, value in given.items() if value is not None})
        user = User.objects.lock(actor.id)
        changed = {name: value for name, value in details.items() if getattr(user, name) != value}
        if changed.keys() - {"preferred_name"}:
            act = require(actor, Permission.CHANGE_OWN_PROFILE, own_user(actor))
            words = _("Your phone number or postal address was changed. Sign in to check it.")
            notices.changed_by_them(user, actor, _("Your details were changed"), words)
        if "phone" in changed:
            User.objects.note_access_change(user.id)
        if changed:
            _save(act, user, changed)
    return user


def _save(act: Act, user: User, changed: dict[str, str]) -> None:
    for name, value in changed.items():
        setattr(user, name, value)
    user.save(update_fields=list(changed))
    record(EventType.PROFILE_CHANGED, act, changed=list(changed))


def _moving(actor: Actor, email: str) -> tuple[User, str, Binding]:
    if actor.is_staff:
        # Their mailbox is a step of the staff sign-in, which their own banking does not ask for.
        raise RuleBroken("staff_address", _("An administrator changes the e-mail address of a member of staff."))
    email, user = users.clean_email(email), User.objects.lock(actor.id)
    if email == user.email:
        raise RuleBroken("nothing_to_change", _("That is your address already."), field="email")
    return user, email, Binding(Attempt.Occasion.NEW_ADDRESS, email, _("Confirming your new e-mail address"))


def start_email_change(*, actor: Actor, email: str) -> None:
    """Mails a code to the new address, whether or not it is taken: only its owner may learn that."""
    act = require(actor, Permission.CHANGE_OWN_PROFILE, own_user(actor))
    with audited(act):
        _user, email, binding = _moving(actor, email)
        challenge.offer(act, method=Method.EMAIL_CODE, acceptable=_BY_MAIL, binding=binding, to=email)


def finish_email_change(*, actor: Actor, email: str, code: str) -> User:
    act = require(actor, Permission.CHANGE_OWN_PROFILE, own_user(actor))
    with audited(act):
        user, email, binding = _moving(actor, email)
        challenge.answer(actor, method=Method.EMAIL_CODE, code=code, acceptable=_BY_MAIL, binding=binding)
        old = user.email
        try:
            with transaction.atomic():
                _save(act, user, {"email": email})
        except IntegrityError:
            raise users.in_use() from None
        user_changes.leave_old_contact(user)
        words = _("The e-mail address that we hold for you was changed.")
        for address in (old, email):
            notices.changed_by_them(user, actor, _("Your e-mail address was changed"), words, to=address)
    return user
