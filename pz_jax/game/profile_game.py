"""The game for a profile. A move sets a bit, and a row ends at the weight of its distance."""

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
    unset_bits,
)
from pz_jax.kernel.distances import leader_extensions
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.wide import ONE, ZERO, weight
from pz_jax.kernel.words import leading, unpack


@dataclass(frozen=True)
class Unmasked(Variant):
    """The paper's rules: any empty position is legal, and a full row is accepted or reset."""

    profile: Profile

    @property
    def num_moves(self) -> int:
        return self.ell

    @property
    def usual_move_limit(self) -> int:
        needed = self.fewest_moves
        return PAPERS_MOVE_LIMIT if needed <= PAPERS_MOVE_LIMIT else 2 * needed

    @property
    def fewest_moves(self) -> int:
        return sum(self.profile)

    @property
    def forced_moves(self) -> int:
        return self.ell if self.profile[-1] == self.ell else 0

    def _distance(self, state: State) -> Array:
        return jnp.asarray(self.profile[::-1], jnp.int32)[jnp.minimum(state.k, self.ell - 1)]

    def _set_bit(self, state: State, column: Array, distance: Array) -> tuple[Played, Array]:
        """Also tells whether that has filled the row."""
        bit = ONE << column.astype(jnp.uint32)
        word = state.word | bit
        # A row of weight D is at distance D from the code exactly when it is a coset leader.
        leader = (state.leader_bits & bit) != 0
        full = weight(word) == distance
        accepted = accepts(state, full, leader)
        basis, k, word = placed(state, word, full, accepted)
        leader_bits = jnp.where(leader | full, leader_extensions(basis, k, word), ZERO)
        leader_bits = jnp.where(
            word == state.word, jnp.where(full, leader_bits, state.leader_bits), leader_bits
        )
        return Played(basis, k, word, leader_bits, accepted, full & ~leader), full

    def play(self, state: State, move: Array) -> Played:
        return self._set_bit(state, move, self._distance(state))[0]

    def legal_bits(self, state: State) -> Array:
        return unset_bits(self.ell, state)

    def moves(self, bits: Array, may_end: Array) -> Array:
        return unpack(bits, self.ell) != 0

    def hint(self, state: State, legal: Array) -> Array:
        """The paper's game has no parents, and shows the count of moves in place of a hint."""
        return state.moves

    def hinted_moves(self, hint: Array, word: Array) -> Array:
        return unpack(hint, self.ell) != 0


@dataclass(frozen=True)
class Masked(Unmasked):
    """Only bits that keep the row a coset leader are legal, and it is reset when too few do."""

    def play(self, state: State, move: Array) -> Played:
        distance = self._distance(state)
        played, full = self._set_bit(state, move, distance)
        lacking = jnp.where(full, 0, distance - weight(played.word))
        reset = played.reset | (weight(played.leader_bits) < lacking)
        return played._replace(
            word=jnp.where(reset, ZERO, played.word),
            leader_bits=jnp.where(reset, first_bits(played.basis, played.k), played.leader_bits),
            reset=reset,
        )

    def legal_bits(self, state: State) -> Array:
        return bits_that_keep_a_leader(self.ell, state)

    def hint(self, state: State, legal: Array) -> Array:
        """The bits that the row in progress lacks of the parent's next row."""
        rows = state.basis.rows
        row, reachable = parents_row(
            state, legal, weight(rows) == leading(self.profile[::-1], rows)
        )
        return jnp.where(reachable, row ^ state.word, ZERO)
