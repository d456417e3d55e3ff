"""The path from a card's certificate to a trusted authority, and the revocation of each link. Slow to import."""

import asyncio
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from asn1crypto.crl import CertificateList
from asn1crypto.x509 import Certificate
from cryptography import x509
from pyhanko_certvalidator import errors
from pyhanko_certvalidator.authority import CertTrustAnchor, derive_quals_from_cert
from pyhanko_certvalidator.context import ValidationContext
from pyhanko_certvalidator.path import ValidationPath
from pyhanko_certvalidator.revinfo.validate_crl import verify_crl
from pyhanko_certvalidator.validate import async_validate_path

from accounts.rules.certificate_refusal import CertificateRefused, failing_as
from accounts.rules.revocation_lists import is_signed_by

# A renewed authority gives several paths. When all fail, the one that got furthest says why.
_FURTHEST_FIRST = ("revoked", "revocation_unknown", "expired", "not_yet_valid", "weak_key", "untrusted")


def check_chain(certificate: bytes, authority: Sequence[bytes], lists: Sequence[bytes], at: datetime) -> None:
    # The library is asynchronous, and the calling thread may be running a loop already.
    with ThreadPoolExecutor(1) as thread, failing_as("untrusted"):
        thread.submit(asyncio.run, _check(certificate, authority, lists, at)).result()


async def _check(certificate: bytes, authority: Sequence[bytes], lists: Sequence[bytes], at: datetime) -> None:
    members = [Certificate.load(der) for der in authority]
    subjects = {member.subject.hashable for member in members}
    anchors, intermediates = {}, []
    # pyhanko keeps one anchor for a name and key, so an edition in force must displace a lapsed one.
    for member in sorted(members, key=lambda each: each.not_valid_before <= at <= each.not_valid_after):
        # Two editions of one root name each other as issuer, and both are anchors.
        if member.self_issued or member.issuer.hashable not in subjects:
            anchors[member.subject.hashable, member.public_key.dump()] = _anchor(member)
        else:
            intermediates.append(member)
    # Revocation is required too, but link by link, below.
    context = ValidationContext(
        trust_roots=list(anchors.values()),
        other_certs=intermediates,
        moment=at,
        allow_fetching=False,
        revocation_mode="none",
    )
    refusals = []
    for path in await context.path_builder.async_build_paths(Certificate.load(certificate)):
        try:
            await _check_path(path, context)
            chain = list(path.iter_certs(include_root=True))
            for issuer, subject in pairwise(chain):
                await _check_revocation(subject, issuer, path, lists, at)
        except CertificateRefused as refusal:
            refusals.append(refusal)
        else:
            return
    raise min(refusals, key=lambda each: _FURTHEST_FIRST.index(each.reason), default=CertificateRefused("untrusted"))


def _anchor(certificate: Certificate) -> CertTrustAnchor:
    """Its validity, path length and name constraints bind. Its policy does not: cards seldom repeat a root's."""
    limits = derive_quals_from_cert(certificate)
    if limits.standard_parameters is not None:
        any_policy = replace(
            limits.standard_parameters, user_initial_policy_set=frozenset({"any_policy"}), initial_explicit_policy=False
        )
        limits = replace(limits, standard_parameters=any_policy)
    return CertTrustAnchor(certificate, limits)


async def _check_path(path: ValidationPath, context: ValidationContext) -> None:
    with failing_as("untrusted"):
        try:
            await async_validate_path(context, path)
        except errors.ExpiredError:
            raise CertificateRefused("expired") from None
        except errors.NotYetValidError:
            raise CertificateRefused("not_yet_valid") from None
        except errors.DisallowedAlgorithmError:
            raise CertificateRefused("weak_key") from None


async def _check_revocation(
    subject: Certificate, issuer: Certificate, path: ValidationPath, lists: Sequence[bytes], at: datetime
) -> None:
    """pyhanko judges whether the issuer's own lists are fresh and cover this certificate; cryptography searches them.

    Left to do it all, pyhanko lets a subordinate's list stand in for its parent's, wants a delta list wherever one is
    advertised, passes a revocation dated after `at`, and reads the entries one by one in Python.
    """
    with failing_as("revocation_unknown"):
        signer = x509.load_der_x509_certificate(issuer.dump())
        headers, is_listed = [], False
        for der in lists:
            header = CertificateList.load(der)
            if header.issuer != issuer.subject or header["tbs_cert_list"]["next_update"].native is None:
                continue
            whole = x509.load_der_x509_crl(der)
            if is_signed_by(whole, signer):
                is_listed |= whole.get_revoked_certificate_by_serial_number(subject.serial_number) is not None
                header["tbs_cert_list"]["revoked_certificates"] = []
                headers.append(header)
        context = ValidationContext(
            trust_roots=[], crls=headers, moment=at, allow_fetching=False, revocation_mode="require"
        )
        for header in headers:
            # Its signature was checked above, while it still had its entries.
            context.revinfo_manager.record_crl_issuer(header, issuer)
        await verify_crl(subject, path, context, use_deltas=False)
    if is_listed:
        raise CertificateRefused("revoked")
