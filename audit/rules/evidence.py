"""The evidence file: a heading, events with their proofs, and a signed end. The format is in docs/seal.md."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from audit.rules import merkle
from audit.rules.checkpoints import Checkpoint, is_signed
from audit.rules.records import Record, Unusable, canonical, hash_of, read_object

FORMAT = 1
LONGEST_LINE = 8_000_000
_KIND = "paysecure-evidence"

# An event, with its position and proof, or with None if the checkpoint does not cover it yet.
Proved = tuple[Record, tuple[int, Sequence[bytes]] | None]


def _statement(events: int, left_out: int, digest: str) -> bytes:
    return f"PaySecure evidence {FORMAT}\n{events}\n{left_out}\n{digest}\n".encode()


def write(
    key: Ed25519PrivateKey,
    checkpoint: Checkpoint,
    about: dict[str, Any],
    earlier: tuple[int, Sequence[bytes]] | None,
    batches: Iterable[Sequence[Proved]],
) -> Iterator[bytes]:
    heading = {"kind": _KIND, "format": FORMAT, "checkpoint": checkpoint.as_object(), "about": about}
    if earlier:
        heading["earlier"] = {"size": earlier[0], "proof": [each.hex() for each in earlier[1]]}
    yield (first := canonical(heading) + b"\n")
    digest, events, left_out = hashlib.sha256(first), 0, 0
    for batch in batches:
        lines = [
            canonical({"event": record, "position": place[0], "proof": [each.hex() for each in place[1]]}) + b"\n"
            for record, place in batch
            if place
        ]
        events, left_out = events + len(lines), left_out + len(batch) - len(lines)
        digest.update(chunk := b"".join(lines))
        yield chunk
    signature = key.sign(_statement(events, left_out, digest.hexdigest())).hex()
    yield canonical({"end": {"events": events, "left_out": left_out, "signature": signature}}) + b"\n"


@dataclass(frozen=True)
class Checked:
    checkpoint: Checkpoint
    about: Any
    events: int
    left_out: int


def _hashes(proof: Any) -> list[bytes]:
    if not isinstance(proof, list):
        raise TypeError
    return [bytes.fromhex(each) for each in proof]


def _read_heading(heading: dict[str, Any], key: Ed25519PublicKey, held: Checkpoint | None) -> Checkpoint:
    if heading.get("kind") != _KIND:
        raise Unusable("it is not the heading of a PaySecure evidence file")
    if heading["format"] != FORMAT:
        raise Unusable("its format is not one that this release knows")
    try:
        checkpoint = Checkpoint.from_object(heading["checkpoint"], key)
    except Unusable as why:
        raise Unusable(f"its checkpoint cannot be used: {why}") from None
    if held is None:
        return checkpoint
    if held.size > checkpoint.size:
        raise Unusable(f"its log holds {checkpoint.size} records, fewer than the {held.size} of {held}")
    earlier = {"size": held.size, "proof": []} if held.size == checkpoint.size else heading.get("earlier")
    if earlier is None or earlier["size"] != held.size:
        raise Unusable(f"it has no proof for {held}. Export it again, giving {held.size} as the earlier size")
    if not merkle.proves_consistency(held.size, checkpoint.size, held.root, _hashes(earlier["proof"]), checkpoint.root):
        raise Unusable(f"its log did not grow out of {held}: the log was rebuilt")
    return checkpoint


def _check_event(line: dict[str, Any], checkpoint: Checkpoint) -> None:
    record, position, proof = line["event"], line["position"], _hashes(line["proof"])
    if type(position) is not int or type(record["id"]) is not int:
        raise TypeError
    if not merkle.proves_inclusion(position, checkpoint.size, hash_of(record), proof, checkpoint.root):
        raise Unusable(f"event {record['id']} is not what was sealed at position {position}")


def check(file: IO[bytes], key: Ed25519PublicKey, held: Checkpoint | None = None) -> Checked:
    """Reads one line at a time. Raises Unusable, naming the first bad line."""
    digest, checkpoint, about, proved = hashlib.sha256(), None, None, 0
    # What is signed is each line's content, so an editor's line ends and blank lines accuse nobody.
    numbered = enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), b""), start=1)
    lines = ((number, text) for number, text in numbered if text.strip())
    for number, text in lines:
        try:
            if len(text) > LONGEST_LINE:
                raise Unusable(f"it is longer than {LONGEST_LINE:,} bytes")
            line = read_object(text)
            if checkpoint is None:
                checkpoint, about = _read_heading(line, key, held), line["about"]
            elif "end" in line:
                events, left_out, signature = (line["end"][name] for name in ("events", "left_out", "signature"))
                if line != {"end": {"events": proved, "left_out": int(left_out), "signature": signature}} or not (
                    is_signed(key, bytes.fromhex(signature), _statement(events, left_out, digest.hexdigest()))
                ):
                    raise Unusable("the lines above are not those that were exported: one was changed, added or cut")
                if next(lines, None):
                    raise Unusable("something has been added after it, and it is the last")
                return Checked(checkpoint, about, events, left_out)
            else:
                _check_event(line, checkpoint)
                proved += 1
            digest.update(canonical(line) + b"\n")
        except Unusable as why:
            raise Unusable(f"Line {number}: {why}.") from None
        except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
            raise Unusable(f"Line {number}: a part of it is missing, or is of the wrong kind.") from None
    raise Unusable("The file stops before its signed end: it was cut short." if checkpoint else "The file is empty.")
