"""Failures that are not bad input, which raises ValueError."""


class NoKernelFound(RuntimeError):
    """A search ended without a kernel that meets its goal."""

    def __init__(self, message: str, *, none_exists: bool = False) -> None:
        super().__init__(message)
        self.none_exists = none_exists
        """Whether the search showed that there is no such kernel, rather than giving up."""


class RunFolderError(ValueError):
    """A run folder is in use, damaged, or was made with other settings."""


class TrainingDiverged(RuntimeError):
    """The loss or the network's weights are no longer finite."""


class HostLost(RuntimeError):
    """Another host of a distributed run stopped answering."""


class NewerFormat(ValueError):
    """The file is whole, but from a later release."""


class CompilerFailed(ValueError):
    """The C engine has no compiler that works."""
