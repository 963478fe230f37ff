"""Errors that the user can act on. The command line prints them without a traceback."""


class IlFlyError(Exception):
    """The base of every error that il-fly raises on purpose."""

    exit_code = 1


class InputError(IlFlyError):
    """A file or an argument is wrong. The message names it and says what to do."""

    exit_code = 2


class VehicleError(IlFlyError):
    """No vehicle answered, or the flight was refused before take-off."""

    exit_code = 3
