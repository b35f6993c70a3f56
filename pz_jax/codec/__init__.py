"""Polar codes on any kernels: encoding, decoding, design and simulation."""

from pz_jax.codec.cde import read_cde
from pz_jax.codec.channel import Channel
from pz_jax.codec.code import PolarCode
from pz_jax.codec.decoder import decode
from pz_jax.codec.design import CodeDesign, design_code
from pz_jax.codec.encoder import encode
from pz_jax.codec.limit import normal_approximation
from pz_jax.codec.llrs import kernel_llrs
from pz_jax.codec.mpec import read_mpec, write_mpec
from pz_jax.codec.nr import nr_code
from pz_jax.codec.references import read_reference
from pz_jax.codec.simulation import simulate
from pz_jax.codec.tally import BlerPoint
from pz_jax.codec.work import frame_operations

__all__ = [
    "BlerPoint",
    "Channel",
    "CodeDesign",
    "PolarCode",
    "decode",
    "design_code",
    "encode",
    "frame_operations",
    "kernel_llrs",
    "normal_approximation",
    "nr_code",
    "read_cde",
    "read_mpec",
    "read_reference",
    "simulate",
    "write_mpec",
]
