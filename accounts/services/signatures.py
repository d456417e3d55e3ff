"""What passkeys and cards are asked to sign, and what is said when a card is refused."""

import hashlib
import json
import secrets
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.utils.translation import gettext as _

from accounts.models import Card, Challenge, Passkey, User
from accounts.models.hardware import CardProof, relying_party
from accounts.rules import certificates
from accounts.rules.certificates import CertificateRefused
from paysecure.core import card_protocol, clock
from paysecure.core.actor import Method
from paysecure.core.bank import Bank
from paysecure.core.errors import AuthenticationFailed, InvalidInput
from paysecure.db.keys import keyring

SIGNING_METHODS = (Method.PASSKEY, Method.CARD)
_LIFETIME = timedelta(minutes=5)


@dataclass(frozen=True)
class Binding:
    """What an answer is for. A mailed code or a signature made for one binding is worth nothing for another."""

    occasion: str = ""
    key: str = ""
    # Stated in the mail, and signed with the nonce.
    sentence: str = ""

    def __bytes__(self) -> bytes:
        return json.dumps([self.occasion, self.key, self.sentence]).encode()


def _digest(user: User, method: Method, binding: Binding) -> str:
    return hashlib.sha256(f"{user.id}:{method}:".encode() + bytes(binding)).hexdigest()


def _issue(user: User, method: Method, binding: Binding) -> bytes:
    nonce = secrets.token_bytes(card_protocol.NONCE_BYTES)
    Challenge.objects.update_or_create(
        digest=_digest(user, method, binding),
        defaults={"user": user, "nonce": nonce, "expires_at": clock.now() + _LIFETIME},
    )
    return nonce + binding.sentence.encode()


def spend(user: User, method: Method, binding: Binding) -> bytes | None:
    """The challenge that is out, once. The caller holds the user's lock."""
    out = Challenge.objects.filter(digest=_digest(user, method, binding), expires_at__gt=clock.now()).first()
    if out is None:
        return None
    out.delete()
    return bytes(out.nonce) + binding.sentence.encode()


def _card_seed() -> bytes:
    return bytes.fromhex(keyring().digest("", "card-bridge"))


def card_key() -> str:
    """The public key by which a bridge knows the bank's tokens."""
    return card_protocol.public_key(_card_seed())


def request_for(user: User, bank: Bank, method: Method, binding: Binding, *, enrolling: bool = False) -> dict[str, Any]:
    """What the browser hands to the passkey or to the bridge. It replaces any earlier request for the same."""
    challenge = _issue(user, method, binding)
    if method == Method.CARD:
        origin = settings.PAYSECURE_URL
        token = card_protocol.issue_token(_card_seed(), origin=origin, challenge=challenge, at=clock.now())
        return {"bridge": settings.PAYSECURE_CARD_BRIDGE, "token": token}

    import webauthn  # Slow to import, and most processes never need it.
    from webauthn.helpers import options_to_json_dict, structs

    held = Passkey.objects.filter(user=user).values_list("credential_id", flat=True)
    known = [structs.PublicKeyCredentialDescriptor(id=bytes(each)) for each in held]
    required = structs.UserVerificationRequirement.REQUIRED
    shared: dict[str, Any] = {
        "rp_id": relying_party(),
        "challenge": challenge,
        "timeout": int(_LIFETIME.total_seconds() * 1000),
    }
    if not enrolling:
        asking = webauthn.generate_authentication_options(allow_credentials=known, user_verification=required, **shared)
        return {"publicKey": options_to_json_dict(asking)}
    making = webauthn.generate_registration_options(
        rp_name=bank.name,
        user_id=user.id.bytes,
        user_name=user.username,
        exclude_credentials=known,
        authenticator_selection=structs.AuthenticatorSelectionCriteria(
            user_verification=required, resident_key=structs.ResidentKeyRequirement.PREFERRED
        ),
        **shared,
    )
    return {"publicKey": options_to_json_dict(making)}


def new_device(user: User, method: Method, binding: Binding, answer: str) -> Passkey | Card:
    """The device that an answer to an enrolment request proves. It is not yet saved."""
    challenge = spend(user, method, binding)
    if challenge is None:
        raise InvalidInput("challenge_expired", _("That took too long, or was used already. Try again."))
    if method == Method.CARD:
        try:
            proof = CardProof.read(answer)
            proof.check(challenge)
        except CertificateRefused as refused:
            raise card_refusal(refused) from None
        summary = certificates.summary_of(proof.certificate)
        return Card(user=user, fingerprint=summary.fingerprint, expires_at=summary.not_after)

    import webauthn

    try:
        made = webauthn.verify_registration_response(
            credential=answer,
            expected_challenge=challenge,
            expected_rp_id=relying_party(),
            expected_origin=settings.PAYSECURE_URL,
            require_user_verification=True,
        )
    except Exception:
        # Besides its own errors, the library lets those of its JSON, base64 and CBOR readers through.
        message = _(
            "That passkey was not accepted. It must be made at %(url)s and check your PIN, face or fingerprint."
        )
        raise AuthenticationFailed("wrong_code", message % {"url": settings.PAYSECURE_URL}) from None
    return Passkey(
        user=user,
        credential_id=made.credential_id,
        fingerprint=hashlib.sha256(made.credential_id).hexdigest(),
        public_key=made.credential_public_key,
        sign_count=made.sign_count,
    )


def card_refusal(refused: CertificateRefused) -> AuthenticationFailed:
    message = {
        "untrusted": _("This card was not issued by an authority that the bank trusts."),
        "expired": _("This card's certificate has expired."),
        "not_yet_valid": _("This card's certificate is not valid yet."),
        "revoked": _("This card has been revoked by its issuer."),
        "revocation_unknown": _("The bank cannot check just now whether this card has been revoked. Tell the bank."),
        "wrong_usage": _("This card's certificate is not meant for signing in."),
        "weak_key": _("This card's key is too weak."),
    }.get(refused.reason, _("The card's answer could not be checked. Try again."))
    return AuthenticationFailed(f"card_{refused.reason}", message)
