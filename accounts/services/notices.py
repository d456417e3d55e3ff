"""What people are told by mail about their own sign-in."""

from datetime import timedelta

from django.utils.translation import gettext as _

from accounts.models import Factor, Invitation, User
from accounts.rules.browsers import name_of
from accounts.services import mail
from accounts.services.words import length_of_time, moment
from paysecure.core import clock
from paysecure.core.actor import Actor, Method


def tell(user: User, actor: Actor, subject: str, *lines: str, to: str = "", link: str = "") -> None:
    context: dict[str, object] = {"lines": lines, "link": link, "urgent": bool(link)}
    mail.queue_for(to or user.email, user, actor.bank, subject, "notice", context)


def _warn(user: User, actor: Actor, subject: str, *lines: str) -> None:
    tell(user, actor, subject, *lines, _("If that was not you, contact us at once."))


def _whence(user: User, actor: Actor) -> str:
    return _("When: %(time)s. Address: %(address)s. Browser: %(browser)s.") % {
        "time": moment(clock.now(), user.branch.zone),
        "address": actor.origin.ip_address or _("unknown"),
        "browser": name_of(actor.origin.user_agent) or _("unknown"),
    }


def app_allowed(user: User, actor: Actor, name: str, abilities: list[str]) -> None:
    said = _("You let “%(name)s” do this: %(what)s.") % {"name": name, "what": "; ".join(abilities)}
    undo = _("You can withdraw that under Security, then Sessions and devices.")
    _warn(user, actor, _("You gave an app access"), said, _whence(user, actor), undo)


def code(user: User, actor: Actor, digits: str, sentence: str, to: str = "") -> None:
    lines = (
        _("Your code is %(code)s") % {"code": digits},
        _("It is for this, and nothing else: %(purpose)s.") % {"purpose": sentence},
        _("It works once, within %(time)s. We never ask for it by phone. If you did not ask for it, contact us.")
        % {"time": length_of_time(actor.bank.limits.email_code_lifetime)},
    )
    # A mistyped address must not learn whose it was meant to be.
    mail.queue_for(
        to or user.email, None if to else user, actor.bank, _("Your code"), "notice", {"lines": lines, "urgent": True}
    )


def link(user: User, actor: Actor, purpose: str, address: str, lifetime: timedelta) -> None:
    subject, words = {
        Invitation.Purpose.JOIN: (_("Set up your sign-in"), _("Open this link to choose your password and factors.")),
        Invitation.Purpose.PASSWORD: (_("Reset your password"), _("Open this link to choose a new password.")),
        Invitation.Purpose.FACTORS: (_("Set up your second factor"), _("Open this link to set up a second factor.")),
    }[Invitation.Purpose(purpose)]
    closing = _(
        "It works once, within %(time)s. Your username is %(username)s. If you did not expect this, contact us."
    )
    closing %= {"time": length_of_time(lifetime), "username": user.username}
    tell(user, actor, subject, words, address, closing, link=address)


def new_browser(user: User, actor: Actor) -> None:
    words = _("Someone signed in as you from a browser that we have not seen before.")
    _warn(user, actor, _("A sign-in from a new device"), words, _whence(user, actor))


def step_waived(user: User, actor: Actor) -> None:
    words = _("This sign-in was unusual, and you have no further factor that we could ask for, so it went ahead.")
    _warn(user, actor, _("An unusual sign-in"), words, _whence(user, actor))


def locked_out(user: User, actor: Actor, duration: timedelta) -> None:
    words = _(
        "After too many failed tries, sign-in is locked for %(time)s. Browsers that you have used before keep their "
        "own count, and open sessions go on working."
    )
    _warn(user, actor, _("Sign-in is locked"), words % {"time": length_of_time(duration)}, _whence(user, actor))


def password_changed(user: User, actor: Actor) -> None:
    words = _("Your password was changed. Your other sessions and your apps have been signed out.")
    _warn(user, actor, _("Your password was changed"), words, _whence(user, actor))


def factor_added(user: User, actor: Actor, factor: Factor) -> None:
    subject = {
        Method.TOTP: _("An authenticator app was added"),
        Method.RECOVERY_CODE: _("New recovery codes were made"),
    }.get(factor.method, _("A second factor was added"))
    _warn(user, actor, subject, _("Added to your sign-in: %(factor)s.") % _named(factor), _whence(user, actor))


def factor_renamed(user: User, actor: Actor, factor: Factor) -> None:
    _warn(user, actor, _("A second factor was renamed"), _("It is now: %(factor)s.") % _named(factor))


def factor_removed(user: User, actor: Actor, factor: Factor) -> None:
    words = _("Removed from your sign-in: %(factor)s.") % _named(factor)
    _warn(user, actor, _("A second factor was removed"), words, _whence(user, actor))


def _named(factor: Factor) -> dict[str, str]:
    return {"factor": factor.kind if factor.name == factor.kind else f"{factor.kind} “{factor.name}”"}


def recovery_code_used(user: User, actor: Actor, left: int) -> None:
    words = _("One of your recovery codes was used. Codes left: %(left)d.") % {"left": left}
    _warn(user, actor, _("A recovery code was used"), words, _whence(user, actor))


def changed_by_them(user: User, actor: Actor, subject: str, *lines: str, to: str = "") -> None:
    tell(user, actor, subject, *lines, _whence(user, actor), _("If that was not you, contact us at once."), to=to)


def changed_by_staff(user: User, actor: Actor, subject: str, *lines: str, to: str = "") -> None:
    tell(user, actor, subject, *lines, _("If you did not ask for this, contact us at once."), to=to)
