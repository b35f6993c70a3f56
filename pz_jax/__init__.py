"""PolarZero in JAX: design, evaluate and decode large polarization kernels.

The names in `__all__`, and those of `pz_jax.game` and `pz_jax.codec`, are the public interface.
They load on first use, so importing the package is quick and touches no JAX setting.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from pz_jax.base.version import VERSION as _VERSION

__version__ = _VERSION

if _TYPE_CHECKING:
    from pz_jax.api.agents import load_agent as load_agent
    from pz_jax.api.choosing import choose_kernels as choose_kernels
    from pz_jax.api.codes.backdrop import plot_bler as plot_bler
    from pz_jax.api.codes.backdrop import plot_operations as plot_operations
    from pz_jax.api.codes.codecs import convert as convert
    from pz_jax.api.codes.codecs import export_codec as export_codec
    from pz_jax.api.codes.designing import design as design
    from pz_jax.api.codes.sweeps import bler as bler
    from pz_jax.api.diagnosis.doctor import doctor as doctor
    from pz_jax.api.evaluation import evaluate as evaluate
    from pz_jax.api.network import designer as designer
    from pz_jax.api.pretraining import pretrain as pretrain
    from pz_jax.api.processors import export_processor as export_processor
    from pz_jax.api.processors import operations as operations
    from pz_jax.api.runs import load_run as load_run
    from pz_jax.api.sampling import sample as sample
    from pz_jax.api.searching import search_kernel as search_kernel
    from pz_jax.api.training import train as train
    from pz_jax.api.training_plots import plot_game as plot_game
    from pz_jax.api.training_plots import plot_training as plot_training
    from pz_jax.base.errors import HostLost as HostLost
    from pz_jax.base.errors import NoKernelFound as NoKernelFound
    from pz_jax.base.errors import RunFolderError as RunFolderError
    from pz_jax.base.errors import TrainingDiverged as TrainingDiverged
    from pz_jax.catalog.files import load_kernel as load_kernel
    from pz_jax.catalog.files import load_profile as load_profile
    from pz_jax.catalog.files import save_kernel as save_kernel
    from pz_jax.catalog.named import catalogue as catalogue
    from pz_jax.catalog.profiles import default_profile as default_profile
    from pz_jax.kernel.behaviour import polarization_behaviour as polarization_behaviour
    from pz_jax.kernel.measures import breakdown as breakdown
    from pz_jax.kernel.measures import complexity as complexity
    from pz_jax.kernel.measures import error_exponent as error_exponent
    from pz_jax.kernel.measures import partial_distances as partial_distances
    from pz_jax.kernel.objectives import Objective as Objective
    from pz_jax.kernel.scaling import sample_scaling_exponent as sample_scaling_exponent
    from pz_jax.kernel.scaling import scaling_exponent as scaling_exponent
    from pz_jax.kernel.scaling import scaling_with_error as scaling_with_error
    from pz_jax.report.plots import plot_front as plot_front
    from pz_jax.report.plots import plot_kernel as plot_kernel
    from pz_jax.report.section_plots import plot_sections as plot_sections
    from pz_jax.runtime.compiling import use_compilation_cache as use_compilation_cache
    from pz_jax.runtime.cores import use_all_cores as use_all_cores
    from pz_jax.runtime.hosts import join_hosts as join_hosts
    from pz_jax.search.anneal.by_profile import reorder_columns as reorder_columns

_EXPORTS = {
    "runtime.hosts": ["join_hosts"],
    "api.codes.backdrop": ["plot_bler", "plot_operations"],
    "api.choosing": ["choose_kernels"],
    "api.codes.codecs": ["convert", "export_codec"],
    "api.codes.designing": ["design"],
    "api.diagnosis.doctor": ["doctor"],
    "api.evaluation": ["evaluate"],
    "api.network": ["designer"],
    "api.pretraining": ["pretrain"],
    "api.processors": ["export_processor", "operations"],
    "api.sampling": ["sample"],
    "api.searching": ["search_kernel"],
    "api.codes.sweeps": ["bler"],
    "api.training": ["train"],
    "api.runs": ["load_run"],
    "api.agents": ["load_agent"],
    "api.training_plots": ["plot_game", "plot_training"],
    "report.section_plots": ["plot_sections"],
    "catalog.files": ["load_kernel", "load_profile", "save_kernel"],
    "catalog.named": ["catalogue"],
    "catalog.profiles": ["default_profile"],
    "runtime.compiling": ["use_compilation_cache"],
    "runtime.cores": ["use_all_cores"],
    "base.errors": ["HostLost", "NoKernelFound", "RunFolderError", "TrainingDiverged"],
    "kernel.measures": ["breakdown", "complexity", "error_exponent", "partial_distances"],
    "kernel.objectives": ["Objective"],
    "kernel.behaviour": ["polarization_behaviour"],
    "kernel.scaling": ["sample_scaling_exponent", "scaling_exponent", "scaling_with_error"],
    "report.plots": ["plot_front", "plot_kernel"],
    "search.anneal.by_profile": ["reorder_columns"],
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> _Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pz_jax' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"pz_jax.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
