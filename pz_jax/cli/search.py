"""`pz search`."""

from typing import Any

import click

import pz_jax
from pz_jax.cli import common
from pz_jax.cli.numbers import REAL, WHOLE


def _verdict(result: Any) -> str:
    from pz_jax.report.rivals import comparison

    if not result.goal_met:
        return "but it misses the bound. No kernel meets the bound yet"
    status = "proven optimal" if result.proven_optimal else "not proven optimal"
    if result.lower_bound and not result.proven_optimal:
        status += f"; none costs less than {result.lower_bound}"
    return f"{status}: {comparison(result.complexity, result.goal)}"


def _summary(result: Any, fields: dict[str, Any]) -> str:
    from pz_jax.kernel.prices import spell_cost
    from pz_jax.report.text import spell, spell_exponent, table

    lines = [*fields["kernel"], ""]
    if front := fields.get("front"):
        names = list(front[0])[:2]
        lines += [table(names, ([point[name] for name in names] for point in front)), ""]
    if "histogram" in fields:
        lines.append(
            f"{fields['kernels']} random kernels cost from {fields['minimum']} to "
            f"{fields['maximum']}; {fields['abandoned']} games were abandoned."
        )
    interrupted = "; interrupted" if fields["interrupted"] else ""
    distances = fields["partial_distances"]
    lines += [
        f"Partial distances {spell(distances) if distances else 'unknown'}, "
        f"error exponent {spell_exponent(fields['error_exponent'])}, "
        f"scaling exponent {fields['scaling_exponent'] or 'infinite'}.",
        f"Started from {fields['start']}{interrupted}.",
        f"Complexity {spell_cost(result.complexity)} ({result.model} model), {_verdict(result)}.",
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
@common.min_exponent_option
@common.max_scaling_option
@click.option("--start", metavar="KERNEL", help="Improve this kernel.")
@click.option("--pretrained", is_flag=True, help="anneal: let the shipped network give starts.")
@common.weights_option
@click.option(
    "--seconds", type=REAL, help="Time limit.  [default: 30; 300 above size 16; 600 if exact]"
)
@click.option("--target", type=WHOLE, help="anneal: stop at this cost.")
@click.option("--kernels", type=WHOLE, help="random: stop after this many kernels.")
@click.option(
    "--steps",
    type=WHOLE,
    help="anneal: rounds, for a repeatable result. brute-force: rows to test.",
)
@click.option("--out", metavar="DIR", help="Save the kernel, the result and plots here.")
@common.seed_option
@common.json_option
@common.reports_errors
@common.on_hosts
def search(as_json: bool, out: str | None, **options: Any) -> common.Report:
    """Search for a cheap kernel, with no training."""
    from pz_jax.report.text import spell_exponent

    bounded = options["min_exponent"] is not None or options["max_scaling"] is not None
    if out is None and (bounded or options["method"] == "scaling-front"):
        out = str(common.numbered_folder("front"))
    result = pz_jax.search_kernel(**options, out=out, progress=True)
    fields = result.to_json()
    failure = (
        f"the goal was not reached; the nearest kernel, with the error exponent "
        f"{spell_exponent(fields['error_exponent'])} and the scaling exponent "
        f"{fields['scaling_exponent'] or 'infinite'}, is saved in {out}"
    )
    text = _summary(result, fields)
    if out:
        text += f"\nFiles are in {out}."
    return common.Report(fields | {"folder": out}, text, None if fields["goal_met"] else failure)
