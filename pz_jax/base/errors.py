"""The ways in which a call can fail."""


class BadInput(ValueError):
    """We refuse what the user gave. Any other ValueError is a fault, and keeps its traceback."""


class NoKernelFound(RuntimeError):
    """A search ended without a kernel that meets its goal.

    Args:
      message: What was tried, and what to try next.
      none_exists: Whether the search showed that there is no such kernel, rather than giving up.
    """

    def __init__(self, message: str, *, none_exists: bool = False) -> None:
        super().__init__(message)
        self.none_exists = none_exists
        """Whether the search showed that there is no such kernel, rather than giving up."""


class RunFolderError(BadInput):
    """A run folder is in use, damaged, or was made with other settings."""


class TrainingDiverged(RuntimeError):
    """The loss or the network's weights are no longer finite."""


class HostLost(RuntimeError):
    """Another host of a distributed run stopped answering."""


class NewerFormat(BadInput):
    """The file is whole, but from a later release."""


class CompilerFailed(BadInput):
    """The C engine has no compiler that works."""

    @property
    def cause(self) -> str:
        """The message without its advice."""
        return str(self).rpartition(";")[0]


class TooDense(BadInput):
    """A kernel's trellis tables are too large for the figure or the decoder that was asked for."""
