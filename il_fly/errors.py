"""Errors that the user can act on. The command line prints them without a traceback."""

from typing import Literal

ErrorKind = Literal[
    "usage",  # an unknown command or flag, or a value of the wrong type
    "input",  # a file or an argument is wrong
    "output",  # a file or a folder cannot be written, or is one of the inputs
    "busy",  # another run holds the folder
    "airspace",  # the flight would cross a fence, a zone or a ceiling
    "wind",  # the wind is too strong for this flight
    "battery",  # the flight does not fit on the charge
    "deadline",  # no flight arrives in time
    "no_vehicle",  # no vehicle answered, or its link was lost on the ground
    "refused",  # the checklist or the autopilot refused the flight for another reason
    "not_confirmed",  # nobody agreed to fly
    "law",  # the user's own learning law failed
    "interrupted",  # Ctrl-C
    "internal",  # a fault in il-fly
]


class IlFlyError(Exception):
    """The base of every error that il-fly raises on purpose.

    The class sets the exit code. `kind` tells a script the cause, whichever class carries it.
    """

    exit_code = 1
    kind: ErrorKind = "internal"

    def __init__(self, *args: object, kind: ErrorKind | None = None) -> None:
        super().__init__(*args)
        self.kind = kind or self.kind


class InputError(IlFlyError):
    """A file or an argument is wrong. The message names it and says what to do."""

    exit_code = 2
    kind: ErrorKind = "input"


class VehicleError(IlFlyError):
    """No vehicle answered, or the flight was refused before take-off."""

    exit_code = 3
    kind: ErrorKind = "refused"
