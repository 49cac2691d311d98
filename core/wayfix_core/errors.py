"""The one error that users are meant to see."""


class WayfixError(Exception):
    """Bad input. The message names the cause and, where there is one, the cure."""
