"""Cyclic redundancy checks: their generators as people write them, and the sums that they are."""

import re
from typing import Any, NamedTuple

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput

# Bits: generator without its leading term. 6, 11, 16 and 24 are those of 5G NR.
_USUAL = {4: 0x3, 6: 0x21, 8: 0x07, 11: 0x621, 16: 0x1021, 24: 0xB2B117, 32: 0x04C11DB7}
_LONGEST = 32
_NOTATIONS = {
    "hexadecimal": (16, "[0-9A-F]{1,16}"),
    "decimal": (10, "[0-9]{1,19}"),
    "binary": (2, "[01]{1,64}"),
}


class Crc(NamedTuple):
    bits: int
    polynomial: int  # bit i is the coefficient of x^i, and the leading term is left out

    @property
    def is_usual(self) -> bool:
        return self.polynomial == _USUAL.get(self.bits, 0)

    @property
    def hexadecimal(self) -> str:
        """The generator with its leading term."""
        return hex(self.polynomial | 1 << self.bits)

    @property
    def spelled(self) -> str:
        """Such as x^16+x^12+x^5+1."""
        powers = [self.bits, *(i for i in reversed(range(self.bits)) if self.polynomial >> i & 1)]
        return "+".join({0: "1", 1: "x"}.get(power, f"x^{power}") for power in powers)

    def remainders(self, k: int) -> np.ndarray:
        """int64[k]: what each of k message bits leaves. Bit m stands for x^(bits + k − 1 − m)."""
        remainders = [self.polynomial]
        while len(remainders) < k:
            doubled = remainders[-1] << 1
            remainders.append(min(doubled, doubled ^ self.polynomial ^ 1 << self.bits))
        return np.array(remainders[::-1], np.int64)


# 3GPP TS 38.212, section 5.1
NAMED = {f"CRC{bits}": Crc(bits, _USUAL[bits]) for bits in (6, 11, 16)} | {
    "CRC24A": Crc(24, 0x864CFB),
    "CRC24B": Crc(24, 0x800063),
    "CRC24C": Crc(24, _USUAL[24]),
}


def _bare_number(digits: str, bits: int) -> int | None:
    """Digits without a prefix, in the only notation that makes them a generator of so many bits."""
    readings = {
        notation: int(digits, base)
        for notation, (base, pattern) in _NOTATIONS.items()
        if re.fullmatch(pattern, digits)
    }
    fitting = {name: value for name, value in readings.items() if value & 1 and value >> bits <= 1}
    if len(set(fitting.values())) > 1:
        choices = [f"{value:#x} if it is {notation}" for notation, value in fitting.items()]
        raise BadInput(
            f"the CRC polynomial {digits} needs 0x in front: write {', or '.join(choices)}"
        )
    # If none fits, the first reading gets the message that says why.
    return next(iter((fitting or readings).values()), None)


def _written(text: str, bits: int) -> tuple[int, int]:
    """The polynomial in a name, a sum of powers or a number, and its degree if the text tells."""
    plain = re.sub(r"[\s_]", "", text).upper()
    if crc := NAMED.get(plain.replace("-", "")):
        return crc.polynomial | 1 << crc.bits, crc.bits
    terms = [re.fullmatch(r"(1)|[XDZ](?:(?:\^|\*\*)?(\d{1,2}))?", t) for t in plain.split("+")]
    if len(terms) > 1 and all(terms):
        powers = [0 if term[1] else int(term[2] or 1) for term in terms if term]
        if len(set(powers)) == len(powers):
            return sum(1 << power for power in powers), max(powers)
    if re.fullmatch(r"0X[\dA-F]{1,16}|0B[01]{1,64}|0O[0-7]{1,22}", plain):
        return int(plain, 0), 0
    if value := _bare_number(plain, bits):
        return value, 0
    raise BadInput(
        f"{text[:60]!r} is no CRC polynomial: write it as 0x1021 or x^16+x^12+x^5+1, "
        f"or name one of {', '.join(NAMED)}"
    )


def checked_crc(crc: Any, polynomial: Any = None) -> Crc:
    """`crc` is a number of bits or a name. A `polynomial` may have its leading term or not."""
    if isinstance(crc, str) and polynomial is None:
        return checked_crc(0, crc)
    bits = checked_crc(crc).bits if isinstance(crc, str) else arguments.whole("crc", crc)
    if polynomial is None:
        if bits and bits not in _USUAL:
            sizes = ", ".join(map(str, _USUAL))
            raise BadInput(f"a CRC has {sizes} bits, not {bits}, unless you give its polynomial")
        return Crc(bits, _USUAL.get(bits, 0))
    if isinstance(polynomial, str):
        value, degree = _written(polynomial, bits)
    else:
        value = arguments.whole("the CRC polynomial", polynomial, 1)
        degree = 0
    if not (bits := bits or degree):
        raise BadInput(f"the polynomial {value:#x} does not show its degree: give the CRC's bits")
    if not 1 <= bits <= _LONGEST:
        raise BadInput(f"a CRC has 1 to {_LONGEST} bits, not {bits}")
    if degree not in (0, bits) or value >> bits > 1:
        raise BadInput(
            f"the polynomial {polynomial if degree else hex(value)} has the degree "
            f"{value.bit_length() - 1}, which does not fit a CRC of {bits} bits"
        )
    if not value & 1:
        raise BadInput(
            f"the polynomial {value:#x} has no term 1; if it is in reversed or in Koopman's "
            "notation, write it with x^0 as its last bit"
        )
    return Crc(bits, value & (1 << bits) - 1)
