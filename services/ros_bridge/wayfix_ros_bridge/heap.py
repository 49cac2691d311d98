"""Keeps the memory of one image or cloud for the next."""

import ctypes

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # glibc's
LARGEST = 8 << 20  # bytes; a 1080p image fits, and a large map's memory is still given back
COPIES = 4


def keep_freed_memory() -> None:
    """glibc would give back each of its copies, and faulting the pages in again costs more than copying does."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(M_MMAP_THRESHOLD, LARGEST)
        mallopt(M_TRIM_THRESHOLD, COPIES * LARGEST)
