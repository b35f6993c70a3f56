"""What a kernel's cost is: a price for each section in each phase, and a way to combine them."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.base.errors import BadInput
from pz_jax.kernel import prices
from pz_jax.kernel.prices import SATURATED, SINGULAR, SectionsInPhase
from pz_jax.kernel.wide import is_wide

_COMBINATIONS = {"sum": lax.add, "max": lax.max}
_EXACT_FLOATS = 2**24  # up to here a float32 holds every whole number


def saturating_sum(a: Array, b: Array) -> Array:
    """Of two costs, neither of which is above `SATURATED`."""
    return a + jnp.minimum(b, SATURATED - a)


@dataclass(frozen=True)
class Objective:
    """A cost of kernels, for `model=` of the measures, the game, the searches and `train`.

    It is hashable, so it can be a static argument of `jax.jit`. Two objectives are equal only if
    they hold the same functions, so make one and keep it: a new one is compiled for anew.

    Args:
      name: Stored with results, and named in errors.
      price: A jittable function that gives what each section pays in one phase. Its argument has
        the arrays `w`, `v`, `rebuilt` and `size`, each [ℓ − 1], with the whole kernel first, as in
        `breakdown`. It returns [ℓ − 1] whole numbers, 0 or more.
      combine: "sum" or "max", over all sections and phases.
      extra: Optional. A jittable function from the finished matrix, int32[ℓ, ℓ] with the top row
        first, to one whole number, 0 or more, which is added to the cost.
      planned: Whether the cost only estimates the operations of the kernel's processor. A search
        or a training run then plans its best kernels, and reports their true operations.

    Raises:
      ValueError: If an argument is of the wrong kind. The prices are checked on the first use at
        each size, over all dimensions that a section can have there. They are refused if one is
        negative or not whole, or if some kernel's cost could pass the range of int32. Above size
        32, where most prices could, such a cost saturates as `complexity` describes.

    Example:
      >>> import pz_jax
      >>> peak = pz_jax.Objective("peak", price=lambda s: s.rebuilt * 2**s.v, combine="max")
      >>> int(pz_jax.complexity(pz_jax.load_kernel("K16_bit_reversed"), peak))
      4
    """

    name: str
    price: Callable[[SectionsInPhase], Any]
    combine: str = "sum"
    extra: Callable[[Array], Any] | None = None
    _: KW_ONLY
    planned: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise BadInput(f"an objective's name is one line of text, not {self.name!r}")
        if not callable(self.price):
            raise self.refusal(f"its price must be a function, not {self.price!r}")
        if not (self.extra is None or callable(self.extra)):
            raise self.refusal(f"its extra term must be a function, not {self.extra!r}")
        if self.combine not in list(_COMBINATIONS):
            raise self.refusal(f"combine is 'sum' or 'max', not {self.combine!r}")
        if self.planned and not self.additive:
            raise self.refusal("an estimate of operations is a sum, with no extra term")

    @staticmethod
    def of(model: "Model") -> "Objective":
        """The built-in objective of this name, or the given objective itself.

        Args:
          model: "paper", "sections", "operations", or an `Objective`.

        Raises:
          ValueError: For any other name.
        """
        if isinstance(model, Objective):
            return model
        if isinstance(model, str) and model in BUILT_IN:
            return BUILT_IN[model]
        raise BadInput(
            f"unknown cost model {model!r}: choose 'paper', 'sections' or 'operations', "
            "or give an Objective"
        )

    def refusal(self, reason: str) -> BadInput:
        """The error that refuses this objective by its name.

        Args:
          reason: What is wrong with it.
        """
        return BadInput(f"the objective {self.name!r} cannot be used: {reason}")

    @property
    def built_in(self) -> bool:
        """Whether it is one of ours, whose prices are valid, and are plain arithmetic."""
        return self in BUILT_IN.values()

    def operator(self, ell: int) -> Callable[[Array, Array], Array]:
        """What combines two costs.

        Args:
          ell: The kernel's size. Up to 32, no sum can pass the range of int32.
        """
        if self.combine == "sum" and is_wide(ell):
            return saturating_sum
        return _COMBINATIONS[self.combine]

    @property
    def additive(self) -> bool:
        """Whether the cost is the sum of its rows' costs."""
        return self.combine == "sum" and self.extra is None

    def prices(self, sections: SectionsInPhase) -> Array:
        """The `price` of many phases at once, as int32[ℓ − 1, ...].

        Args:
          sections: Arrays [ℓ − 1, ...], with any batch axes last.
        """
        if self.built_in:  # these take batch axes by themselves, which compiles to quicker code
            return jnp.asarray(self.price(sections))
        price = self.price
        for _ in range(sections.w.ndim - 1):
            price = jax.vmap(price, in_axes=-1, out_axes=-1)
        return jnp.asarray(price(sections)).astype(jnp.int32)

    def with_extra(self, cost: Array, kernels: Array) -> Array:
        """Adds the extra term. Traced code cannot raise, so one that is not valid gives `SINGULAR`.

        Args:
          cost: int32[...]: the combined prices.
          kernels: [ℓ, ℓ, ...] of 0 and 1, with any batch axes last.
        """
        if self.extra is None:
            return cost
        extra = self.extra
        for _ in range(cost.ndim):
            extra = jax.vmap(extra, in_axes=-1, out_axes=-1)
        term = jnp.asarray(extra(kernels.astype(jnp.int32)))
        whole = term.astype(jnp.int32)
        valid = (whole == term) & (whole >= 0) & (cost < SINGULAR)
        if not is_wide(len(kernels)):  # up to size 32, no cost saturates
            valid &= whole < SINGULAR - cost
        if jnp.issubdtype(term.dtype, jnp.floating):
            valid &= term <= _EXACT_FLOATS
        return jnp.where(valid, saturating_sum(cost, whole), SINGULAR)


Model = str | Objective


PAPER = Objective("paper", prices.as_printed)
SECTIONS = Objective("sections", prices.recursive_trellis)
OPERATIONS = Objective("operations", prices.estimated_operations, planned=True)
BUILT_IN = {objective.name: objective for objective in (PAPER, SECTIONS, OPERATIONS)}
# The exact counts. The catalogue lists both, and the pretrained network has learned both.
COST_MODELS = (PAPER, SECTIONS)
