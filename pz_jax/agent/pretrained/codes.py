"""The code that a game has built so far: distances from it, and its dimensions by section."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.sections import all_sections
from pz_jax.search.starts.cosets import TABLE_BITS, CosetTable, merged_indices, table_around

_RANDOM_COSETS = 2048  # stand in for all of them, while there is no table


@cache
def _masks(ell: int) -> np.ndarray:
    """uint32[2, 2ℓ − 1]: the columns inside each section, and those outside it."""
    inside = np.array([section.mask for section in all_sections(ell)], np.uint32)
    return np.stack([inside, inside ^ inside[0]])


@lru_cache(maxsize=256)
def _sums(*words: int) -> np.ndarray:
    return host.all_sums(words)


class _LinearMap:
    """Takes bit i of a word to `images[i]`, by two lookups."""

    def __init__(self, images: list[int]) -> None:
        self._half = len(images) // 2
        self._low, self._high = _sums(*images[: self._half]), _sums(*images[self._half :])

    def __call__(self, words: np.ndarray) -> np.ndarray:
        return self._low.take(words & len(self._low) - 1) ^ self._high.take(words >> self._half)


def _tabled_from(ell: int) -> int:
    """The dimension from which a table of the cosets is quicker than a pass over the codewords."""
    return max(min(ell - 16, 5), ell - TABLE_BITS, 0)


def _units_in(generators: Sequence[int], rows: host.Rows, ell: int) -> list[int]:
    """The coset of each unit word, as a mask of the `generators`."""
    return [mask >> len(rows) for mask in host.coordinates(host.units(ell), [*rows, *generators])]


@dataclass(frozen=True, eq=False)
class Code:
    """The span of k bottom rows."""

    ell: int
    rows: host.Rows
    echelons: np.ndarray  # uint32[k, 2, 2ℓ − 1]: of the rows inside and outside each section
    table: CosetTable | None
    checks: list[int]  # the columns of a parity-check matrix: each unit word's coset

    @classmethod
    def empty(cls, ell: int) -> "Code":
        return cls._built(ell, (), np.zeros((0, *_masks(ell).shape), np.uint32))

    @classmethod
    def _built(cls, ell: int, rows: host.Rows, echelons: np.ndarray) -> "Code":
        table = table_around(rows, ell) if len(rows) >= _tabled_from(ell) else None
        generators = table.generators if table else host.complement(rows, host.units(ell))
        return cls(ell, rows, echelons, table, _units_in(generators, rows, ell))

    def with_row(self, row: int) -> "Code":
        echelons = np.concatenate([self.echelons, self._residues(np.array([row], np.uint32))])
        if not self.table:
            return self._built(self.ell, (*self.rows, row), echelons)
        coset = int(self.syndromes(np.array(row)))
        checks = merged_indices(np.array(self.checks), coset).tolist()
        return Code(self.ell, (*self.rows, row), echelons, self.table.merge(coset), checks)

    @cached_property
    def _generators(self) -> list[int]:
        units = host.units(self.ell)
        return list(self.table.generators) if self.table else host.complement(self.rows, units)

    @cached_property
    def syndromes(self) -> _LinearMap:
        """From words to the indices of their cosets."""
        return _LinearMap(self.checks)

    @cached_property
    def words_of(self) -> _LinearMap:
        """From the indices of cosets to a word in each."""
        return _LinearMap(self._generators)

    def distances(self, words: np.ndarray, offsets: np.ndarray | None = None) -> np.ndarray:
        """uint8[P]: how far `words` [P] are from the code; [M, P] with `offsets` [M] added."""
        if self.table:
            indices = self.syndromes(words)
            if offsets is not None:
                indices = self.syndromes(offsets)[:, None] ^ indices
            return self.table.weights.take(indices)
        words = words if offsets is None else offsets[:, None] ^ words
        nearest = np.bitwise_count(words)
        for codeword in host.all_sums(self.rows)[1:]:
            np.minimum(nearest, np.bitwise_count(words ^ codeword), out=nearest)
        return nearest

    def cosets(self, rng: np.random.Generator) -> tuple[np.ndarray | None, np.ndarray]:
        """The indices and the weights of random cosets, or None and the weights of all."""
        if self.table:
            return None, self.table.weights
        indices = rng.integers(1 << len(self._generators), size=_RANDOM_COSETS, dtype=np.uint32)
        return indices, self.distances(self.words_of(indices))

    def leaders(self, words: np.ndarray, distance: int, rng: np.random.Generator) -> np.ndarray:
        """A random lightest word in the coset of each of `words`, which are at `distance`."""
        leaders, priority = np.zeros_like(words), 1 + rng.random((len(words), self.ell))
        units = np.array(host.units(self.ell), np.uint32)
        # Flipping a bit of a leader, and no other, brings a word nearer to the code.
        for left in range(distance, 0, -1):
            nearer = self.distances(units, words ^ leaders) < left
            leaders ^= units[(nearer * priority).argmax(axis=1)]
        return leaders

    def _residues(self, words: np.ndarray) -> np.ndarray:
        residues = words[:, None, None] & _masks(self.ell)
        for echelon in self.echelons:
            residues = np.minimum(residues, residues ^ echelon)
        return residues

    def dimensions(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Shortened and punctured dimensions [M, 2ℓ − 1] with each of `words` [M] as a new row."""
        ranks = np.count_nonzero(self.echelons, axis=0) + (self._residues(words) != 0)
        return ranks[:, 0, :1] - ranks[:, 1], ranks[:, 0]

    def hulls(self, words: np.ndarray) -> np.ndarray:
        """int[M]: with each of `words` as a new row, the dimension that it shares with its dual."""
        rows = np.column_stack([np.tile(np.array(self.rows, np.uint32), (len(words), 1)), words])
        products = np.bitwise_count(rows[:, :, None] & rows[:, None]) & 1
        gram = products @ (1 << np.arange(rows.shape[1]))
        for n in range(1, rows.shape[1]):
            gram[:, n:] = np.minimum(gram[:, n:], gram[:, n:] ^ gram[:, n - 1 : n])
        return (gram == 0).sum(axis=1) - (words == 0)
