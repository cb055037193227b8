"""The errors that the command line turns into a message and an exit code."""


class InputError(ValueError):
    """Bad input: a file, an option or a port. The message names the place and the cause. Exit code 2."""


class CheckFailed(Exception):
    """A check ran and did not hold. Exit code 1."""


class InputWarning(UserWarning):
    """Input that can be used, but may not be what was meant."""
