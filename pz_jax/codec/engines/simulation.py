"""Block and bit error rates by simulation, in constant memory."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings
from pz_jax.codec.channels.channel import AnyChannel, as_channel
from pz_jax.codec.channels.links import MEASURING, link_of
from pz_jax.codec.channels.tally import BlerPoint, Tally, interval
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.decoding.schedule import checked_list_size
from pz_jax.codec.decoding.work import fixed_work, frame_operations
from pz_jax.codec.engines.automatic import engine_for
from pz_jax.codec.engines.decoder import Decoder, checked_engine

MOST_FRAMES = 10**12  # of a point; the numbers of its batches have 32 bits


def checked_frames(frames: Any) -> int:
    if (count := arguments.whole("frames", frames, 1)) > MOST_FRAMES:
        raise BadInput(f"frames must be within the limit of {MOST_FRAMES:.0e}, not {count:.3g}")
    return count


class Simulation:
    """One point of a curve. It goes on from the `tally` of one with the same settings."""

    def __init__(
        self,
        decoder: Decoder,
        channel: AnyChannel,
        frames: int,
        errors: int | None,
        seed: int,
        tally: Tally | None = None,
    ) -> None:
        self._engine = decoder._engine
        self._engine_name = decoder.engine
        self._code = decoder.code
        self._link = link_of(channel, decoder.code.k / decoder.code.n)
        self._key = self._link.key(seed, MEASURING)
        self._frames = frames
        self._errors = errors
        self.tally = tally or Tally()

    @property
    def finished(self) -> bool:
        return self.tally.frames == self._frames or self.tally.errors == self._errors

    def run(self) -> Iterator[int]:
        """Adds batch after batch to the `tally`, and yields how many frames each had."""
        if self.finished:
            return
        began = time.monotonic() - self.tally.seconds
        work = np.cumsum([0, *(fixed_work(self._code, stage) for stage in self._engine.stages)])
        for batch in self._engine.batches(self._link, self._key, self.tally.frames, self._frames):
            before = self.tally
            after = self.tally.plus(batch, work, self._frames, self._errors)
            self.tally = after._replace(seconds=time.monotonic() - began)
            yield after.frames - before.frames
            if self.finished:
                return

    def point(self) -> BlerPoint:
        code = self._code
        engine = self._engine
        channel = self._link.built_in
        tally = self.tally
        low, high = interval(tally.errors, tally.frames)
        return BlerPoint(
            ebn0=channel.level if channel and channel.by_snr else None,
            probability=channel.level if channel and not channel.by_snr else None,
            esn0=channel.esn0(code.k / code.n) if channel else None,
            bler=tally.errors / tally.frames,
            errors=tally.errors,
            frames=tally.frames,
            low=low,
            high=high,
            seconds=round(tally.seconds, 3),
            ber=tally.wrong_bits / (tally.frames * code.k),
            operations=frame_operations(code, engine.list_size, adaptive=engine.adaptive),
            mean_operations=round(tally.work / tally.frames, 1),
            ml_errors=tally.likelier,
            frames_per_second=engine.frames_per_second(self._link, self._key, self._frames),
            fingerprint=code.fingerprint,
            engine=self._engine_name,
        )


@usual_settings()
def simulate(
    code: PolarCode,
    ebn0: AnyChannel | float,
    frames: int,
    *,
    list_size: int = 1,
    errors: int | None = None,
    seed: int = 0,
    on_frames: Callable[[int], None] | None = None,
    adaptive: bool = False,
    engine: str = "jax",
) -> BlerPoint:
    """Sends random messages through a channel and a `Decoder`, and counts the errors.

    Args:
      code: Any `PolarCode`.
      ebn0: Eb/N0 in dB for BPSK with Gaussian noise, a `Channel`, or any object with a pure
        `transmit(key, bits) -> llrs` on arrays [..., n].
      frames: Exactly so many are sent, 10^12 at most, unless `errors` of them fail first.
      list_size: From 1, which is successive cancellation, to 1024.
      errors: The number of failed frames at which to stop.
      seed: Of the messages and the noise.
      on_frames: Called with the number of frames in each batch.
      adaptive: As for `Decoder`. An adaptive list gets the same frames as a fixed one.
      engine: As for `Decoder`, but "auto" takes C only if the frames repay its compiling. The two
        engines get different frames.

    Raises:
      ValueError: If there is no such decoder, or the channel gives a wrong shape or NaN.
    """
    channel = as_channel(ebn0)
    seed = arguments.checked_seed(seed)
    frames = checked_frames(frames)
    errors = arguments.optional_whole("errors", errors, 1)
    size = checked_list_size(list_size)
    if isinstance(code, PolarCode):  # `Decoder` refuses anything else
        engine = engine_for(checked_engine(engine), code.kernels, size, adaptive, frames)
    decoder = Decoder(code, size, adaptive, engine)
    simulation = Simulation(decoder, channel, frames, errors, seed)
    for count in simulation.run():
        if on_frames:
            on_frames(count)
    return simulation.point()
