"""The devices that sign a challenge: passkeys and smart cards, and the authorities that vouch for cards."""

import base64
import json
import uuid
from dataclasses import dataclass
from urllib.parse import urlsplit

from auditlog.registry import auditlog
from django.conf import settings
from django.db import models
from django.utils.translation import gettext_lazy as _

from accounts.models.factors import Factor
from accounts.models.user import User
from accounts.rules import certificates
from accounts.rules.certificates import CertificateRefused
from paysecure.core import card_protocol, clock
from paysecure.core.actor import Method


def relying_party() -> str:
    """From the bank's own address and never from a request, whose Host a proxy may spell another way."""
    return urlsplit(settings.PAYSECURE_URL).hostname or ""


class Challenge(models.Model):
    """The random part of what a passkey or card is asked to sign. Any answer spends it."""

    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    # Of the user, the method and what the signature is for.
    digest = models.CharField(max_length=64, unique=True)
    nonce = models.BinaryField()
    expires_at = models.DateTimeField()

    class Meta:
        default_permissions = ()


class Passkey(Factor):
    method = Method.PASSKEY

    credential_id = models.BinaryField()
    # SHA-256 of the credential id, which may be too long to index.
    fingerprint = models.CharField(max_length=64, unique=True)
    public_key = models.BinaryField()
    sign_count = models.BigIntegerField(default=0)

    def verify_token(self, token: str) -> bool:
        """The token is the browser's assertion, as JSON. Without user verification it is refused."""
        import webauthn  # Slow to import, and most processes never need it.

        try:
            verified = webauthn.verify_authentication_response(
                credential=token,
                expected_challenge=self.challenge,
                expected_rp_id=relying_party(),
                expected_origin=settings.PAYSECURE_URL,
                credential_public_key=bytes(self.public_key),
                credential_current_sign_count=self.sign_count,
                require_user_verification=True,
            )
        except Exception:
            # Besides its own errors, the library lets those of its JSON, base64 and CBOR readers through.
            return False
        if verified.credential_id != bytes(self.credential_id):
            return False
        self.sign_count = verified.new_sign_count
        return self.used("sign_count")


class CardAuthority(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    name = models.CharField(max_length=100)
    # The root and any intermediates: DER, in base64.
    certificates = models.JSONField()
    # Where the worker fetches revocation lists. Addresses written in certificates are never followed.
    list_urls = models.JSONField(default=list)
    fetch_due_at = models.DateTimeField(null=True)
    fetch_fault = models.CharField(max_length=300, blank=True)
    removed_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()
        verbose_name = _("card authority")

    @property
    def chain(self) -> list[bytes]:
        return [base64.b64decode(each) for each in self.certificates]


class RevocationList(models.Model):
    authority = models.ForeignKey(CardAuthority, models.PROTECT, related_name="lists")
    scope = models.CharField(max_length=64)
    issuer_fingerprint = models.CharField(max_length=64)
    content = models.BinaryField()
    this_update = models.DateTimeField()
    next_update = models.DateTimeField()

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["authority", "scope"], name="one_edition_of_a_list"),)


@dataclass(frozen=True)
class CardProof:
    """What the bridge answers."""

    certificate: bytes
    signature: bytes

    @classmethod
    def read(cls, token: str) -> "CardProof":
        try:
            sent = json.loads(token)
            return cls(*(base64.b64decode(sent[name], validate=True) for name in ("certificate", "signature")))
        except (ValueError, KeyError, TypeError, RecursionError):
            raise CertificateRefused("unreadable") from None

    def check(self, challenge: bytes) -> None:
        """The signature, then the chain, validity and revocation as they stand now."""
        message = card_protocol.message_to_sign(settings.PAYSECURE_URL, challenge)
        certificates.check_signature(self.certificate, self.signature, message)
        refusal = CertificateRefused("untrusted")
        for authority in CardAuthority.objects.filter(removed_at=None):
            lists = [bytes(content) for content in authority.lists.values_list("content", flat=True)]
            try:
                return certificates.check_card(self.certificate, authority=authority.chain, lists=lists, at=clock.now())
            except CertificateRefused as raised:
                if raised.reason == "revoked":
                    raise
                refusal = refusal if raised.reason == "untrusted" else raised
        raise refusal


class Card(Factor):
    """Only the certificate's fingerprint is kept: a national card's holds its holder's ID number."""

    method = Method.CARD

    fingerprint = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()

    def verify_token(self, token: str) -> bool:
        """False for another card. Raises CertificateRefused when it is this one and may not be used."""
        proof = CardProof.read(token)
        if certificates.summary_of(proof.certificate).fingerprint != self.fingerprint:
            return False
        proof.check(self.challenge)
        return self.used()


auditlog.register(CardAuthority, include_fields=["name", "list_urls", "removed_at"])
