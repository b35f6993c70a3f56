"""Partial distance profiles, top row first, and bounds that rule some of them out."""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.kernel.host import check_size

Profile = tuple[int, ...]


def profile_exponent(profile: Sequence[int]) -> float:
    """The error exponent of every kernel with these partial distances."""
    return sum(math.log(d) for d in profile) / (len(profile) * math.log(len(profile)))


def polarizes(profile: Sequence[int]) -> bool:
    """A kernel polarizes unless it is triangular, which is when every partial distance is 1."""
    return max(profile) > 1


@cache
def krawtchouk(ell: int) -> np.ndarray:
    """int64[t, w]: the sum of (−1)^(x·y) over all x of weight t, for a y of weight w."""
    sizes = range(ell + 1)

    def value(t: int, w: int) -> int:
        return sum((-1) ** j * math.comb(w, j) * math.comb(ell - w, t - j) for j in range(t + 1))

    return np.array([[value(t, w) for w in sizes] for t in sizes])


def _code_may_exist(length: int, dimension: int, distance: int) -> bool:
    griesmer = sum(-(-distance >> i) for i in range(dimension))
    # Puncturing an even distance once keeps the packing radius and tightens the Hamming bound.
    punctured = length - (distance % 2 == 0)
    ball = sum(math.comb(punctured, i) for i in range((distance - 1) // 2 + 1))
    return griesmer <= length and ball << dimension <= 1 << punctured


def impossibility(profile: Sequence[int]) -> str | None:
    """Why no kernel has this profile, if a simple bound shows it."""
    ell = len(profile)
    # Exchanging adjacent rows sorts a profile without lowering it, so bound the sorted one.
    for k, distance in enumerate(sorted(profile, reverse=True), 1):
        if not _code_may_exist(ell, k, distance):
            return (
                f"{k} rows of partial distance {distance} or more need a [{ell},{k},{distance}] "
                "code, and the Griesmer and Hamming bounds allow none"
            )
    for row, distance in enumerate(profile):
        if distance > row + 1:
            return (
                f"row {row + 1} cannot be at distance {distance} from the rows below it: "
                f"their code has covering radius at most {row + 1}"
            )
    return None


def check_profile(profile: Iterable[int], *, any_order: bool = False) -> Profile:
    """Refuses a profile that is malformed or plainly impossible. `any_order` sorts it first."""
    try:
        distances = tuple(arguments.whole("a distance", d) for d in profile)
    except (TypeError, ValueError):
        raise BadInput("a profile is a list of whole numbers, such as 1,2,2,4") from None
    check_size(len(distances))
    for distance in distances:
        if not 1 <= distance <= len(distances):
            raise BadInput(f"partial distance {distance} is not from 1 to {len(distances)}")
    if any_order:
        distances = tuple(sorted(distances))
    if reason := impossibility(distances):
        hint = "; the top row comes first" if impossibility(distances[::-1]) is None else ""
        raise BadInput(f"the profile is impossible: {reason}{hint}")
    return distances


def exponent_bound(ell: int) -> float:
    """An upper bound, by no means tight, on the error exponent of size ℓ."""
    return profile_exponent(
        [max(d for d in range(1, ell + 1) if _code_may_exist(ell, k, d)) for k in range(1, ell + 1)]
    )


def checked_exponent(value: Any) -> float:
    if not 0 < (exponent := arguments.real("min_exponent", value)) < 1:
        raise BadInput(f"an error exponent lies between 0 and 1, not {value}")
    return exponent
