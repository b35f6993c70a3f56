"""The exported encoder and decoder, against our encoder and a plain twin in integers."""

import functools
import itertools
import os
import platform
import shlex
import shutil
import subprocess
from pathlib import Path

import integer_decoder
import numpy as np
import pytest
from helpers import ROOT, polarizing_kernel, pz, pz_json, refusal

import pz_jax
from pz_jax import codec
from pz_jax.catalog.plans import plan_for
from pz_jax.codec.c.fixed_point import LARGEST, fixed_point
from pz_jax.codec.c.simulator import CompiledCodec
from pz_jax.processor.program import lower
from pz_jax.processor.ranges import growth_of

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
NATIVE = "-march=native" if platform.machine() == "x86_64" else "-O1"
VECTOR = f"cc -std=c99 -O1 {NATIVE}"
PLAIN = "cc -std=c99 -O0 -DPZ_PLAIN -DPZ_ENCODER_STACK=1"  # which encodes 8 frames at a time
SANITIZED = "-O1 -fsanitize=address,undefined -fno-sanitize-recover=all"
WITHOUT_GNU = f"clang -std=c99 -O1 -fms-extensions -include {ROOT}/tests/without_gnu.h"
EMULATED_AVX512 = f"cc -std=c99 -O1 -mavx2 -include {ROOT}/tests/emulated_avx512.h"


def build(code, list_size, adaptive, compiler, one_frame):
    options = {"list_size": list_size, "adaptive": adaptive, "one_frame": one_frame}
    pz_jax.export_codec(code, "a", "a.h", **options)
    pz_jax.export_codec(codec.PolarCode(["arikan"], [0]), "b", "b.h")
    driver = ROOT / "tests" / "run_codec.c"
    subprocess.run([*shlex.split(compiler), *STRICT, "-I.", driver, "-o", "run"], check=True)


def run(code, messages, llrs):
    """The codewords, the decoded messages, the passes, and how many stages each frame met.

    PZ_EMULATOR may name one to run under.
    """
    count = len(messages)
    given = count.to_bytes(2, "big") + messages.astype(np.uint8).tobytes() + llrs.tobytes()
    command = [*shlex.split(os.environ.get("PZ_EMULATOR", "")), "./run"]
    leaks = {"ASAN_OPTIONS": "detect_leaks=0"}  # which needs a right that containers often lack
    output = subprocess.check_output(command, input=given, env=os.environ | leaks)
    ends = np.cumsum([code.n, code.k, 1]) * count
    sent, found, passed, stages = np.split(np.frombuffer(output, np.uint8), ends)
    return sent.reshape(count, code.n), found.reshape(count, code.k), passed, stages


def frames_for(code, rng, count, ebn0=1.5):
    """Messages, codewords, and LLRs on any scale: the first noiseless, the next two mere noise."""
    messages = rng.integers(0, 2, (count, code.k))
    sent = np.asarray(codec.encode(code, messages))
    deviation = codec.Channel("awgn", ebn0).noise(code.k / code.n)
    noisy = (1.0 - 2 * sent + deviation * rng.normal(size=sent.shape)) * rng.choice(
        [2, 16, 90], (count, 1)
    )
    noisy[:3] = [127.0 - 255.0 * sent[0], rng.choice([-128, 127], code.n), np.zeros(code.n)]
    return messages, sent, noisy.round().clip(-128, 127).astype(np.int8)


def check(code, list_size, adaptive, compilers, count=19, ebn0=1.5):
    messages, sent, llrs = frames_for(code, np.random.default_rng(0), count, ebn0)
    expected, passes, stages = integer_decoder.decode(code, llrs, list_size, adaptive)
    assert (expected[0] == messages[0]).all()
    compilers = shlex.split(os.environ.get("PZ_COMPILERS", "")) or compilers
    for compiler, one_frame in itertools.product(compilers, [False, True]):
        build(code, list_size, adaptive, compiler, one_frame)
        for order in np.arange(count), np.arange(0), np.arange(1), np.arange(257) % count:
            found = run(code, messages[order], llrs[order])
            for own, true in zip(found, (sent, expected, passes, stages), strict=True):
                assert np.array_equal(own, true[order])


