"""`pz search`."""

from typing import Any

import click

import pz_jax
from pz_jax.cli import common


def _summary(fields: dict[str, Any]) -> str:
    from pz_jax.report.text import comparison, spell, table

    lines = [*fields["kernel"], ""]
    if front := fields.get("front"):
        names = list(front[0])[:2]
        lines += [table(names, ([point[name] for name in names] for point in front)), ""]
    if "histogram" in fields:
        lines.append(
            f"{fields['kernels']} random kernels cost from {fields['minimum']} to "
            f"{fields['maximum']}; {fields['abandoned']} games were abandoned."
        )
    status = "proven optimal" if fields["proven_optimal"] else "not proven optimal"
    if fields["lower_bound"] and not fields["proven_optimal"]:
        status += f"; none costs less than {fields['lower_bound']}"
    lines += [
        f"Partial distances {spell(fields['partial_distances'])}, "
        f"error exponent {fields['error_exponent']:.4f}.",
        f"Started from {fields['start']}" + "; interrupted" * fields["interrupted"] + ".",
        f"Complexity {fields['complexity']} ({fields['model']} model), {status}: "
        f"{comparison(fields['complexity'], fields['partial_distances'], fields['model'])}.",
    ]
    return "\n".join(lines)


@click.command()
@common.ell_option
@common.profile_option
@click.option(
    "--method",
    type=click.Choice(["anneal", "exact", "random", "brute-force", "scaling-front"]),
    default="anneal",
)
@common.model_option
@click.option(
    "--order",
    type=click.Choice(["sorted", "free"]),
    default="sorted",
    help="Keep the profile's order, or allow any order of its distances.",
)
@click.option("--min-exponent", type=float, help="Allow any profile with this error exponent.")
@click.option("--start", metavar="KERNEL", help="Improve this kernel.")
@click.option(
    "--seconds", type=float, help="Time limit.  [default: 30; 300 above size 16; 600 if exact]"
)
@click.option("--target", type=int, help="anneal: stop at this cost.")
@click.option("--kernels", type=int, help="random: stop after this many kernels.")
@click.option("--steps", type=int, help="brute-force: give up after testing this many rows.")
@click.option("--out", metavar="DIR", help="Save the kernel, the result and plots here.")
@common.seed_option
@common.json_option
@common.guarded
def search(as_json: bool, out: str | None, **options: Any) -> None:
    """Search for a cheap kernel without the agent."""
    from pz_jax.api.searching import result_json

    goal = options["min_exponent"]
    if out is None and (goal is not None or options["method"] == "scaling-front"):
        out = str(common.numbered_folder("front"))
    fields = result_json(pz_jax.search_kernel(**options, out=out, progress=True))
    common.emit(
        as_json, fields | {"folder": out}, _summary(fields) + f"\nFiles are in {out}." * bool(out)
    )
    if not fields["goal_met"]:
        bound = fields["exponent_bound"]
        reason = f" (coding bounds allow {bound:.4f} at most)" if goal > bound else ""
        common.fail(
            f"the error exponent {goal} was not reached{reason}; the best found, "
            f"{fields['error_exponent']:.4f}, is saved in {out}",
            common.FAILED,
        )
