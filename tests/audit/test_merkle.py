"""Against the definitions in RFC 9162, written out the slow way."""

from hashlib import sha256

import pytest

from audit.rules import merkle

LEAVES = [merkle.leaf_hash(bytes([number])) for number in range(34)]


def split(count):
    return max(2**power for power in range(count) if 2**power < count)


def head(leaves):
    if len(leaves) == 1:
        return leaves[0]
    k = split(len(leaves))
    return sha256(b"\1" + head(leaves[:k]) + head(leaves[k:])).digest()


def path(m, leaves):
    if len(leaves) == 1:
        return []
    k = split(len(leaves))
    return [*path(m, leaves[:k]), head(leaves[k:])] if m < k else [*path(m - k, leaves[k:]), head(leaves[:k])]


def subproof(m, leaves, is_whole=True):
    if m == len(leaves):
        return [] if is_whole else [head(leaves)]
    k = split(len(leaves))
    if m <= k:
        return [*subproof(m, leaves[:k], is_whole), head(leaves[k:])]
    return [*subproof(m - k, leaves[k:], False), head(leaves[:k])]


def spoiled(proof):
    yield [*proof, LEAVES[0]]
    for place in range(len(proof)):
        yield proof[:place] + proof[place + 1 :]
        yield [*proof[:place], bytes(32), *proof[place + 1 :]]


def test_a_leaf_is_hashed_under_its_prefix():
    assert merkle.leaf_hash(b"") == sha256(b"\0").digest()


@pytest.mark.parametrize("size", [1, 2, 3, 7, 8, 13, 33])
def test_roots_and_proofs(size):
    leaves, frontier = LEAVES[:size], merkle.Frontier()
    kept = [frontier.append(leaf) for leaf in leaves]

    def hashes(spans):
        return [merkle.root_of([kept[p.last][p.level * 32 :][:32] for p in merkle.peaks_of(span)]) for span in spans]

    root = head(leaves)
    assert frontier.root == root
    for m, leaf in enumerate(leaves):
        proof = hashes(merkle.inclusion_spans(m, size))
        assert proof == path(m, leaves)
        assert merkle.proves_inclusion(m, size, leaf, proof, root)
        assert not any(merkle.proves_inclusion(m, size, leaf, each, root) for each in spoiled(proof))
        assert not any(merkle.proves_inclusion(other, size, leaf, proof, root) for other in (m - 1, m + 1))

        old, proof = head(leaves[: m + 1]), hashes(merkle.consistency_spans(m + 1, size))
        assert proof == subproof(m + 1, leaves)
        assert merkle.proves_consistency(m + 1, size, old, proof, root)
        assert not any(merkle.proves_consistency(m + 1, size, old, each, root) for each in spoiled(proof))
        assert not merkle.proves_consistency(m + 1, size, bytes(32), proof, root)
