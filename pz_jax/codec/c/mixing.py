"""C that multiplies bits by the kernels, many side by side in each word."""

from pz_jax.codec.c.parities import parity_lines
from pz_jax.codec.c.source import Source, braced
from pz_jax.codec.codes.layers import Layers, column_masks, length_of


def mixing_calls(source: Source, layers: Layers, ctype: str, words: int = 1) -> str:
    """Calls that multiply x by K₁ ⊗ K₂ ⊗ … in place. Each position has so many `words`."""
    xor = "pzv_xor({}, {})" if ctype == "pzv" else "{} ^ {}"
    calls = []
    length = inner = length_of(layers) * words
    for kernel in layers:
        ell = len(kernel)
        inner //= ell
        masks = column_masks(kernel).tolist()
        lines = parity_lines(masks, ctype, xor, "y[{} * inner]".format)
        lines += [f"y[{j} * inner] = p{j};" for j in range(ell) if masks[j] != 1 << j]
        lines += [f"(void)p{j};" for j in range(ell) if masks[j] == 1 << j]
        loop = f"for (int i = 0; i < {length}; i += {ell} * inner) PZV_FOR(j, inner)"
        head = f"PZV_INLINE void {{}}({ctype} *x, int inner)"
        mix = source.function("mix", head, braced(loop, [f"{ctype} *y = x + i + j;", *lines]))
        calls.append(f"{mix}(x, {inner});")
    return " ".join(calls)
