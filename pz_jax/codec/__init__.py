"""Polar codes on any kernels: encoding, RMLD decoding, design and simulation."""

from pz_jax.codec.code import PolarCode
from pz_jax.codec.decoder import decode
from pz_jax.codec.design import design_code
from pz_jax.codec.encoder import encode
from pz_jax.codec.llrs import kernel_llrs
from pz_jax.codec.mpec import read_mpec, write_mpec
from pz_jax.codec.simulation import BlerPoint, simulate

__all__ = [
    "BlerPoint",
    "PolarCode",
    "decode",
    "design_code",
    "encode",
    "kernel_llrs",
    "read_mpec",
    "simulate",
    "write_mpec",
]
