"""The errors that a user can cause. Each message names the cause and a remedy."""


class GHDError(Exception):
    """Base of every error that ghdspec raises on purpose."""


class InputError(GHDError, ValueError):
    """The problem as given is malformed or unphysical."""


class ConvergenceError(GHDError):
    """The accuracy asked for was not reached."""
