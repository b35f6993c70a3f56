"""The polar codes of 5G NR, by 3GPP TS 38.212. Comments name its sections.

In its letters, A bits of a message and their CRC make K, the mother code has N, and E are sent.
"""

import math
from typing import Any

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.crc import NAMED, Crc
from pz_jax.codec.codes.layers import transform
from pz_jax.codec.construction.frozen_sets import nr_order

LINKS = ("uplink", "downlink", "broadcast")
_SHORTEST = 12  # bits of a message; the downlink pads a shorter one with zeros (7.3.1)
_MOST_SENT = 8192
# fmt: off
_SUB_BLOCKS = (  # Table 5.4.1.1-1
    0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19,
    12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27, 29, 30, 31,
)
_INPUT_ORDER = (  # Table 5.3.1.1-1
    0, 2, 4, 7, 9, 14, 19, 20, 24, 25, 26, 28, 31, 34, 42, 45, 49, 50, 51, 53, 54, 56, 58, 59, 61,
    62, 65, 66, 67, 69, 70, 71, 72, 76, 77, 81, 82, 83, 87, 88, 89, 91, 93, 95, 98, 101, 104, 106,
    108, 110, 111, 113, 115, 118, 119, 120, 122, 123, 126, 127, 129, 132, 134, 138, 139, 140, 1, 3,
    5, 8, 10, 15, 21, 27, 29, 32, 35, 43, 46, 52, 55, 57, 60, 63, 68, 73, 78, 84, 90, 92, 94, 96,
    99, 102, 105, 107, 109, 112, 114, 116, 121, 124, 128, 130, 133, 135, 141, 6, 11, 16, 22, 30, 33,
    36, 44, 47, 64, 74, 79, 85, 97, 100, 103, 117, 125, 131, 136, 142, 12, 17, 23, 37, 48, 75, 80,
    86, 137, 143, 13, 18, 38, 144, 39, 145, 40, 146, 41, 147, 148, 149, 150, 151, 152, 153, 154,
    155, 156, 157, 158, 159, 160, 161, 162, 163,
)
# fmt: on


def _crc_for(k: int, link: str) -> Crc:
    return NAMED["CRC24C" if link != "uplink" else "CRC6" if k < 20 else "CRC11"]


def _parity_bits(k: int, link: str) -> int:
    return 3 if link == "uplink" and k < 20 else 0


def broken_rule(n: int, k: int, link: str = "uplink") -> str | None:
    """Why there is no such code in one block, if there is none."""
    least = 1 if link == "downlink" else _SHORTEST
    most = 1706 if link == "uplink" else 140
    added = max(_SHORTEST - k, 0) + _crc_for(k, link).bits + _parity_bits(k, link)
    if not least <= k <= most:
        return f"5G's {link} has polar codes for messages of {least} to {most} bits, not {k}"
    if link == "uplink" and (k >= 1013 or (k >= 360 and n >= 1088)):
        return (
            f"5G splits {k} bits sent in {n} into two segments, as it does from k = 1013, and from "
            f"k = 360 if n is 1088 or more; each is the code ({n // 2},{-(-k // 2)}) if that "
            "exists alone, and only single blocks are built here"
        )
    if n > _MOST_SENT:
        return f"5G sends at most {_MOST_SENT} bits for one block, not {n}"
    if n < k + added:
        return f"5G adds {added} check bits to {k}, so n must be at least {k + added}, not {n}"
    return None


def _mother_length(sent: int, unfrozen: int, link: str) -> int:
    """5.3.1"""
    by_length = math.ceil(math.log2(sent))
    if 8 * sent <= 9 << by_length - 1 and 16 * unfrozen < 9 * sent:
        by_length -= 1
    by_rate = math.ceil(math.log2(8 * unfrozen))
    return 1 << max(min(by_length, by_rate, 10 if link == "uplink" else 9), 5)


def _triangular_order(count: int) -> np.ndarray:
    """5.4.1.3: the bits fill a triangle row by row, and leave it column by column."""
    side = math.ceil((math.sqrt(8 * count + 1) - 1) / 2)
    columns = np.concatenate([np.arange(side - row) for row in range(side)])
    return np.argsort(columns[:count], kind="stable")


