"""The game with a free profile. Its bits keep the row a coset leader, and one more move ends it."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from pz_jax.game.state import State
from pz_jax.game.variant import (
    PAPERS_MOVE_LIMIT,
    Played,
    Variant,
    accepts,
    bits_that_keep_a_leader,
    first_bits,
    parents_row,
    placed,
    swapped_unless,
)
from pz_jax.kernel.distances import leader_extensions
from pz_jax.kernel.words import ONE, ZERO, Basis, index_like, unpack, weight

# Of eight openings, so many keep the column order, and so many of those move a row.
_UNSWAPPED, _REORDERED = 4, 3
_FARTHEST_MOVE = 3  # of a row


def longest_free_game(ell: int) -> int:
    """A leader above k rows has at most ℓ − k bits, and a move may end it. So this never binds."""
    return ell * (ell + 3) // 2


def _with_row_moved(basis: Basis, k: Array, bits: Array) -> Basis:
    """Moves row k up by a few places, or a row from up there down to k. `bits` is a uint32."""
    index = jnp.arange(len(basis.rows))
    places = 1 + ((bits >> 1 & 0xFF) % _FARTHEST_MOVE).astype(jnp.int32)
    last = jnp.minimum(k + places, len(index) - 1)
    upward = jnp.where(index == last, k, index + 1)
    downward = jnp.where(index == k, last, index - 1)
    sources = jnp.where(bits & 1, upward, downward)
    sources = jnp.where((k <= index) & (index <= last), sources, index)
    return Basis(*(words[sources] for words in basis))


@dataclass(frozen=True)
class Free(Variant):
    """Move ℓ ends the row, whose weight is then its partial distance."""

    @property
    def num_moves(self) -> int:
        return self.ell + 1

    @property
    def usual_move_limit(self) -> int:
        return max(PAPERS_MOVE_LIMIT, longest_free_game(self.ell))

    @property
    def fewest_moves(self) -> int:
        return self.ell

    def play(self, state: State, move: Array) -> Played:
        """A move that is not legal changes no row."""
        ends = move == self.ell
        word = (
            state.word | jnp.where(ends, ZERO, ONE << move.astype(jnp.uint32)) & state.leader_bits
        )
        extensions = leader_extensions(state.basis, state.k, word)
        accepted = accepts(state, ends | (extensions == 0), word != 0)
        basis, k, word = placed(state, word, accepted, accepted)
        leader_bits = jnp.where(word == 0, first_bits(basis, k), extensions)
        return Played(basis, k, word, leader_bits, accepted, jnp.zeros_like(accepted))

    def legal_bits(self, state: State) -> Array:
        return bits_that_keep_a_leader(self.ell, state)

    def moves(self, bits: Array, may_end: Array) -> Array:
        return jnp.concatenate([unpack(bits, self.ell) != 0, may_end[..., None]], axis=-1)

    def hint(self, state: State, legal: Array) -> Array:
        """The parent's next row. The unit words of an empty board are no parent's rows."""
        rows = state.basis.rows
        is_top = index_like(rows).astype(jnp.int32) == self.ell - 1
        row, reachable = parents_row(state, legal, (weight(rows) > 1) | is_top)
        return jnp.where(reachable, row, ZERO)

    def hinted_moves(self, hint: Array, word: Array) -> Array:
        return self.moves(hint & ~word, (hint == word) & (hint != 0))

    def varied(self, parent: Basis, k: Array, bits: Array) -> Basis:
        """In place of a swap of columns, the upper rows may come in another order.

        That changes the profile, and no single row's choice would do it.
        """
        eighth = bits[1] & 7
        basis = swapped_unless(eighth < _UNSWAPPED, parent, bits[0])
        moved = _with_row_moved(basis, k, bits[1] >> 3)
        return jax.tree.map(partial(jnp.where, eighth < _REORDERED), moved, basis)

    def opening_share(self, uniform: Array) -> Array:
        """The order of the low rows matters too, so more games begin lower than for a profile."""
        return uniform**0.8
