"""The Merkle tree of RFC 9162, section 2.1: its hashes, its proofs and how they are checked."""

from collections.abc import Iterable, Sequence
from hashlib import sha256
from typing import NamedTuple

HASH_BYTES = 32


class Span(NamedTuple):
    """The leaves from `start` up to, and not including, `end`."""

    start: int
    end: int


class Peak(NamedTuple):
    """A full subtree: its last leaf, and its height."""

    last: int
    level: int


def leaf_hash(data: bytes) -> bytes:
    return sha256(b"\x00" + data).digest()


def _parent(left: bytes, right: bytes) -> bytes:
    return sha256(b"\x01" + left + right).digest()


def peaks_of(span: Span) -> list[Peak]:
    """The full subtrees that make up the tree, or a subtree of it, from left to right."""
    peaks, (start, end) = [], span
    while start < end:
        level = (end - start).bit_length() - 1
        start += 1 << level
        peaks.append(Peak(start - 1, level))
    return peaks


def root_of(peaks: Sequence[bytes]) -> bytes:
    root = peaks[-1] if peaks else sha256().digest()
    for peak in reversed(peaks[:-1]):
        root = _parent(peak, root)
    return root


class Frontier:
    """All that is needed to grow a tree: the hashes of its peaks."""

    def __init__(self, size: int = 0, peaks: Iterable[bytes] = ()) -> None:
        self.size, self._peaks = size, list(peaks)

    def append(self, leaf: bytes) -> bytes:
        """Returns the hashes of the full subtrees that end with this leaf, one after another from the leaf up."""
        completed = [leaf]
        while self.size >> (len(completed) - 1) & 1:
            completed.append(_parent(self._peaks.pop(), completed[-1]))
        self._peaks.append(completed[-1])
        self.size += 1
        return b"".join(completed)

    @property
    def root(self) -> bytes:
        return root_of(self._peaks)


def _split(start: int, end: int) -> int:
    return start + (1 << ((end - start - 1).bit_length() - 1))


def inclusion_spans(position: int, size: int) -> list[Span]:
    """The subtrees whose hashes are the leaf's inclusion proof, from the bottom up."""
    spans, start, end = [], 0, size
    while end - start > 1:
        middle = _split(start, end)
        spans.append(Span(middle, end) if position < middle else Span(start, middle))
        start, end = (start, middle) if position < middle else (middle, end)
    return spans[::-1]


def consistency_spans(old_size: int, size: int) -> list[Span]:
    """The subtrees whose hashes show that the tree grew out of the smaller one, from the bottom up."""
    spans, start, end = [], 0, size
    while old_size < end:
        middle = _split(start, end)
        spans.append(Span(middle, end) if old_size <= middle else Span(start, middle))
        start, end = (start, middle) if old_size <= middle else (middle, end)
    # A subtree that starts the tree is the old root, which the checker has.
    return [Span(start, end)] * (start > 0) + spans[::-1]


def _fits(proof: Sequence[bytes], spans: Sequence[Span]) -> bool:
    return len(proof) == len(spans) and all(len(each) == HASH_BYTES for each in proof)


def proves_inclusion(position: int, size: int, leaf: bytes, proof: Sequence[bytes], root: bytes) -> bool:
    if (
        not 0 <= position < size
        or len(leaf) != HASH_BYTES
        or not _fits(proof, spans := inclusion_spans(position, size))
    ):
        return False
    for span, sibling in zip(spans, proof, strict=True):
        leaf = _parent(leaf, sibling) if position < span.start else _parent(sibling, leaf)
    return leaf == root


def proves_consistency(old_size: int, size: int, old_root: bytes, proof: Sequence[bytes], root: bytes) -> bool:
    if not 0 < old_size <= size or not _fits(proof, spans := consistency_spans(old_size, size)):
        return False
    steps = list(zip(spans, proof, strict=True))
    old = new = steps.pop(0)[1] if spans and spans[0].end == old_size else old_root
    for span, sibling in steps:
        if span.start >= old_size:
            new = _parent(new, sibling)
        else:
            old, new = _parent(sibling, old), _parent(sibling, new)
    return (old, new) == (old_root, root)
