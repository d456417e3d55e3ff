from auditlog.registry import auditlog
from django.db import models
from django.utils.translation import gettext_lazy as _

from accounts.rules.flows import Condition, Step, Terms

STEP_NAMES = {
    Step.OWN_FACTOR: _("Their second factor, if they turned one on and the browser is not trusted"),
    Step.SECOND_FACTOR: _("A second factor other than e-mail"),
    Step.HARDWARE: _("Hardware: a passkey or a smart card"),
    Step.PASSKEY: _("A passkey"),
    Step.CARD: _("A smart card"),
    Step.TOTP: _("An authenticator app"),
    Step.HOTP: _("A code token"),
    Step.EMAIL_CODE: _("An e-mail code"),
}
CONDITION_NAMES = {
    Condition.NEW_NETWORK: _("a new network"),
    Condition.RECENT_FAILURES: _("recent failed tries"),
    Condition.NOT_ASKED_LATELY: _("the time since the last extra step"),
    Condition.NON_WORKING_DAY: _("a non-working day"),
    Condition.NIGHT: _("the time of day"),
    Condition.FAILED_EMAIL_CODE: _("a recent wrong e-mail code"),
}


class Flow(models.Model):
    """What signing in takes. A person must meet every flow that applies to them."""

    key = models.SlugField(primary_key=True, max_length=60)
    name = models.CharField(max_length=100)
    # Role keys. Empty for the Customer and Staff flows, which hold for everyone of that kind.
    roles = models.JSONField(default=list)
    stored_terms = models.JSONField()

    class Meta:
        default_permissions = ()
        verbose_name = _("sign-in flow")

    @property
    def terms(self) -> Terms:
        return Terms.from_stored(self.stored_terms)


auditlog.register(Flow, include_fields=["name", "roles", "stored_terms"])
