"""Recognising a person's browsers and networks, and trusting a browser."""

import secrets
from collections.abc import Sequence

from django.utils.translation import gettext as _

from accounts.models import Browser, SeenNetwork, SignIn, User
from accounts.rules.sign_in import network_of
from accounts.services import notices
from accounts.services.links import digest_of
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict

MOST_BROWSERS = 20


def recognise(user: User | None, tokens: Sequence[str]) -> Browser | None:
    """A cookie holds one token for each person who has signed in with that browser."""
    known = Browser.objects.filter(token_digest__in=[digest_of(token) for token in tokens])
    return next((browser for browser in known if user and browser.user_id == user.id), None)


def _new_token(browser: Browser, sign_in: SignIn) -> None:
    sign_in.browser_token = secrets.token_urlsafe(32)
    browser.token_digest = digest_of(sign_in.browser_token)


def remember(act: Act, sign_in: SignIn) -> None:
    """For a sign-in that has just been completed. The caller holds the user's lock, and saves the sign-in."""
    user, now = sign_in.user, clock.now()
    browser = sign_in.browser
    if browser is None:
        kept = user.browsers.order_by("-last_seen_at").values_list("id", flat=True)
        Browser.objects.filter(id__in=list(kept[MOST_BROWSERS - 1 :])).delete()
        browser = Browser(user=user, first_seen_at=now)
        _new_token(browser, sign_in)
        User.objects.note_access_change(user.id)
        notices.new_browser(user, act.actor)
    browser.last_seen_at, browser.user_agent = now, sign_in.user_agent
    browser.save()
    sign_in.browser = browser


def trust(act: Act, sign_in: SignIn) -> None:
    """The token is replaced, so that a copy of the cookie taken earlier gains nothing."""
    browser = sign_in.browser
    if browser is None:
        raise Conflict("browser_unknown", _("This browser is not remembered. Sign out and in again first."))
    _new_token(browser, sign_in)
    browser.sign_ins.exclude(id=sign_in.id).update(browser=None)
    browser.trusted_until = clock.now() + act.actor.bank.limits.browser_trust
    browser.save()
    record(EventType.BROWSER_TRUSTED, act, browser=str(browser.id))


def mark_network_seen(actor: Actor, *, as_staff: bool) -> None:
    """The caller holds the user's lock."""
    if network := network_of(actor.origin.ip_address):
        seen, _new = SeenNetwork.objects.get_or_create(
            user_id=actor.id, network=network, defaults={"as_staff": as_staff}
        )
        if as_staff and not seen.as_staff:
            SeenNetwork.objects.filter(id=seen.id).update(as_staff=True)
