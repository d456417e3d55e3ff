"""Where a service may have people sent back to (RFC 8252 and RFC 9700)."""

import re

MAX_URI_LENGTH = 300

_REST = r"(?:[A-Za-z0-9._~!$&'()+,;=:@/?-]|%[0-9A-Fa-f]{2})*"
_PORT = r"(?::(?:[1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?"
_LOOPBACK = re.compile(rf"(?P<host>http://(?:127\.0\.0\.1|\[::1\])){_PORT}(?P<rest>(?:[/?]{_REST})?)")
_WEB = re.compile(
    rf"(?P<origin>(?:https://[a-z0-9-]+(?:\.[a-z0-9-]+)*|http://(?:localhost|127\.0\.0\.1|\[::1\])){_PORT})"
    rf"(?:[/?]{_REST})?"
)
# A reversed domain name. No scheme that a browser would run or open by itself has a dot.
_APP = re.compile(rf"(?P<origin>[a-z][a-z0-9-]*(?:\.[a-z0-9-]+)+:)(?://[a-z0-9.-]+(?=[/?]|$)|/(?!/)){_REST}")


def is_web_address(uri: str) -> bool:
    return len(uri) <= MAX_URI_LENGTH and _WEB.fullmatch(uri) is not None


def can_be_registered(uri: str) -> bool:
    return is_web_address(uri) or (len(uri) <= MAX_URI_LENGTH and _APP.fullmatch(uri) is not None)


def matches(asked: str, registered: str) -> bool:
    """Letter for letter, except that an app listening on loopback takes whichever port is free."""
    theirs, ours = _LOOPBACK.fullmatch(asked), _LOOPBACK.fullmatch(registered)
    return theirs.group("host", "rest") == ours.group("host", "rest") if theirs and ours else asked == registered


def proves_the_receiver(uri: str) -> bool:
    """Any program on a device can listen on loopback or claim a scheme."""
    return uri.startswith("https://")


def as_policy_source(uri: str) -> str:
    """For Content-Security-Policy, whose grammar has no IPv6 addresses."""
    found = _WEB.fullmatch(uri) or _APP.fullmatch(uri)
    return "" if found is None else "http:" if "[" in found["origin"] else found["origin"]
