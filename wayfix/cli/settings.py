"""`wayfix settings`"""

import sys

from wayfix.cli.options import SettingsFile


def settings(file: SettingsFile = None) -> None:
    """Print every setting, as a file that loads again."""
    from wayfix.settings import as_yaml, load_settings

    sys.stdout.buffer.write(as_yaml(load_settings(file)).encode(errors="surrogateescape"))  # UTF-8 in any locale


COMMANDS = (settings,)
