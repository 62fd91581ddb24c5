"""Runs a job on blocks of points."""

from collections.abc import Callable, Iterator
from typing import Any

from .settings import Settings


def run_all(
    job: Callable[..., Any],
    arguments: Iterator[tuple[Any, ...]],
    sizes: list[int],
    settings: Settings,
    what: str,
) -> Iterator[tuple[int, Any]]:
    """Yields (index, job(*arguments[index])) in any order. `sizes` counts the points of each block."""
    for index, block in enumerate(arguments):
        yield index, job(*block)
