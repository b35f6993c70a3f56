"""The game with a free profile. Its bits keep the row a coset leader, and one more move ends it."""

from dataclasses import dataclass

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
)
from pz_jax.kernel.distances import leader_extensions
from pz_jax.kernel.wide import ONE, ZERO, weight
from pz_jax.kernel.words import index_like, unpack


def longest_free_game(ell: int) -> int:
    """A leader above k rows has at most ℓ − k bits, and a move may end it. So this never binds."""
    return ell * (ell + 3) // 2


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
