"""Every public function and class explains its parameters, and its examples run."""

import dataclasses
import doctest
import inspect
import re

import pytest

import pz_jax
from pz_jax import codec, game

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (pz_jax, game, codec)
    for name in module.__all__
}


def with_methods(name, thing):
    yield name, thing
    if inspect.isclass(thing):
        for method, value in vars(thing).items():
            function = getattr(value, "__func__", value)
            ours = inspect.isfunction(function) and function.__module__.startswith("pz_jax")
            if ours and (method == "__call__" or method[0] != "_"):
                yield f"{name}.{method}", function


DOCUMENTED = dict(pair for item in PUBLIC.items() for pair in with_methods(*item))


def parameters(thing):
    if dataclasses.is_dataclass(thing):  # chex hides the fields from the signature
        names = [field.name for field in dataclasses.fields(thing) if field.init]
    elif hasattr(thing, "_fields"):
        names = thing._fields
    elif inspect.isclass(thing) and not {"__init__", "__new__"} & set(vars(thing)):
        names = []
    else:
        names = list(inspect.signature(thing).parameters)
    return [name for name in names if name not in ("self", "cls") and name[0] != "_"]


def explained(thing):
    """The names that have some words under `Args:` or `Attributes:`."""
    text = inspect.cleandoc(thing.__doc__ or "")
    sections = re.findall(r"(?m)^(?:Args|Attributes):\n((?:  .*\n?|\n)+)", text)
    return re.findall(r"(?m)^  \*{0,2}(\w+): +\S", "\n".join(sections))


def test_the_check_sees_a_parameter_with_no_explanation():
    def function(told, untold):
        """Does nothing with `untold`.

        Args:
          told: Some words.
          untold:
        """

    assert (explained(function), parameters(function)) == (["told"], ["told", "untold"])


@pytest.mark.parametrize("name", DOCUMENTED)
def test_every_public_parameter_is_explained(name):
    thing = DOCUMENTED[name]
    assert thing.__doc__
    assert sorted(explained(thing)) == sorted(parameters(thing))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, x in PUBLIC.items() if ">>>" in (x.__doc__ or "")])
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0
