"""The default partial distance profile of each size, top row first."""

from collections.abc import Sequence

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.storage import PathLike
from pz_jax.catalog.files import load_profile
from pz_jax.catalog.paper import TABLE_I
from pz_jax.kernel.host import check_narrow
from pz_jax.kernel.profiles import Profile, check_profile

_SMALL = {2: (1, 2), 3: (1, 2, 2), 4: (1, 2, 2, 4)}

# Size: {partial distance: how many rows have it}. The catalogue has a kernel for each. Those of 24
# and 26 are example inputs of Trofimiuk's KernelBruteforcer; none is claimed to be new or best.
_LARGE = {
    17: {1: 2, 2: 3, 3: 1, 4: 3, 5: 1, 6: 1, 7: 1, 8: 4, 16: 1},
    18: {1: 1, 2: 5, 4: 3, 6: 4, 8: 2, 10: 2, 12: 1},
    19: {1: 1, 2: 5, 4: 4, 6: 3, 8: 3, 10: 2, 16: 1},
    20: {1: 1, 2: 5, 4: 4, 6: 2, 8: 6, 12: 1, 16: 1},
    21: {1: 1, 2: 5, 4: 4, 6: 4, 8: 2, 10: 3, 14: 2},
    22: {1: 1, 2: 5, 4: 4, 6: 4, 8: 3, 10: 3, 12: 1, 20: 1},
    23: {1: 1, 2: 5, 4: 5, 6: 3, 8: 4, 10: 2, 12: 1, 14: 1, 16: 1},
    24: {1: 1, 2: 5, 4: 5, 6: 3, 8: 4, 10: 1, 12: 3, 16: 2},
    25: {1: 1, 2: 5, 4: 5, 6: 5, 8: 4, 12: 3, 16: 2},
    26: {1: 1, 2: 5, 4: 5, 6: 5, 8: 4, 12: 4, 16: 2},
    27: {1: 1, 2: 5, 4: 5, 6: 5, 8: 5, 12: 4, 16: 2},
    28: {1: 1, 2: 5, 4: 5, 6: 5, 8: 5, 12: 4, 16: 3},
    29: {1: 1, 2: 5, 4: 5, 6: 5, 8: 5, 12: 5, 16: 3},
    30: {1: 1, 2: 5, 4: 5, 6: 5, 8: 5, 12: 5, 16: 4},
    31: {1: 1, 2: 5, 4: 5, 6: 5, 8: 5, 12: 5, 16: 5},
    32: {1: 1, 2: 5, 4: 5, 6: 5, 8: 5, 12: 5, 16: 5, 32: 1},
}


def default_profile(ell: int) -> Profile:
    """The partial distances that a size stands for, top row first.

    Args:
      ell: The size, from 2 to 32. From 5 to 16 the profile is that of the paper's Table I.

    Raises:
      ValueError: For any other size.

    Example:
      >>> import pz_jax
      >>> pz_jax.default_profile(8)
      (1, 2, 2, 2, 4, 4, 4, 8)
    """
    check_narrow(ell := arguments.whole("ell", ell), "a default profile")
    if ell in _LARGE:
        return tuple(distance for distance, rows in _LARGE[ell].items() for _ in range(rows))
    return _SMALL[ell] if ell in _SMALL else TABLE_I[ell][0]


def choose_profile(
    ell: int | None, profile: Sequence[int] | PathLike | None, *, any_order: bool = False
) -> Profile:
    """The checked profile that a user means by a size, or by a list, its text or its file."""
    ell = arguments.optional_whole("ell", ell)
    if profile is None:
        if ell is None:
            raise BadInput("give a size (--ell) or a profile (--profile)")
        return default_profile(ell)
    if isinstance(profile, str) or hasattr(profile, "__fspath__"):
        profile = load_profile(profile)  # type: ignore[arg-type]
    checked = check_profile(profile, any_order=any_order)
    if ell not in (None, len(checked)):
        raise BadInput(f"the profile has {len(checked)} distances, but the size is {ell}")
    return checked
