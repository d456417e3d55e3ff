"""How strong a sign-in was, in the words of tokens."""

from collections.abc import Collection
from enum import StrEnum

from paysecure.core.actor import Method

HARDWARE = frozenset({Method.PASSKEY, Method.CARD})

# RFC 8176. It has no name for a mailed or a recovery code, which are one-time passwords too.
_REFERENCES: dict[str, str] = {Method.PASSWORD: "pwd", Method.PASSKEY: "hwk", Method.CARD: "sc"}
_REFERENCES |= dict.fromkeys((Method.TOTP, Method.HOTP, Method.EMAIL_CODE, Method.RECOVERY_CODE), "otp")


class Acr(StrEnum):
    """Each meets those before it."""

    PASSWORD = "urn:paysecure:acr:password"  # noqa: S105 (a name)
    MFA = "urn:paysecure:acr:mfa"
    HARDWARE = "urn:paysecure:acr:hardware"

    def meets(self, other: "Acr") -> bool:
        return list(Acr).index(self) >= list(Acr).index(other)


def attained(methods: Collection[str], *, gave_fresh_factor: bool) -> Acr:
    if not gave_fresh_factor:
        return Acr.PASSWORD
    return Acr.HARDWARE if any(method in methods for method in HARDWARE) else Acr.MFA


def method_references(methods: Collection[str], acr: str) -> list[str]:
    named = dict.fromkeys(reference for method, reference in _REFERENCES.items() if method in methods)
    return [*named, *["mfa"] * (acr != Acr.PASSWORD)]
