"""What customers are told by mail about their money. It never quotes a reference, which a stranger may have written."""

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from accounts.models import User
from accounts.services import notices
from banking.models import Account, StandingOrder, Transfer
from paysecure.core.actor import Actor
from paysecure.core.text import mask
from paysecure.db.prepared import prepared

Instruction = Transfer | StandingOrder


def tell(actor: Actor, user: User | None, subject: str, *lines: str) -> None:
    if user is not None and user.deleted_at is None:
        notices.tell(user, actor, subject, *lines)


def about(actor: Actor, account: Account, amount_minor: int) -> dict[str, str]:
    return {"amount": actor.bank.currency.labelled(amount_minor), "account": mask(account.number)}


def tell_payer_and_owner(actor: Actor, instruction: Instruction, subject: str, words: str, *more: str) -> None:
    """`words` may name the `amount`, the `account` that pays, and the one it goes `to`."""
    facts = about(actor, instruction.source, instruction.amount_minor) | {"to": instruction.masked_payee}
    # A former co-holder who made it is still told what became of it.
    for user in {instruction.payer, instruction.source.owner}:
        tell(actor, user, subject, words % facts, *more)


@prepared
def _who_asked(amount_minor: int, *user_ids: object) -> QuerySet[User]:
    return User.objects.filter(own_limits__user__in=user_ids, own_limits__mail_above_minor__lt=amount_minor)


def paid(actor: Actor, transfer: Transfer) -> None:
    """To those who chose an amount below this one. A payer who was told of a hold is told of its end."""
    if transfer.between_own_accounts:
        return
    source, destination, amount_minor = transfer.source, transfer.destination, transfer.amount_minor
    senders = (transfer.payer_id, source.owner_id)
    words = _("%(amount)s was paid from the account %(account)s to the account %(to)s.")
    if transfer.held_for:
        tell_payer_and_owner(actor, transfer, _("Your held payment has been made"), words)
    for user in _who_asked(amount_minor, *senders, destination.owner_id):
        if user.id not in senders:
            _arrived(actor, user, destination, amount_minor)
        elif not transfer.held_for:
            facts = about(actor, source, amount_minor) | {"to": transfer.masked_payee}
            tell(actor, user, _("Money was sent"), words % facts, _("If you did not expect this, contact us at once."))


def credited(actor: Actor, account: Account, amount_minor: int) -> None:
    for user in _who_asked(amount_minor, account.owner_id):
        _arrived(actor, user, account, amount_minor)


def _arrived(actor: Actor, user: User, account: Account, amount_minor: int) -> None:
    words = _("%(amount)s was paid in to your account %(account)s.")
    tell(actor, user, _("Money has arrived"), words % about(actor, account, amount_minor))


def held(actor: Actor, transfer: Transfer) -> None:
    words = _("We are checking a payment of %(amount)s from the account %(account)s to the account %(to)s.")
    advice = _("The money is set aside and has not left. If you did not mean to pay it, sign in and cancel it.")
    tell_payer_and_owner(actor, transfer, _("We are checking a payment"), words, advice)
