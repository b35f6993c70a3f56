"""The searches whose chains exchange neighbouring rows, which they do up to size 32."""

import numpy as np
from jax.sharding import Mesh

from pz_jax.kernel.host import Rows
from pz_jax.runtime import devices
from pz_jax.search.anneal.annealer import Search, picked
from pz_jax.search.anneal.chains import Chains, Figures, Setup, advance, begin
from pz_jax.search.anneal.rules import Rule


class Exchanging(Search):
    setup: Setup
    rule: Rule  # it may change between rounds

    def begin_cycle(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The arguments of `chains.begin`, for starts with these `rows` [ℓ, starts]."""
        return rows, None

    def begin(self, starts: list[Rows], picks: np.ndarray) -> Chains:
        rows = self.begin_cycle(np.array(starts, np.uint32).T)
        return begin(*picked(rows, picks), self.setup)

    def advance(
        self, mesh: Mesh, chains: Chains, seed: np.ndarray, temperature: np.float32
    ) -> tuple[Figures, Chains]:
        advanced = devices.split_chains(advance, mesh, setup=self.setup)
        return advanced(chains, seed, temperature, self.rule)
