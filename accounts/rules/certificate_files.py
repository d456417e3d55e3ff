"""Finding the DER in whatever an administrator pastes or saves. Raises ValueError rather than skip any damage."""

import base64
import re

CERTIFICATE_LABELS = frozenset({b"CERTIFICATE", b"X509 CERTIFICATE", b"PKCS7", b"PKCS #7 SIGNED DATA", b"CMS"})
LIST_LABELS = frozenset({b"X509 CRL", b"CRL"})

_MAX_OBJECTS = 1000
_KNOWN_LABELS = CERTIFICATE_LABELS | LIST_LABELS
_OTHER_LABEL_ENDS = (b" KEY", b" PARAMETERS", b" REQUEST")
_MARKER = re.compile(rb"---(BEGIN|END) ([A-Z0-9 #]{1,40})---")
# Byte-order marks and zero-width spaces, in UTF-8 or in what is left of UTF-16.
_INVISIBLE = (b"\xef\xbb\xbf", b"\xe2\x80\x8b", b"\xff\xfe", b"\xfe\xff")
# White space, the rest of a marker's dashes, and the quoting of an e-mail or a spreadsheet.
_FILLER = b' \t\r\n\v\f\x1a->"'
# How the base64 of anything as long as a certificate begins.
_UNMARKED = re.compile(rb"(?<![A-Za-z0-9+/])MI[A-Za-z0-9+/]{58}")


def objects_in(data: bytes, labels: frozenset[bytes]) -> list[bytes]:
    if data[:1] == b"\x30" and b"\x80" <= data[1:2] <= b"\x84":
        return _split(data)
    # All that matters is ASCII. Dropping the zeros reads UTF-16 in either order, even appended to a UTF-8 file.
    text = data.replace(b"\0", b"")
    for mark in _INVISIBLE:
        text = text.replace(mark, b"")
    text = text.replace(b"\xc2\xa0", b" ").replace(b"\xa0", b" ")
    parts = _MARKER.split(text)
    if len(parts) == 1:
        return [der for piece in re.findall(rb"[^=]+=*", text.translate(None, _FILLER)) for der in _decode(piece)]
    if len(parts) % 6 != 1 or any(_UNMARKED.search(stray) for stray in parts[::6]):
        raise ValueError("a block has lost a marker")
    found = []
    for start in range(1, len(parts), 6):
        begin, label, body, end, end_label = parts[start : start + 5]
        if (begin, end, end_label) != (b"BEGIN", b"END", label):
            raise ValueError("the markers do not pair up")
        if label in labels:
            found += _decode(body.translate(None, _FILLER))
        elif label not in _KNOWN_LABELS and not label.endswith(_OTHER_LABEL_ENDS):
            raise ValueError("a block is of an unknown kind")
    return found


def _decode(text: bytes) -> list[bytes]:
    return _split(base64.b64decode(text + b"=" * (-len(text) % 4), validate=True))


def _split(data: bytes) -> list[bytes]:
    """One or more sequences, end to end."""
    found: list[bytes] = []
    start, last = 0, len(data.rstrip(b"\0\r\n "))
    while start < last or not found:
        header = data[start : start + 2]
        if header == b"\x30\x80":
            # Some tools write PKCS#7 with no length.
            return [*found, data[start:]]
        if not b"\x30\x81" <= header <= b"\x30\x84":
            raise ValueError("not DER")
        content = start + 2 + header[1] - 0x80
        end = content + int.from_bytes(data[start + 2 : content])
        if end > len(data) or len(found) == _MAX_OBJECTS:
            raise ValueError("cut short, or too many")
        found.append(data[start:end])
        start = end
    return found
