"""What `--set` can change, for the help of `pz train` and `pz pretrain`.

The text comes from the settings' own fields, and the values from the presets.
"""

import textwrap
from collections.abc import Callable
from typing import Any

import click

_SHOWN_SIZE, _SHOWN_BOUND = 16, 3.45
_SHOWN_MEMORY = 16 * 10**9  # of an accelerator
_INDENT = " " * 15
_WIDTH = 76


class WithSettings(click.Command):
    """A command whose epilog is made only when it is shown, since that imports JAX."""

    def __init__(self, *args: Any, settings: Callable[[], str], **options: Any) -> None:
        self._settings = settings
        super().__init__(*args, **options)

    @property
    def epilog(self) -> str:
        return self._settings()

    @epilog.setter
    def epilog(self, _: str | None) -> None:
        """Click assigns the epilog that it was given, which is none."""


def _shown(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else f"{value:g}"


def _on_each(name: str, on_cpu: Any, accelerated: Any) -> str:
    first, second = (_shown(getattr(config, name)) for config in (on_cpu, accelerated))
    return first if first == second else f"{first} [{second}]"


def _entry(name: str, help: str, values: str) -> str:
    first = name.ljust(len(_INDENT))
    lines = textwrap.wrap(help, _WIDTH, initial_indent=first, subsequent_indent=_INDENT)
    lines += textwrap.wrap(values, _WIDTH, initial_indent=_INDENT, subsequent_indent=_INDENT)
    return "\n".join(lines)


def of_training() -> str:
    from pz_jax.agent.methods import BITS, WINDOWS
    from pz_jax.agent.settings import settings_in
    from pz_jax.catalog.paper import REWARD_RANGES
    from pz_jax.catalog.profiles import default_profile
    from pz_jax.runtime.devices import Hardware

    low, high = REWARD_RANGES[_SHOWN_SIZE]
    profile: dict[str, Any] = {"profile": default_profile(_SHOWN_SIZE)}
    machines = [Hardware(fast, 1, _SHOWN_MEMORY, _SHOWN_MEMORY) for fast in (False, True)]

    def entries(method: Any, cases: dict[str, dict[str, Any]]) -> str:
        configs = {
            label: [method.make_config(chosen, machine) for machine in machines]
            for label, chosen in cases.items()
        }
        lines = []
        for name, described in settings_in(method.kind).items():
            read_by = {label: pair for label, pair in configs.items() if not pair[0].ignores(name)}
            values = [f"{label} {_on_each(name, *pair)}" for label, pair in read_by.items()]
            lines.append(_entry(name, described.help, "; ".join(values)))
        return "\b\n" + "\n".join(lines)

    paper = profile | {"preset": "paper", "comp_min": low, "comp_max": high}
    bounded = {"size": _SHOWN_SIZE, "max_scaling": _SHOWN_BOUND}
    return "\n\n".join(
        [
            f"Settings for --set. Under each are its values at size {_SHOWN_SIZE} on a CPU, for "
            "each preset that reads it. A value in brackets is for a GPU or TPU of 16 GB. Other "
            "sizes differ, and a run's config.json has its own.",
            entries(BITS, {"default": profile, "paper": paper}),
            "Under a bound the agent plays the window game, which has these instead:",
            entries(WINDOWS, {"default": bounded}),
        ]
    )


def of_pretraining() -> str:
    from pz_jax.agent.pretrained.iteration import Settings
    from pz_jax.agent.settings import settings_in

    entries = [
        _entry(name, described.help, f"default {_shown(getattr(Settings(), name))}")
        for name, described in settings_in(Settings).items()
    ]
    return "Settings for --set:\n\n\b\n" + "\n".join(entries)
