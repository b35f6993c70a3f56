"""Simulates a point, and keeps its frames so far where a later call finds them."""

import time
from collections.abc import Callable
from typing import Any

from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.tally import BlerPoint, Tally
from pz_jax.codec.engines.decoder import Decoder
from pz_jax.codec.engines.simulation import Simulation

SAVE_SECONDS = 10.0  # the most that a kill loses


class Unfinished:
    """The tallies of points that were interrupted, by key. `save` writes `tallies` as JSON."""

    def __init__(self, tallies: dict[str, Any], save: Callable[[], None]) -> None:
        self.tallies = tallies
        self._save = save

    def has(self, key: str) -> bool:
        return any(stored.startswith(f"{key}-") for stored in self.tallies)

    def finish(
        self,
        key: str,
        decoder: Decoder,
        channel: Channel,
        limits: tuple[int, int | None],
        seed: int,
        on_frames: Callable[[int], None],
    ) -> BlerPoint:
        """The point, as `simulate` gives it within the `limits` on frames and errors.

        The caller saves it, and so that its tally is gone.
        """
        key = f"{key}-{decoder.code.fingerprint}"
        tally = Tally(**self.tallies.get(key, {}))
        simulation = Simulation(decoder, channel, *limits, seed, tally)
        on_frames(tally.frames)

        def keep() -> None:
            self.tallies[key] = simulation.tally._asdict()
            self._save()

        saved = time.monotonic()
        try:
            for count in simulation.run():
                on_frames(count)
                if time.monotonic() - saved >= SAVE_SECONDS:
                    keep()
                    saved = time.monotonic()
            point = simulation.point()
        except KeyboardInterrupt:
            keep()
            raise
        self.tallies.pop(key, None)
        return point
