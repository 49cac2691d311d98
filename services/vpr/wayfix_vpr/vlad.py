"""VLAD (Jégou et al., 2010): a picture is the way its patches differ from a vocabulary of the site's typical ones.

Only the signs are stored, which takes 1.5 kB a frame and lets a processor compare 64 numbers at once.
"""

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Singles
from wayfix_core.matching.kernel import kernel
from wayfix_vpr.embedder import unit

Codes = NDArray[np.uint64]  # a frame's is clusters × words

METHOD = "vlad-signs-1"  # changes whenever a code's meaning does
CLUSTERS = 32
PATCHES_PER_CLUSTER = 8  # of one picture, at least
SAMPLE = 16_000  # patches that a vocabulary is fitted on
ROUNDS = 15
# A query keeps its sign only where it is this many deviations from zero, the best three-level rounding of a Gaussian.
STRONG = 0.612
# What is left of a cosine after that rounding (0.90) and after the stored code's (0.80).
FIDELITY = 0.718


def fit_vocabulary(frames: list[Singles]) -> Singles:
    """The centres that k-means finds among these frames' patches."""
    patches = np.concatenate([frame.reshape(-1, frame.shape[-1]) for frame in frames])
    clusters = min(CLUSTERS, max(1, len(patches) // len(frames) // PATCHES_PER_CLUSTER))
    patches = patches[np.random.default_rng(0).permutation(len(patches))[:SAMPLE]]
    centres: Singles = patches[:clusters]
    for _ in range(ROUNDS):
        sums, counts = _by_cluster(patches, centres)
        centres = np.where(counts > 0, sums / np.maximum(counts, 1), centres)
    return centres


def code_shape(vocabulary: Singles) -> tuple[int, int]:
    return len(vocabulary), -(-vocabulary.shape[1] // 64)


def encode(patches: Singles, vocabulary: Singles) -> Codes:
    """A cluster that no patch falls in is all zeros."""
    return _packed(_residuals(patches, vocabulary) > 0)


def similarities(patches: Singles, vocabulary: Singles, codes: Codes) -> Singles:
    """An estimate of the cosine between the picture's VLAD vector and that of each stored frame."""
    residuals, width = _residuals(patches, vocabulary), vocabulary.shape[1]
    strong = np.abs(residuals) > STRONG / width**0.5
    counts = strong.sum(axis=1)
    agreeing = _correlate(_packed(residuals > 0), _packed(strong), counts, codes)
    agreeing /= FIDELITY * (width * max(counts.sum(), 1)) ** 0.5
    return agreeing.clip(-1, 1)


def _by_cluster(patches: Singles, centres: Singles) -> tuple[Singles, Singles]:
    """The sum and the number of the patches nearest to each centre."""
    nearest = (patches @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
    members = np.eye(len(centres), dtype=np.float32)[:, nearest]
    return members @ patches, members.sum(axis=1, keepdims=True)


def _residuals(patches: Singles, vocabulary: Singles) -> Singles:
    sums, counts = _by_cluster(patches.reshape(-1, patches.shape[-1]), vocabulary)
    return unit(sums - counts * vocabulary)


def _packed(bits: NDArray[np.bool_]) -> Codes:
    return np.packbits(np.pad(bits, [(0, 0), (0, -bits.shape[1] % 64)]), axis=1).view(np.uint64)


@kernel
def _correlate(signs: Codes, strong: Codes, counts: NDArray[np.int64], codes: Codes) -> Singles:
    """The strong signs that each code shares, less those that it does not, over the root of its clusters in use."""
    totals = np.zeros(len(codes), np.float32)
    for frame in range(len(codes)):
        total = used = 0
        for cluster in range(len(signs)):
            stored, differing, any_bit = codes[frame, cluster], np.uint64(0), np.uint64(0)
            for word in range(len(stored)):
                any_bit |= stored[word]
                differing += _count_bits((stored[word] ^ signs[cluster, word]) & strong[cluster, word])
            if any_bit:
                total += counts[cluster] - 2 * np.int64(differing)
                used += 1
        totals[frame] = total / max(used, 1) ** 0.5
    return totals


@kernel
def _count_bits(word: np.uint64) -> np.uint64:
    """LLVM knows this idiom, and emits one instruction for it."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)
