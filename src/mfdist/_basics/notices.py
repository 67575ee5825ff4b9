"""Telling the user what a study is waiting for."""

import logging

from .text import printable


def notify(message: str) -> None:
    """On standard error, unless the program has set up logging."""
    lines = message.expandtabs().splitlines()
    logging.getLogger("mfdist").warning("\n".join(map(printable, lines)))
