"""The package's error and warning, and helpers that word them."""

import os
import sys
import warnings
from collections.abc import Collection, Iterable
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class TransError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class TransWarning(UserWarning):
    """Something that was assumed, left out, or could not be carried over."""


def warn(message: str) -> None:
    """Issue a `TransWarning` that points at the caller's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TransWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 10) -> str:
    """The first few items, and a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in list(choices):
        allowed = ", ".join(repr(choice) for choice in choices)
        raise TransError(f"{name}={value!r} is not known. Use one of {allowed}.")
