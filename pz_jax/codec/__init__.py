"""Polar codes on any kernels: encoding, decoding, design and simulation."""

from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.limit import normal_approximation
from pz_jax.codec.channels.tally import BlerPoint
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.encoder import encode
from pz_jax.codec.codes.nr import nr_code
from pz_jax.codec.construction.design import CodeDesign, design_code
from pz_jax.codec.decoding.llrs import kernel_llrs
from pz_jax.codec.decoding.work import frame_operations
from pz_jax.codec.engines.decoder import Decoder, decode
from pz_jax.codec.engines.simulation import simulate
from pz_jax.codec.formats.cde import read_cde
from pz_jax.codec.formats.code_file import load_code, save_code
from pz_jax.codec.formats.mpec import read_mpec, write_mpec
from pz_jax.codec.formats.references import read_reference

__all__ = [
    "BlerPoint",
    "Channel",
    "CodeDesign",
    "Decoder",
    "PolarCode",
    "decode",
    "design_code",
    "encode",
    "frame_operations",
    "kernel_llrs",
    "load_code",
    "normal_approximation",
    "nr_code",
    "read_cde",
    "read_mpec",
    "read_reference",
    "save_code",
    "simulate",
    "write_mpec",
]
