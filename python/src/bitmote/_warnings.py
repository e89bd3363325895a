"""Warnings that point to the line which called the package."""

import inspect
import warnings


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    depth, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        depth, frame = depth + 1, frame.f_back
    warnings.warn(message, category, stacklevel=depth)
