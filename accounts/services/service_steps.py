"""The steps that a service, or its request, adds once the person's own flows are met."""

from dataclasses import dataclass, replace
from datetime import timedelta

from django.utils.translation import gettext as _

from accounts.models import Authorization, SignIn
from accounts.rules import assurance, flows
from accounts.rules.assurance import Acr
from accounts.rules.flows import Next, Person, Terms
from accounts.rules.service_terms import DENY, LEVELS, ONE_MORE_STEP
from accounts.rules.sign_in import fresh_methods
from accounts.selectors.flows import flows_of
from accounts.selectors.service_conditions import holds
from accounts.services import challenge
from accounts.services.authorization_requests import Ask
from paysecure.core import clock
from paysecure.core.actor import Actor, Method
from paysecure.core.errors import OAuthError


@dataclass(frozen=True)
class Due:
    step: Next
    # What the tokens will say, once the step is done.
    acr: Acr
    # If they cannot do the step: what they could add, of which any one would help.
    lacking: tuple[Method, ...] = ()


def due(actor: Actor, sign_in: SignIn, ask: Ask, *, as_staff: bool) -> Due:
    """Raises OAuthError, unrecorded, if the service refuses them now or asks for more than they can show."""
    terms, limits, enrolled = ask.service.terms, actor.bank.limits, challenge.enrolled(actor.id)
    holding = [each for each in terms.conditions if holds(each, actor, ask.service)]
    if refusing := next((each for each in holding if each.behavior == DENY), None):
        raise OAuthError("access_denied", _("This service does not allow this sign-in (%s).") % refusing.key)

    # The person's own flows are asked again beside the service's, so a service can only add to them.
    demanded = [*flows_of(actor, as_staff=as_staff), Terms(tuple(LEVELS[level] for level in terms.levels))]
    person = Person(limits, enrolled, not as_staff, actor.proof.trusted_device and limits.trust_skips_factor)
    step = flows.next_step(demanded, person, given=sign_in.methods, reasons=())
    asking = demanded
    for each in holding:
        if step.done and each.behavior in LEVELS:
            asking = [Terms((LEVELS[each.behavior],))]
            named = flows.next_step(asking, person, given=sign_in.methods, reasons=())
            step = step if named.done else replace(named, reasons=(each.reason,))
    lacking = () if step.done or step.methods else flows.lacking(asking, person) or ()
    if step.done and (reasons := list(dict.fromkeys(c.reason for c in holding if c.behavior == ONE_MORE_STEP))):
        # One step for all of them, and none if the sign-in has had one added already.
        step = flows.next_step(demanded, person, given=sign_in.methods, reasons=reasons)

    reached = assurance.attained(sign_in.methods, gave_fresh_factor=sign_in.proved_at is not None)
    if not ask.acr_values:
        return Due(step, reached, lacking)
    if not _is_recent_enough(actor, sign_in, ask):
        reached = Acr.PASSWORD
    fresh = fresh_methods(enrolled, limits, is_customer=actor.is_customer)
    ways = {Acr.MFA: fresh, Acr.HARDWARE: tuple(method for method in fresh if method in assurance.HARDWARE)}
    wanted = next((acr for acr in ask.acr_values if reached.meets(acr) or ways[acr]), None)
    if wanted is None:
        raise OAuthError("unmet_authentication_requirements", "This person has no factor that meets those acr_values.")
    return Due(Next(methods=ways[wanted]) if step.done and not reached.meets(wanted) else step, wanted, lacking)


def meets_own_flows(known: Actor, authorization: Authorization) -> bool:
    """A flow or a setting can come to ask for more than they gave. Their browser may have been a trusted one."""
    person = Person(known.bank.limits, challenge.enrolled(known.id), not known.is_staff, trusted_browser=True)
    return flows.next_step(
        flows_of(known, as_staff=known.is_staff), person, given=authorization.methods, reasons=()
    ).done


def _is_recent_enough(actor: Actor, sign_in: SignIn, ask: Ask) -> bool:
    """The second factor, for a request that gives both acr_values and max_age."""
    if ask.max_age is None or ask.has_just_signed_in(actor, sign_in):
        return True
    age = clock.now() - sign_in.proved_at if sign_in.proved_at else timedelta.max
    return age < ask.max_age
