"""The one way in which a certificate, a revocation list or a card's signature is turned down."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

Reason = Literal[
    "unreadable",
    "untrusted",
    "expired",
    "not_yet_valid",
    "revoked",
    "revocation_unknown",
    "wrong_usage",
    "weak_key",
    "bad_signature",
]


class CertificateRefused(Exception):
    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason


@contextmanager
def failing_as(reason: Reason) -> Iterator[None]:
    """The ASN.1 libraries parse lazily, and raise nearly any type of exception on malformed input."""
    try:
        yield
    except CertificateRefused:
        raise
    except Exception as error:
        raise CertificateRefused(reason) from error
