"""The ways a command can end without its result. Each carries its exit code."""


class ShsbcError(Exception):
    """A failure that the user can act on. The message names the cause and what to try."""

    exit_code = 2


class InputError(ShsbcError):
    """A spec, an artifact or an option is wrong."""

    exit_code = 2


class NoCertificate(ShsbcError):
    """The answer is no: nothing below a risk of 1 was proven, or a premise fails."""

    exit_code = 1


class SolverFailure(ShsbcError):
    """The solver broke down, or time ran out, with nothing proven."""

    exit_code = 3
