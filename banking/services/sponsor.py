"""Naming the sponsor bank and our account there. Payments are drawn on that account, so it takes a second person."""

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval
from accounts.services import approvals
from accounts.services.approvals import Kind, Plan, Terms, differences
from audit.models import EventType
from audit.services.trail import Act, record
from banking.models import Account, OutgoingPayment, Sponsor
from banking.models.sponsor import MAX_SPONSOR_NAME_LENGTH, SPONSOR_FIELDS
from banking.rules import method_numbers
from banking.selectors.sponsor import SPONSOR, sponsor_in_words
from banking.services import outside_numbers
from banking.services.accounts import own_account
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.db.validation import clean_text


def set_sponsor(
    *, actor: Actor, name: str, account_number: str, routing_number: str = "", bic: str = "", reason: str
) -> Approval | None:
    typed = {"name": name, "account_number": account_number, "routing_number": routing_number, "bic": bic}
    return approvals.submit(actor, _KIND, typed, reason)


def _as_asked(terms: Terms) -> Sponsor:
    not_a_number = _("Give a valid IBAN, or the 4 to 34 letters and digits that the sponsor's statements show.")
    not_a_bic = _("That is not a BIC. It has 8 or 11 letters and digits.")
    number, routing_number, bic = terms["account_number"], terms["routing_number"], terms["bic"]
    sponsor = Sponsor(
        name=clean_text(terms["name"], field="name", least=1, most=MAX_SPONSOR_NAME_LENGTH),
        account_number=outside_numbers.clean(method_numbers.read_identifier, number, "account_number", not_a_number),
        routing_number=routing_number and outside_numbers.clean_routing_number(routing_number, "routing_number"),
        bic=bic and outside_numbers.clean(method_numbers.read_bic, bic, "bic", not_a_bic),
    )
    if not (sponsor.is_iban or sponsor.routing_number or sponsor.bic):
        message = _("An account that has no IBAN needs the sponsor's routing number or BIC.")
        raise InvalidInput("invalid_input", message, field="routing_number")
    return sponsor


def _plan(actor: Actor, terms: Terms) -> Plan:
    old, new = Sponsor.objects.first(), _as_asked(terms)
    on_their_way = OutgoingPayment.objects.filter(is_in_clearing=True, status=OutgoingPayment.Status.SENT)
    if old and old.account_number != new.account_number and on_their_way.exists():
        message = _("Payments that were sent from the present account have not settled. Post its statements first.")
        raise RuleBroken("payments_unsettled", message, field="account_number")
    before = sponsor_in_words(old) if old else {}
    return Plan(SPONSOR, differences((label, before.get(label, ""), v) for label, v in sponsor_in_words(new).items()))


def _apply(act: Act, terms: Terms, reason: str) -> None:
    asked = _as_asked(terms)
    sponsor, _is_new = Sponsor.objects.update_or_create(
        defaults={name: getattr(asked, name) for name in SPONSOR_FIELDS}
    )
    for kind in (Account.Kind.CLEARING, Account.Kind.SUSPENSE):
        own_account(act, kind)
    record(EventType.SPONSOR_CHANGED, act, justification=reason, subject=sponsor.name)


_KIND = approvals.register(
    Kind(
        "sponsor",
        gettext_lazy("Set the sponsor bank"),
        Permission.MANAGE_SETTINGS,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
        moves_money=True,
    )
)
