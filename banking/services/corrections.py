"""Reversals and corrections. One person proposes and another approves, which posts new entries. None is ever edited."""

from dataclasses import replace
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval, User
from accounts.services import approvals
from accounts.services.approvals import Kind, Line, Plan, Terms
from audit.models import EventType
from audit.services.enforcement import require_or_propose
from audit.services.trail import Act, audited, record
from banking.ledger import digests, posting
from banking.models import Account, Entry, Journal
from banking.models.journal import MAX_REFERENCE_LENGTH, Cause
from banking.selectors import ledger
from banking.services import payment_notices
from banking.services.accounts import check_amount, clean_number, own_account
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, NotFound, RuleBroken
from paysecure.core.money import MAX_AMOUNT_MINOR
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask, mask_numbers
from paysecure.db.validation import check_choice, clean_text

# As one side of a correction. The others are the keys of the bank's own accounts.
CUSTOMER = "customer"
PROPOSE = Permission.PROPOSE_CORRECTION


def propose_reversal(*, actor: Actor, journal_id: UUID, reason: str) -> Approval | None:
    """The whole posting, once. It takes no account below its floor, and no money that is reserved."""
    terms = {"journal": str(journal_id)}
    with audited(require_or_propose(actor, PROPOSE)):
        # Before the plan, which would say whether it has been reversed.
        require_or_propose(actor, PROPOSE, _reversal_concerns(actor, terms))
        return approvals.submit(actor, _REVERSAL, terms, reason)


def propose_correction(
    *,
    actor: Actor,
    debit: str,
    credit: str,
    amount_minor: int,
    reference: str,
    reason: str,
    idempotency_key: str,
    account_number: str = "",
) -> Approval | None:
    """At least one side is the bank's own, so staff never move money from one customer to another."""
    with audited(require_or_propose(actor, PROPOSE)):
        for field, side in (("debit", debit), ("credit", credit)):
            check_choice(side, {CUSTOMER, *ledger.correctable()}, field=field)
        if debit == credit:
            raise InvalidInput(
                "invalid_input", _("Choose two different sides, one of them the bank's own."), field="credit"
            )
        check_amount(amount_minor)
        terms = {
            "debit": debit,
            "credit": credit,
            "account": customers_account(account_number, is_wanted=CUSTOMER in (debit, credit)),
            "amount_minor": amount_minor,
            "reference": mask_numbers(clean_text(reference, field="reference", least=1, most=MAX_REFERENCE_LENGTH)),
            "key": f"{actor.id.hex}:{clean_text(idempotency_key, field='idempotency_key', least=1, most=100)}",
        }
        return approvals.submit(actor, _CORRECTION, terms, reason)


def customers_account(number: str, *, is_wanted: bool, field: str = "account_number") -> str:
    if not is_wanted:
        if number.strip():
            raise InvalidInput("invalid_input", _("Neither side is a customer's. Leave this empty."), field=field)
        return ""
    found = Account.objects.filter(number=clean_number(number, field=field), kind=Account.Kind.CUSTOMER)
    if (account := found.first()) is None:
        raise RuleBroken("unknown_account", _("No customer's account has this number."), field=field)
    return str(account.id)


def check_legs(legs: posting.Legs, *, is_reversal: bool) -> None:
    """As the ledger will, in words for staff. Only at approval, or one person could find a balance by proposing."""
    accounts = posting.lock_accounts(legs)
    for account_id, amount_minor in legs.items():
        try:
            posting.check(accounts, {account_id: amount_minor}, is_reversal=is_reversal, may_owe=True)
        except RuleBroken as refusal:
            words = {
                "insufficient_funds": _("The account %s does not have that much money free."),
                "amount_too_large": _("That amount is too large for the account %s."),
            }.get(refusal.code, _("The account %s is closed, suspended or frozen."))
            raise RuleBroken(refusal.code, words % mask(accounts[account_id].number)) from None


def _plan_for(resource: Resource, lines: list[Line]) -> Plan:
    """The books are the whole bank's, so nobody who is confined to a branch proposes or approves."""
    subject = User.objects.get(id=resource.owner_id) if resource.owner_id else None
    return Plan(replace(resource, branches=frozenset()), lines, subject, is_bank_wide=True)


def _post(act: Act, event_type: EventType, key: str, legs: posting.Legs, reference: str, reason: str) -> None:
    """Each customer that it touches is told, and has an event of their own."""
    check_legs(legs, is_reversal=event_type == EventType.POSTING_REVERSED)
    actor, (journal, is_new) = act.actor, posting.post(key=key, legs=legs, reference=reference)
    assert is_new, "the plan refuses a key that is used, under the institution's lock"
    theirs = list(Account.objects.filter(id__in=legs, kind=Account.Kind.CUSTOMER).select_related("owner"))
    for account in theirs:
        signed_minor = legs[account.id]
        about = Resource("account", str(account.id), account.owner_id, classification=account.classification)
        said = {"amount": actor.bank.currency.labelled(signed_minor), **digests.for_event(journal)}
        record(event_type, act.about(about), justification=reason, **said)
        words = (
            _("To put a payment right, the bank has paid %(amount)s in to your account %(account)s.")
            if signed_minor > 0
            else _("To put a payment right, the bank has taken %(amount)s from your account %(account)s.")
        )
        facts, advice = payment_notices.about(actor, account, abs(signed_minor)), _("It is in the account's history.")
        payment_notices.tell(actor, account.owner, _("The bank has corrected your account"), words % facts, advice)
    if not theirs:
        said = {"amount": actor.bank.currency.labelled(max(legs.values())), **digests.for_event(journal)}
        record(event_type, act.about(Resource("posting", str(journal.id))), justification=reason, **said)


