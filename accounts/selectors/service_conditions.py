"""Which of a service's conditions hold for a sign-in."""

from datetime import timedelta

from accounts.models import Attempt, Service, ServiceNetwork
from accounts.rules.flows import Condition
from accounts.rules.service_terms import LEVELS, NIGHT_ENDS, NIGHT_STARTS, ServiceCondition
from accounts.rules.sign_in import network_of
from accounts.selectors.flows import circumstances_of
from paysecure.core import clock
from paysecure.core.actor import STAFF_FACTORS, Actor, Method


def holds(condition: ServiceCondition, actor: Actor, service: Service) -> bool:
    since = clock.now() - timedelta(seconds=condition.limit) if condition.limit else None
    attempts = Attempt.objects.filter(user_id=actor.id, at__gt=since or clock.now())
    passed = attempts.filter(succeeded=True)
    match condition.key:
        case Condition.NEW_NETWORK:
            network = network_of(actor.origin.ip_address)
            earlier = ServiceNetwork.objects.filter(user_id=actor.id, service=service, network=network)
            return not (earlier.filter(last_at__gt=since) if since else earlier).exists()
        case Condition.RECENT_FAILURES:
            return attempts.filter(succeeded=False).exists()
        case Condition.FAILED_EMAIL_CODE:
            return attempts.filter(succeeded=False, method=Method.EMAIL_CODE).exists()
        case Condition.NOT_ASKED_LATELY:
            return not passed.filter(method__in=[*STAFF_FACTORS, Method.EMAIL_CODE]).exists()
        case Condition.NON_WORKING_DAY:
            return not circumstances_of(actor, as_staff=False).is_working_day
        case Condition.NIGHT:
            now = circumstances_of(actor, as_staff=False)
            return any(not NIGHT_ENDS <= each.minute_of_day(now.at) < NIGHT_STARTS for each in now.calendars)
    return not passed.filter(method=LEVELS[condition.key].value).exists()
