"""Issuing and mailing the payment code. Callers that pass a user hold that user's lock."""

from django.db.models import Q
from django.utils.translation import gettext as _

from accounts.access.resources import describe
from accounts.models import PaymentCode, User
from accounts.services import links, mail
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict
from paysecure.core.permissions import Permission


def ensure_payment_code(act: Act, user: User) -> None:
    """For someone who now has an account to pay from."""
    if not PaymentCode.objects.filter(user=user).exists():
        _issue(act, user, PaymentCode(user=user))


def _issue(act: Act, user: User, code: PaymentCode) -> None:
    code.generate()
    code.mailed = act.actor.bank.limits.payment_codes and not user.is_contact_held
    code.save()
    if code.mailed:
        mail.queue(user, act.actor.bank, _("Your payment code"), "payment_code", code=code.code)
        record(EventType.PAYMENT_CODE_ISSUED, act)


def replace(act: Act, user: User) -> None:
    current, limits = PaymentCode.objects.filter(user=user).first(), act.actor.bank.limits
    if not limits.payment_codes:
        raise Conflict("no_payment_code", _("This bank does not use payment codes."))
    if current is None:
        raise Conflict("no_payment_code", _("You get a payment code with your first account."))
    links.refuse_if_held(user)
    if clock.now() - current.issued_at < limits.payment_code_interval:
        raise Conflict("just_replaced", _("A new code was sent a moment ago. Look in your e-mail."))
    _issue(act, user, current)


def send_withheld(*, actor: Actor) -> None:
    """Those that waited for a hold to end, or for the bank to start using them."""
    act = require(actor, Permission.RUN_JOBS)
    if not actor.bank.limits.payment_codes:
        return
    free = Q(user__contact_held_until=None) | Q(user__contact_held_until__lte=clock.now())
    withheld = PaymentCode.objects.filter(free, mailed=False, user__is_active=True)
    for user_id in list(withheld.values_list("user", flat=True)):
        with audited(act):
            user = User.objects.lock(user_id)
            if code := withheld.filter(user=user).first():
                _issue(act.about(describe(user, actor)), user, code)
