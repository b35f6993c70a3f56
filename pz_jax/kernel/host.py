"""GF(2) on the host, for irregular work: rows are Python integers, bottom row first."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from operator import or_
from typing import Any

import numpy as np

from pz_jax.base.errors import BadInput

Rows = tuple[int, ...]
LARGEST_SIZE = 64
WORD_BITS = 32  # a TPU has no wider integers, so JAX holds a longer row in two words


def to_rows(kernel: Any) -> Rows:
    """Packs a 0/1 matrix (top row first) into rows (bottom row first, bit j for column j)."""
    return tuple(
        sum(int(bit) << j for j, bit in enumerate(row)) for row in np.asarray(kernel)[::-1]
    )


def to_matrix(rows: Iterable[Any]) -> np.ndarray:
    """The inverse of `to_rows`: uint8[ℓ, ℓ]."""
    words = np.array([int(row) for row in rows], np.uint64)[::-1]
    return ((words[:, None] >> np.arange(len(words), dtype=np.uint64)) & 1).astype(np.uint8)


def arikan_product(ell: int) -> Rows:
    """The Kronecker power of Arıkan's kernel, less its last columns if ℓ is no power of two.

    The columns are in bit-reversed order, in which the sections are those of its own decoder.
    """
    bits = (ell - 1).bit_length()
    columns = [int(f"{j:0{bits}b}"[::-1], 2) for j in range(ell)]
    rows = sorted(columns, reverse=True)
    return tuple(sum(1 << j for j, c in enumerate(columns) if row & c == c) for row in rows)


def shuffled(rows: Rows, rng: np.random.Generator) -> Rows:
    """The kernel with its columns in a random order."""
    return to_rows(to_matrix(rows)[:, rng.permutation(len(rows))])


def reduce_word(word: int, echelon: Iterable[int]) -> int:
    """The least word of the coset of `word`; `echelon` comes from `echelon_form`."""
    for row in echelon:
        # x ^ row is the smaller of the two exactly when x has the leading bit of row.
        if word ^ row < word:
            word ^= row
    return word


def echelon_form(words: Iterable[int]) -> list[int]:
    """A basis of the span in which no word has the leading bit of an earlier one."""
    echelon: list[int] = []
    for word in words:
        if word := reduce_word(word, echelon):
            echelon.append(word)
    return echelon


def reduced(words: Iterable[int], basis: Rows = ()) -> Rows:
    """The reduced echelon basis of the span of `words` and `basis`, highest leading bit first."""
    rows = list(basis)
    for word in words:
        if word := reduce_word(word, rows):
            rows = [row ^ word if row ^ word < row else row for row in rows]
            rows.append(word)
    rows.sort(reverse=True)
    return tuple(rows)


def leading_bits(basis: Iterable[int]) -> int:
    """The leading bits of an echelon basis, as one mask."""
    return sum(1 << word.bit_length() - 1 for word in basis)


def complement(rows: Iterable[int], candidates: Iterable[int]) -> list[int]:
    """Those `candidates` that, taken in order, each add a dimension to the span of `rows`."""
    echelon = echelon_form(rows)
    chosen = []
    for word in candidates:
        if reduced := reduce_word(word, echelon):
            echelon.append(reduced)
            chosen.append(word)
    return chosen


def units(ell: int) -> list[int]:
    return [1 << j for j in range(ell)]


def coordinates(words: Iterable[int], basis: Sequence[int]) -> list[int]:
    """Each word of the span of `basis` as a mask of the basis words that sum to it."""
    size = len(basis)
    tagged = echelon_form(word << size | 1 << i for i, word in enumerate(basis))
    return [reduce_word(word << size, tagged) for word in words]


def all_sums(words: Iterable[int]) -> np.ndarray:
    """uint32[2^k]: bit i of the index selects word i."""
    sums = np.zeros(1, np.uint32)
    for word in words:
        sums = np.concatenate([sums, sums ^ np.uint32(word)])
    return sums


def first_dependent_row(kernel: Any) -> int | None:
    """The lowest row (counted from 0 at the top) that the rows below it span, if there is one."""
    rows = to_rows(kernel)
    for k in range(1, len(rows) + 1):
        if len(echelon_form(rows[:k])) < k:
            return len(rows) - k
    return None


def polarizes(rows: Rows) -> bool:
    """A kernel does, unless some order of its columns makes it upper triangular."""
    return any(union.bit_count() > k for k, union in enumerate(accumulate(rows, or_), 1))


def as_kernel(kernel: Any) -> np.ndarray:
    """Checks that `kernel` is a non-singular 0/1 matrix of size 2 to 64; returns uint8[ℓ, ℓ]."""
    try:
        matrix = np.asarray(kernel.toarray() if hasattr(kernel, "toarray") else kernel)
    except ValueError:
        raise BadInput("a kernel is a square matrix, but these rows differ in length") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise BadInput(f"a kernel is a square matrix, but this has shape {matrix.shape}")
    check_size(len(matrix))
    if matrix.dtype.kind in "US":
        raise BadInput("a kernel's entries are the numbers 0 and 1, not text")
    if len(bad := np.argwhere((matrix != 0) & (matrix != 1))):
        row, column = bad[0]
        raise BadInput(
            f"row {row + 1} has the entry {matrix[row, column]}: only 0 and 1 may appear"
        )
    matrix = (matrix == 1).astype(np.uint8)
    if (row := first_dependent_row(matrix)) is not None:
        reason = "a sum of rows below it" if matrix[row].any() else "all zeros"
        raise BadInput(f"the matrix is singular: row {row + 1} (counting from 1) is {reason}")
    return matrix


def check_size(ell: int) -> None:
    if not 2 <= ell <= LARGEST_SIZE:
        raise BadInput(f"the kernel size must be from 2 to {LARGEST_SIZE}, not {ell}")


def check_narrow(ell: int, what: str) -> None:
    """For `what` holds a row in one word, or lists all the words of a code."""
    check_size(ell)
    if ell > WORD_BITS:
        raise BadInput(
            f"{what} is for sizes from 2 to {WORD_BITS}, not {ell}. Up to size {LARGEST_SIZE}, "
            "`pz search` and `pz train` work under a bound: --model operations --max-scaling 3.3"
        )


def transposed(words: Sequence[int]) -> list[int]:
    """The transpose of a square bit matrix."""
    return [sum((word >> j & 1) << i for i, word in enumerate(words)) for j in range(len(words))]


def to_strings(kernel: Any) -> list[str]:
    """One string of bits per row, top row first."""
    return ["".join(str(int(bit)) for bit in row) for row in np.asarray(kernel)]


def from_strings(rows: Iterable[str]) -> np.ndarray:
    return np.array([[int(bit) for bit in row] for row in rows], np.uint8)
