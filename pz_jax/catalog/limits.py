"""Known limits on the error exponent of each size."""

import json
from functools import cache
from importlib import resources

from pz_jax.base.errors import BadInput
from pz_jax.kernel.profiles import exponent_bound, profile_exponent


@cache
def lp_profiles() -> dict[int, tuple[int, ...]]:
    """What `kernel.bounds.lp_profile` gives, stored because one size can take many seconds."""
    text = (resources.files("pz_jax.catalog") / "data" / "lp_profiles.json").read_bytes()
    return {len(profile): tuple(profile) for profile in json.loads(text)}


def lp_bound(ell: int) -> float | None:
    """The linear-programming bound on the error exponent, for the sizes where it is known."""
    profile = lp_profiles().get(ell)
    return round(profile_exponent(profile), 6) if profile else None


def exponent_limit(ell: int) -> float:
    return lp_bound(ell) or exponent_bound(ell)


def check_reachable(exponent: float, ell: int) -> None:
    if exponent > (limit := exponent_limit(ell)) + 1e-6:
        raise BadInput(
            f"no kernel of size {ell} has the error exponent {exponent}: "
            f"coding bounds allow {limit:.6f} at most"
        )
