from django.utils.translation import gettext as _

from audit.services.enforcement import require
from banking.models import Sponsor
from paysecure.core.actor import Actor
from paysecure.core.errors import RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user

SPONSOR = Resource("sponsor")


def sponsor_in_words(sponsor: Sponsor) -> dict[str, str]:
    return {
        _("Sponsor bank"): sponsor.name,
        _("Our account there"): sponsor.account_number,
        _("Routing number"): sponsor.routing_number,
        _("BIC"): sponsor.bic,
    }


def the_sponsor() -> Sponsor:
    if (sponsor := Sponsor.objects.first()) is None:
        raise RuleBroken("no_sponsor", _("No sponsor bank is set. An administrator sets it under Settings."))
    return sponsor


def for_settings(actor: Actor) -> Sponsor | None:
    require(actor, Permission.VIEW_SETTINGS)
    return Sponsor.objects.first()


def for_customer(actor: Actor) -> Sponsor | None:
    """They give its numbers to whoever pays them from another bank."""
    require(actor, Permission.VIEW_OWN_ACCESS, own_user(actor))
    return Sponsor.objects.first()