def _rate_matching(full: int, n: int, unfrozen: int) -> tuple[np.ndarray, dict[str, Any], set[int]]:
    """5.4.1: the outputs sent, `PolarCode`'s word for the rest, and the bits it freezes."""
    buffer = np.arange(full).reshape(32, -1)[list(_SUB_BLOCKS)].ravel()
    if n >= full:
        return np.resize(buffer, n), {}, set()
    if 16 * unfrozen > 7 * n:
        return buffer[:n], {"shortened": buffer[n:].tolist()}, set(buffer[n:].tolist())
    weak = 3 * full / 4 - n / 2 if 4 * n >= 3 * full else 9 * full / 16 - n / 4
    lost = buffer[:-n].tolist()
    return buffer[-n:], {"punctured": lost}, {*lost, *range(math.ceil(weak))}


def _parity_checks(used: list[int], n: int, unfrozen: int) -> dict[int, list[int]]:
    """5.3.1.2: three of the `used` bits, which go from the least reliable, and what they sum."""
    positions = used[:3]
    if n - unfrozen + 3 > 192:  # the third moves to the most reliable of the lightest rows
        positions[2] = min(reversed(used[3:]), key=int.bit_count)
    others = [j for j in used if j not in positions]
    return {i: [j for j in others if j < i and (i - j) % 5 == 0] for i in positions}


def _interleaved_places(used: list[int]) -> np.ndarray:
    """5.3.1.1: which of the `used` bits of u each bit of the message and then of the CRC takes."""
    order = np.array(_INPUT_ORDER) - (len(_INPUT_ORDER) - len(used))
    return np.sort(used)[np.argsort(order[order >= 0])]


class NrCode(PolarCode):
    """A code whose bits are interleaved, before or after the transform. See `nr_code`."""

    def __init__(self, n: int, k: int, link: str, rnti: int) -> None:
        self.link = link
        self.rnti = rnti
        self._padded = max(k, _SHORTEST)
        crc = _crc_for(k, link)
        parity_bits = _parity_bits(k, link)
        unfrozen = self._padded + crc.bits
        full = _mother_length(n, unfrozen, link)
        sent, omitted, unusable = _rate_matching(full, n, unfrozen)
        usable = [i for i in nr_order().tolist() if i < full and i not in unusable]
        used = usable[-(unfrozen + parity_bits) :]
        layers = ["arikan"] * (full.bit_length() - 1)
        frozen = set(range(full)) - set(used)
        if link == "uplink":
            checks = _parity_checks(used, n, unfrozen) if parity_bits else None
            super().__init__(layers, frozen, checks, crc.bits, **omitted)
            self._rearrange(sent_positions=sent[_triangular_order(n)])
            return
        message, padding, check = np.split(_interleaved_places(used), [k, self._padded])
        super().__init__(layers, frozen | set(padding.tolist()), None, crc.bits, **omitted)
        self._rearrange(sent_positions=sent, message_positions=message, crc_positions=check)
        if link == "downlink":
            self._rearrange(coset=self._masked_word())

    def __repr__(self) -> str:
        return f"nr_code({self.n}, {self.k}, {self.link!r})"

    def _crc_remainders(self) -> np.ndarray:
        return self.generator.remainders(self._padded)[: self.k]

    def _masked_word(self) -> np.ndarray:
        """7.3.2: the codeword of the message 0. Its CRC has 24 leading ones, and a mask."""
        leading_ones = self.generator.remainders(self._padded + self.crc)[: self.crc]
        constant = np.bitwise_xor.reduce(leading_ones) ^ self.rnti
        inputs = np.zeros(self.full_length, np.uint8)
        inputs[self.crc_positions[::-1]] = constant >> np.arange(self.crc) & 1
        return transform(self.kernels, inputs)


def nr_code(n: int, k: int, link: str = "uplink", *, rnti: int = 0) -> PolarCode:
    """The polar code of 5G, as TS 38.212 defines it.

    Args:
      n: The bits sent.
      k: The bits of the message, before its CRC.
      link: "uplink" for control information on PUCCH and PUSCH, in one segment; "downlink" for
        PDCCH, which pads a message to 12 bits; or "broadcast" for PBCH, which has n = 864 and k =
        32, after the scrambling of its payload.
      rnti: The 16 bits that mask the downlink's CRC.

    Raises:
      ValueError: With the rule of the standard that these sizes break.
    """
    n = arguments.whole("n", n)
    k = arguments.whole("k", k)
    rnti = arguments.whole("rnti", rnti, 0)
    if link not in LINKS:
        raise BadInput(f"unknown link {link!r}: choose 'uplink', 'downlink' or 'broadcast'")
    if rnti >= (1 << 16 if link == "downlink" else 1):
        raise BadInput(f"an RNTI has 16 bits and belongs to the downlink, so {rnti} is none")
    if rule := broken_rule(n, k, link):
        raise BadInput(rule)
    return NrCode(n, k, link, rnti)
