"""Runs the searches behind the catalogue, and stores each kernel that beats the stored one."""

import fnmatch
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import click
import filelock

import pz_jax
from pz_jax.storage import write_atomically

FOUND = Path(__file__).parent.parent / "pz_jax" / "catalog" / "data" / "found.json"


def searches() -> dict[str, str]:
    """The options of `pz search` for each name."""
    options = {}
    for ell in range(2, 17):
        for suffix, model in (("", ""), ("-sections", " --model sections")):
            options[f"pz{ell}{suffix}"] = f"--ell {ell} --method exact{model}"
            free = "--method exact" if ell <= 7 else "--seconds 8"
            if ell >= 4:
                options[f"pz{ell}{suffix}-free"] = f"--ell {ell} --order free{model} {free}"
    for ell in range(17, 33):
        seconds = 300 if ell == 24 else 90 if ell in (25, 26) else 40
        options[f"pz{ell}"] = f"--ell {ell} --seconds {seconds}"
        exponent, seconds = (0.5219, 400) if ell == 32 else (0.501 if ell >= 24 else 0.49, 50)
        options[f"pz{ell}-cheap"] = (
            f"--ell {ell} --min-exponent {exponent} --model sections --seconds {seconds}"
        )
    return options


def entry_for(name: str, options: str) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pz_jax", "search", *options.split(), "--json"]
        found = json.loads(
            subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
        )
    kernel = pz_jax.load_kernel(found["kernel"])
    click.echo(f"{name}: {found['complexity']} in {found['seconds']:.0f} s, from {found['start']}")
    return {
        "name": name,
        **{key: found[key] for key in ("kernel", "partial_distances", "error_exponent")},
        "complexity": {m: int(pz_jax.complexity(kernel, m)) for m in ("paper", "sections")},
        "source": found["start"],
        "command": f"pz search {options}",
        "proven_optimal": found["proven_optimal"],
    }


def store(entry: dict) -> None:
    model = "sections" if "sections" in entry["command"] else "paper"
    with filelock.FileLock(Path(tempfile.gettempdir()) / "pz_jax-catalogue.lock"):
        entries = {known["name"]: known for known in json.loads(FOUND.read_bytes())}
        rivals = [entries.get(entry["name"], entry), entry]
        entries[entry["name"]] = min(
            rivals, key=lambda e: (e["complexity"][model], not e["proven_optimal"])
        )
        lines = [json.dumps(entries[n], ensure_ascii=False) for n in searches() if n in entries]
        write_atomically(FOUND, "[\n" + ",\n".join(lines) + "\n]\n")


@click.command(help=__doc__)
@click.argument("patterns", nargs=-1, required=True)
@click.option("--also", default="", help="More options for each search, such as a seed.")
def main(patterns: tuple[str, ...], also: str) -> None:
    for name, options in searches().items():
        if any(fnmatch.fnmatch(name, pattern) for pattern in patterns):
            try:
                store(entry_for(name, f"{options} {also}".strip()))
            except subprocess.CalledProcessError as error:
                click.echo(f"{name}: {error.stderr.decode().splitlines()[-1]}")


if __name__ == "__main__":
    main()