def _reversing(terms: Terms) -> tuple[Journal, posting.Legs]:
    journal = Journal.objects.filter(id=terms["journal"]).first()
    if journal is None:
        raise NotFound("not_found", _("There is no such posting."))
    entries = journal.entries.order_by("-amount_minor")
    return journal, {account_id: -each for account_id, each in entries.values_list("account", "amount_minor")}


def _reversal_concerns(actor: Actor, terms: Terms) -> Resource:
    return next(iter(ledger.customers_side(actor, _reversing(terms)[1])), ledger.BOOKS)


def _plan_reversal(actor: Actor, terms: Terms) -> Plan:
    journal, legs = _reversing(terms)
    if not journal.is_reversible:
        raise RuleBroken("not_reversible", _("This kind of posting is put right by a correction."))
    if journal.reversal:
        raise Conflict("already_reversed", _("This posting has been reversed."))
    accounts, labelled = Account.objects.in_bulk(legs), actor.bank.currency.labelled
    lines = [Line(_("Posting"), "", f"{journal.cause_label} {journal.id}")]
    lines += [Line(ledger.name_of(accounts[account_id]), "", labelled(each)) for account_id, each in legs.items()]
    return _plan_for(_reversal_concerns(actor, terms), lines)


def _apply_reversal(act: Act, terms: Terms, reason: str) -> None:
    journal, legs = _reversing(terms)
    reference = (_("Reversal: %s") % journal.reference if journal.reference else _("Reversal"))[:MAX_REFERENCE_LENGTH]
    _post(act, EventType.POSTING_REVERSED, Cause.REVERSAL.key(journal.id), legs, reference, reason)


def _sides(terms: Terms) -> dict[str, int]:
    return {terms["debit"]: -terms["amount_minor"], terms["credit"]: terms["amount_minor"]}


def _correction_concerns(actor: Actor, terms: Terms) -> Resource:
    return next(iter(ledger.customers_side(actor, filter(None, [terms["account"]]))), ledger.BOOKS)


def _twin_of(terms: Terms) -> UUID | None:
    """The latest with the same reference and amount. If one is posted while this waits, this goes out of date."""
    alike = Entry.objects.filter(journal__key__startswith=Cause.CORRECTION.key(), journal__reference=terms["reference"])
    if terms["account"]:
        alike = alike.filter(account=terms["account"])
    same = alike.filter(amount_minor__in=_sides(terms).values())
    return same.order_by("-id").values_list("journal", flat=True).first()


def _plan_correction(actor: Actor, terms: Terms) -> Plan:
    if Journal.objects.filter(key=Cause.CORRECTION.key(terms["key"])).exists():
        raise Conflict("already_posted", _("This correction has been posted."))
    if terms["amount_minor"] > MAX_AMOUNT_MINOR:
        raise RuleBroken("amount_too_large", _("That amount is too large."), field="amount")
    names, sides = ledger.own_accounts(), _sides(terms)
    if CUSTOMER in sides:
        names[CUSTOMER] = ledger.name_of(Account.objects.get(id=terms["account"]))
    lines = [Line(names[side], "", actor.bank.currency.labelled(each)) for side, each in sides.items()]
    lines.append(Line(_("Reference"), "", terms["reference"]))
    if twin := _twin_of(terms):
        lines.append(Line(_("CHECK: one like it is already posted"), "", str(twin)))
    return _plan_for(_correction_concerns(actor, terms), lines)


def _apply_correction(act: Act, terms: Terms, reason: str) -> None:
    def account_id(side: str) -> UUID:
        return UUID(terms["account"]) if side == CUSTOMER else own_account(act, *ledger.kind_and_branch(side)).id

    legs = {account_id(side): each for side, each in _sides(terms).items()}
    _post(act, EventType.CORRECTION_POSTED, Cause.CORRECTION.key(terms["key"]), legs, terms["reference"], reason)


_WHO = (PROPOSE, Permission.APPROVE_CORRECTION)
_REVERSAL = approvals.register(
    Kind(
        "reversal",
        gettext_lazy("Reverse a posting"),
        *_WHO,
        _plan_reversal,
        _apply_reversal,
        concerns=_reversal_concerns,
        hides_subject=True,
        moves_money=True,
    )
)
_CORRECTION = approvals.register(
    Kind(
        "correction",
        gettext_lazy("Post a correction"),
        *_WHO,
        _plan_correction,
        _apply_correction,
        concerns=_correction_concerns,
        hides_subject=True,
        moves_money=True,
    )
)
