"""Active localization: chooses a move that may end the doubt, and makes it if it is allowed to."""
