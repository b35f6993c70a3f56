"""How long users wait for whole commands, beside an earlier release: a table of docs/speed.md.

RELEASE is a folder with that release's pz_jax/, as from `git worktree add RELEASE 96d7d3f`. Each
case begins with empty caches, and both sides run in this Python. Give it an idle machine.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click

ROOT = Path(__file__).resolve().parent.parent
BLER = (
    "bler pz32-mu342 --n 1024 --k 512 --subcode --versus-5g --list-size 8 --adaptive --ebn0 1.5 "
    "--frames 1e4"
)
EXPORT = (
    "export pz32-cheap,pz32-cheap,arikan --n 16200 --k 10800 --ebn0 2 --subcode --list-size 16 "
    "--adaptive --name e"
)
TRAIN = "train --ell 8 --no-polish --out run --iterations"
REFUSED = "bler arikan --n 1e12 --k 5 --ebn0 1 --frames 10"
CASES = {  # the commands of a case share a folder and its caches
    "bler": [f"{BLER} --out first", f"{BLER} --out second"],
    "export": [EXPORT],
    "design": ["design --n 1024 --k 512 --ebn0 1.5 --bler 0.012 --crc 16"],
    "eval": ["eval K16"],
    "refusal": [REFUSED],
    "resuming": [f"{TRAIN} 5", f"{TRAIN} 10"],
}
SHOWN = "engine", "kernels", "list_size", "bler", "mean_operations", "fingerprint"


def environment(command, source, folder):
    own = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    if command.startswith(TRAIN):  # on one device, as on a GPU
        own["JAX_NUM_CPU_DEVICES"] = "1"
    return own | {"PYTHONPATH": str(source), "XDG_CACHE_HOME": f"{folder}/cache"}


def timed(command, source, folder):
    """Its seconds, and what it says of the code."""
    began = time.perf_counter()
    result = subprocess.run(
        [sys.executable, "-m", "pz_jax", *command.split(), "--json"],
        cwd=folder,
        env=environment(command, source, folder),
        capture_output=True,
        text=True,
    )
    seconds = time.perf_counter() - began
    if result.returncode != (2 if command == REFUSED else 0):
        raise click.ClickException(f"pz {command}: {result.stderr[-500:]}")
    fields = json.loads(result.stdout or "{}")
    fields = fields["points"][0] if command.startswith("bler") and fields else fields
    return seconds, {name: fields[name] for name in SHOWN if name in fields}


def results_of(commands, source):
    with tempfile.TemporaryDirectory() as folder:
        return [timed(command, source, folder) for command in commands]


@click.command(help=__doc__)
@click.argument("release", type=click.Path(exists=True, resolve_path=True, path_type=Path))
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
def main(release, cases):
    for source in release, ROOT:  # so that neither side pays for Python's byte code
        subprocess.run([sys.executable, "-m", "compileall", "-q", source / "pz_jax"], check=True)
    for case in cases or CASES:
        sides = [results_of(CASES[case], source) for source in (release, ROOT)]
        for command, (before, was), (now, found) in zip(CASES[case], *sides, strict=True):
            click.echo(f"pz {command}")
            click.echo(f"  release {before:6.1f} s  {was or ''}")
            click.echo(f"  now     {now:6.1f} s  {found or ''}")
            click.echo(f"  {before / now:.1f} times as quick")


if __name__ == "__main__":
    main()
