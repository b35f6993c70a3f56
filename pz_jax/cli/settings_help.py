"""What `--set` can change, for the help of `pz train` and `pz pretrain`.

The text comes from the settings' own fields, and the values from the presets.
"""

import textwrap
from collections.abc import Callable
from typing import Any

import click

_SHOWN_SIZE = 16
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


def _entry(name: str, help: str, values: str) -> str:
    first = name.ljust(len(_INDENT))
    lines = textwrap.wrap(help, _WIDTH, initial_indent=first, subsequent_indent=_INDENT)
    lines += textwrap.wrap(values, _WIDTH, initial_indent=_INDENT, subsequent_indent=_INDENT)
    return "\n".join(lines)


def of_training() -> str:
    from pz_jax.agent.config import RunConfig
    from pz_jax.agent.presets import make_config
    from pz_jax.agent.settings import settings_in
    from pz_jax.catalog.paper import REWARD_RANGES
    from pz_jax.catalog.profiles import default_profile
    from pz_jax.runtime.devices import Hardware

    low, high = REWARD_RANGES[_SHOWN_SIZE]
    profile: dict[str, Any] = {"profile": default_profile(_SHOWN_SIZE)}
    cases: dict[str, dict[str, Any]] = {
        "default": profile,
        "free": {"profile": None, "size": _SHOWN_SIZE},
        "paper": profile | {"preset": "paper", "comp_min": low, "comp_max": high},
    }
    machines = [Hardware(fast, 1, _SHOWN_MEMORY, _SHOWN_MEMORY) for fast in (False, True)]
    configs = {
        label: [make_config(chosen, machine) for machine in machines]
        for label, chosen in cases.items()
    }

    def values(name: str, label: str) -> str:
        on_cpu, accelerated = (_shown(getattr(config, name)) for config in configs[label])
        return f"{label} {on_cpu}" if on_cpu == accelerated else f"{label} {on_cpu} [{accelerated}]"

    entries = []
    for name, described in settings_in(RunConfig).items():
        labels = [label for label, pair in configs.items() if not pair[0].ignores(name)]
        entries.append(_entry(name, described.help, "; ".join(values(name, x) for x in labels)))
    return (
        f"Settings for --set. Under each are its values at size {_SHOWN_SIZE} on a CPU: for the "
        "default preset, for that with a free profile, and for the paper preset. A value in "
        "brackets is for a GPU or TPU of 16 GB. Other sizes differ, and a run's config.json has "
        "its own.\n\n\b\n" + "\n".join(entries)
    )


def of_pretraining() -> str:
    from pz_jax.agent.pretrained.iteration import Settings
    from pz_jax.agent.settings import settings_in

    entries = [
        _entry(name, described.help, f"default {_shown(getattr(Settings(), name))}")
        for name, described in settings_in(Settings).items()
    ]
    return "Settings for --set:\n\n\b\n" + "\n".join(entries)