def random_code(seed):
    """Any kernels, with rate matching, a CRC, dynamic bits and systematic form by chance."""
    rng = np.random.default_rng(seed)
    sizes = [(2, 2, 2, 2, 2, 2), (3, 5, 3), (2, 17), (4, 3, 2, 3), (7, 9), (5,), (2, 3, 8)][
        seed % 7
    ]
    layers = [
        "arikan" if ell == 2 else "pz17-cheap" if ell == 17 else polarizing_kernel(rng, ell)
        for ell in sizes
    ]
    full = int(np.prod(sizes))
    n = full - int(rng.integers(full // 3)) * int(rng.integers(2))
    crc = 4 * int(rng.integers(2)) * (n > 20)
    design = codec.CodeDesign(
        layers,
        n,
        int(rng.integers(max(n // 4, 1), n - crc)),
        crc,
        str(rng.choice(["shorten", "puncture"])),
        subcode=bool(rng.integers(2)),
        systematic=bool(rng.integers(2)),
        interleaver="random" if seed % 3 == 0 else None,
    )
    later_is_better = np.argsort(np.arange(full) + rng.normal(size=full) * full / 4)[::-1]
    return design.code_from(design.usable(later_is_better), 4, seed)


def with_lists(seed):
    code = random_code(seed)
    size = [1, 2, 8, 3, 16, 4, 32, 6, 40][seed % 9]
    can_fail = bool(code.crc or any(not code.implied[i] for i in code.sums))
    return code, size, can_fail and seed % 2 == 1


@pytest.mark.parametrize(
    "seed", [1, 3, *(pytest.param(n, marks=pytest.mark.slow) for n in (0, 2, *range(4, 18)))]
)
def test_random_codes_equal_the_twin(seed):
    check(*with_lists(seed), [VECTOR, PLAIN])


@pytest.mark.parametrize(
    ("n", "k", "link", "size"),
    [
        (50, 13, "downlink", 2),
        *(
            pytest.param(*c, marks=pytest.mark.slow)
            for c in [(70, 12, "uplink", 8), (150, 30, "uplink", 1), (100, 25, "uplink", 4)]
        ),
    ],
)
def test_5g_equals_the_twin(n, k, link, size):
    check(codec.nr_code(n, k, link, rnti=77 * (link == "downlink")), size, True, [VECTOR])


def subcode(kernels, n):
    return codec.design_code(kernels, n, n // 2, codec.Channel("bec", 0.45), subcode=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernels", "n"), [(["K16"], 256), (["pz32-mu342", "arikan"], 128), (["arikan", "K32"], 64)]
)
def test_large_kernels_equal_the_twin(kernels, n):
    check(subcode(kernels, n), 4, True, [VECTOR], 9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernels", "n", "k", "size", "compiler"),
    [
        (["arikan"], 1024, 940, 2, VECTOR),  # nodes of many words
        (["arikan"], 500, 130, 4, "cc -std=c99 -O1"),  # on x86, a frame takes two vectors
        (["arikan", "pz16-mu352"], 500, 300, 2, VECTOR),  # leaves, beside blocks with dynamic bits
        (["arikan"], 64, 32, 100, VECTOR),
    ],
)
def test_frames_of_many_rows_and_long_lists_equal_the_twin(kernels, n, k, size, compiler):
    code = codec.design_code(kernels, n, k, 2, frames=500, crc=4, subcode=True)
    check(code, size, size < 100, [compiler], 7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "compiler",
    [
        f"gcc -std=c99 {SANITIZED} {NATIVE}",
        f"gcc -std=c99 {SANITIZED} -DPZ_PLAIN",
        "g++ -x c++ -O2",
        f"clang -std=c99 {SANITIZED} {NATIVE}",
        f"clang++ -x c++ -O2 {NATIVE}",
        "clang -std=c99 -O2",
    ],
)
def test_compilers_and_sanitizers(compiler):
    if not shutil.which(compiler.split()[0]) and not os.environ.get("CI"):
        pytest.skip("that compiler is not installed")
    code = codec.design_code(
        ["pz6", "pz4"], 90, 40, 2, crc=4, subcode=True, systematic=True, frames=999
    )
    check(code, 16, True, [compiler], 9)


@functools.cache
def runs_here(compiler):
    """Whether it builds a program, and this processor has AVX2."""
    program = b'int main(void) { return !__builtin_cpu_supports("avx2"); }'
    command = [*shlex.split(compiler), "-x", "c", "-", "-o", "probe"]
    if not shutil.which(command[0]):
        return False
    built = subprocess.run(command, input=program, capture_output=True).returncode == 0
    return built and subprocess.run("./probe").returncode == 0


def need(compiler):
    if not runs_here(compiler):
        pytest.skip("that needs a compiler or a processor that is not here")


def long_crc_code(kernels, n, **options):
    """Its early stages begin in bytes."""
    return codec.design_code(kernels, n, n // 2, 2, frames=999, crc=24, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernels", "n", "options", "byte_layers", "compilers"),
    [
        (["arikan"], 470, {"subcode": True}, 5, [VECTOR, PLAIN]),
        (["pz3", "pz16-mu352", "pz16-mu352"], 700, {"rate_matching": "puncture"}, 2, [VECTOR]),
        (["arikan"], 500, {"interleaver": "random"}, 5, ["cc -std=c99 -O1 -DPZ_PLAIN"]),
    ],
)
def test_stages_in_bytes_equal_the_twin(kernels, n, options, byte_layers, compilers):
    code = long_crc_code(kernels, n, **options)
    stages = fixed_point(code, 4, True).stages
    assert [stage.byte_layers for stage in stages] == [byte_layers, byte_layers, 0]
    check(code, 4, True, compilers, 19, 2.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("compiler", "vectors"),
    [
        (WITHOUT_GNU, "SSE2"),
        (f"{WITHOUT_GNU} -mavx2", "AVX2"),
        (EMULATED_AVX512, "AVX-512"),
        (f"{EMULATED_AVX512} -DPZ_NO_AVX512", "AVX2"),
    ],
    ids=["without GNU", "without GNU, AVX2", "AVX-512", "AVX-512 turned off"],
)
def test_each_compiler_gets_its_vectors(compiler, vectors):
    need(compiler)
    pz_jax.export_codec(codec.PolarCode(["arikan"], [0]), "a", "a.h")
    Path("main.c").write_text(
        '#include <stdio.h>\n#include "a.h"\nint main(void) { puts(a_VECTORS); }\n'
    )
    subprocess.run([*shlex.split(compiler), *STRICT, "main.c", "-o", "main"], check=True)
    assert subprocess.check_output("./main", text=True).strip() == vectors


@pytest.mark.slow
@pytest.mark.parametrize("compiler", [WITHOUT_GNU, f"{WITHOUT_GNU} -mavx2"], ids=["SSE2", "AVX2"])
def test_intrinsics_without_gnu_equal_the_twin(compiler):
    need(compiler)
    check(long_crc_code(["arikan"], 470), 2, True, [compiler], 9, 2.2)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["x86_64", "aarch64"])
def test_clang_for_windows_gets_vectors(target):
    """It only compiles. Windows' string.h is not here, so a few lines stand in for it."""
    need("clang")
    pz_jax.export_codec(long_crc_code(["arikan"], 470), "a", "a.h", list_size=2, adaptive=True)
    Path("string.h").write_text(
        "void *memcpy(void *, const void *, size_t);\nvoid *memset(void *, int, size_t);\n"
    )
    Path("main.c").write_text(
        '#include "a.h"\n#if defined(__GNUC__) || defined(PZV_PLAIN)\n#error\n#endif\n'
        "void decode(a_workspace *w, int8_t *in, uint8_t *out) { a_decode(w, in, out, out, 1); }\n"
    )
    flags = f"--target={target}-pc-windows-msvc", "-ffreestanding", "-I.", *STRICT
    subprocess.run(["clang", *flags, "-c", "main.c"], check=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "size", "adaptive"),
    [
        (lambda: long_crc_code(["arikan"], 470), 2, True),
        (lambda: subcode(["pz4"], 64), 32, True),
        (lambda: subcode(["pz4"], 64), 100, False),
    ],
    ids=["bytes", "lists up to 32", "a list of 100"],
)
def test_emulated_avx512_equals_the_twin(code, size, adaptive):
    """A processor that has it runs it in all other tests. Where a header for a batch comes first, a
    single frame gets these vectors too."""
    need(EMULATED_AVX512)
    check(code(), size, adaptive, [f"{EMULATED_AVX512} -DBATCH_FIRST"], 9, 2.2)


@pytest.mark.slow
def test_bytes_decode_what_16_bits_do_at_any_scale():
    """The last stage would hide what the first one loses, so this counts who reaches it."""
    code = long_crc_code(["arikan"], 2048)
    rng = np.random.default_rng(0)
    messages = rng.integers(0, 2, (2000, code.k))
    exact = CompiledCodec(code, 1, False)
    noisy = 1 - 2.0 * exact.encode(messages) + 0.8 * rng.normal(size=(len(messages), code.n))
    build(code, 2, True, VECTOR, one_frame=False)
    for scale in 8, 14, 56:
        llrs = (scale * noisy).round().clip(-127, 127).astype(np.int8)
        failures = np.count_nonzero(~exact.decode(llrs)[1])
        assert 50 < failures < 500
        stages = run(code, messages, llrs)[3]
        assert np.count_nonzero(stages > 1) <= 1.15 * failures


@pytest.mark.parametrize("name", ["K16", "pz16", "K32", "pz32-mu335", "pz12"])
def test_no_value_passes_its_bound(name):
    """The twin refuses any value above `LARGEST`, and all of these LLRs are at the limit."""
    kernel, rng = pz_jax.load_kernel(name), np.random.default_rng(0)
    program, ell = lower(plan_for(kernel)), len(kernel)
    growth = growth_of(program, ell)
    limit, inputs = LARGEST // growth.largest, rng.integers(0, 2, (400, ell))
    signs = (1 - 2 * (inputs @ kernel % 2)) * np.where(
        rng.random((400, ell)) < rng.random((400, 1)), -1, 1
    )
    registers = dict(enumerate([*signs.T * limit, np.zeros(400, int)]))
    for phase in range(ell):
        bits = (inputs @ 2 ** np.arange(ell)).astype("u8")
        registers, _, llrs = integer_decoder.run_phase(program, phase, registers, bits)
        assert abs(llrs).max() <= growth.results[phase] * limit
    assert abs(llrs).max() > LARGEST // 4


def printed_by(program, *flags):
    Path("main.c").write_text(program)
    subprocess.run(["cc", "-std=c99", *STRICT, *flags, "main.c", "-o", "main"], check=True)
    return subprocess.check_output("./main", text=True).split("\n")[:-1]


def test_a_header_says_what_it_holds():
    code = codec.PolarCode(["arikan"] * 4, range(4), crc=7, crc_polynomial="0x09")
    assert "CRC 7 (0x89, x^7+x^3+1)" in pz_jax.export_codec(code, "a", "a.h")
    program = (
        '#include <stdio.h>\n#include "a.h"\n'
        'int main(void) { printf("%d\\n%s\\n%s\\n", a_CRC_BITS, a_FINGERPRINT, a_VECTORS); }'
    )
    assert printed_by(program, "-DPZ_PLAIN") == ["7", code.fingerprint, "plain C"]
    assert printed_by(program)[2] in ("SSE2", "NEON")


@pytest.mark.parametrize("flags", ["-O0", "-O2 -ffast-math", f"-O3 -ffast-math {NATIVE}"])
def test_no_flag_changes_what_becomes_of_nan_and_infinity(flags):
    pz_jax.export_codec(codec.PolarCode(["arikan"] * 3, [0, 1, 2, 4]), "a", "a.h")
    program = """#include <stdio.h>
        #include "a.h"
        int main(void) {
            /* NaN of both signs, both infinities, 0, and 1, -2 and 4 */
            static volatile uint32_t bits[8] = {0x7FC00000, 0xFFC00001, 0x7F800000, 0xFF800000,
                                                0, 0x3F800000, 0xC0000000, 0x40800000};
            float llrs[8];
            int8_t out[8];
            for (int i = 0; i < 8; i++) {
                const uint32_t word = bits[i];
                memcpy(llrs + i, &word, sizeof word);
            }
            a_quantize(llrs, out, 1);
            for (int i = 0; i < 8; i++) printf("%d\\n", out[i]);
        }"""
    found = list(map(int, printed_by(program, *flags.split())))
    assert found == [0, 0, 127, -127, 0, 5, -11, 22]


def test_a_narrow_int_is_refused_by_name():
    pz_jax.export_codec(codec.PolarCode(["arikan"], [0]), "a", "a.h")
    Path("limits.h").write_text("#define INT_MAX 32767\n")
    result = subprocess.run(["cc", "-I.", "-E", "a.h"], capture_output=True, text=True)
    assert result.returncode and "an int of at least 32 bits" in result.stderr


@pytest.mark.slow
def test_a_long_code_is_encoded_on_a_small_stack():
    code = codec.design_code("arikan", 16384, 8192, codec.Channel("bec", 0.4))
    pz_jax.export_codec(code, "a", "a.h")
    program = """#define _POSIX_C_SOURCE 200809L
        #include <pthread.h>
        #include <stdio.h>
        #include "a.h"
        static uint8_t message[a_K], sent[a_N];
        static void *encode(void *unused) { a_encode(message, sent, 1); return unused; }
        int main(void) {
            pthread_attr_t small;
            pthread_t thread;
            for (int i = 0; i < a_K; i++) message[i] = i % 7 == 0;
            pthread_attr_init(&small), pthread_attr_setstacksize(&small, 64 << 10);
            pthread_create(&thread, &small, encode, NULL), pthread_join(thread, NULL);
            for (int i = 0; i < a_N; i++) printf("%d\\n", sent[i]);
        }"""
    expected = codec.encode(code, np.arange(code.k) % 7 == 0).tolist()
    assert printed_by(program, "-pthread", "-fstack-clash-protection") == list(map(str, expected))


@pytest.mark.slow
def test_a_long_systematic_code_shows_its_message():
    options = {"crc": 16, "subcode": True, "systematic": True, "frames": 200}
    code = codec.design_code("arikan", 7000, 4500, 2, **options)
    messages, sent, llrs = frames_for(code, np.random.default_rng(0), 3)
    places = np.searchsorted(code.sent_positions, code.systematic_form.positions)
    assert np.array_equal(sent[:, places], messages)
    build(code, 1, False, VECTOR, one_frame=False)
    codewords, decoded, passed, _ = run(code, messages, llrs)
    assert np.array_equal(codewords, sent)
    assert np.array_equal(decoded[0], messages[0]) and passed.tolist() == [1, 0, 0]


def test_the_command_designs_the_code_or_reads_it():
    sizes = "--n", 24, "--k", 9, "--channel", "bec", "--probability", 0.3
    assert pz_json("export", "pz3,arikan", *sizes, "--crc", 4, "--name", "a")["n"] == 24
    assert "a_N = 24, a_K = 9" in Path("a.h").read_text()
    assert pz_json("export", "5g", "--n", 100, "--k", 30, "--name", "b", "--adaptive")["k"] == 30
    codec.write_mpec(hostile := "end *∕ ??\\ *.mpec", subcode(["arikan"], 16))
    assert pz("export", "--code", hostile, "--name", "c", "--list-size", 2).exit_code == 0
    assert "polar code: end __ ___ _\n" in Path("c.h").read_text("ascii")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("5g --n 100 --k 30 --name 5g", "C identifier"),
        ("--name a", "either a KERNEL or --code"),
        ("K16 --code c.mpec --name a", "either a KERNEL or --code"),
        ("K16 --list-size 8 --name a", "--list-size is for a code"),
        ("K16 --n 256 --name a", "dimension k"),
        ("K16 --n 256 --k 100 --adaptive --list-size 4 --name a", "neither a CRC"),
        ("K16 --n 256 --k 100 --channel bsc --name a", "level of noise"),
        ("arikan --n 2^18 --k 100 --name a", "131,072 at most"),
        ("pz32 --n 1024 --k 500 --crc 8 --list-size 8 --adaptive --name a", "over the limit of 32"),
    ],
)
def test_bad_requests_write_nothing(arguments, message):
    assert message in refusal("export", *arguments.split())
    assert not list(Path().iterdir())
