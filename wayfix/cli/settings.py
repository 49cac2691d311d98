"""`wayfix settings`"""

from wayfix.cli.options import SettingsFile


def settings(file: SettingsFile = None) -> None:
    """Print every setting with its value and meaning, as a file that loads again."""
    from wayfix.settings import as_yaml, load_settings

    print(as_yaml(load_settings(file)), end="")


COMMANDS = (settings,)
