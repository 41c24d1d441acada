"""Expected failures. Each message is one line that names the cause and the cure."""


class PBoosterError(Exception):
    """The machine or the service is not as it must be. Exit status 1."""

    exit_status = 1


class InputError(PBoosterError):
    """A file, setting or argument from the user is wrong. Exit status 2."""

    exit_status = 2
