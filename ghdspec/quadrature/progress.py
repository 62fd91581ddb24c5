"""The progress bar."""

import sys
import time
from typing import Any

_QUIET_SECONDS = 1.0


class Progress:
    """Counts finished points. If `wanted` is None, the bar appears only for long work on a terminal."""

    def __init__(self, total: int, what: str, wanted: bool | None) -> None:
        self._total, self._what, self._wanted = total, what, wanted
        self._done, self._start = 0, time.monotonic()
        self._bar: Any = None
        self.advance(0)

    def advance(self, points: int) -> None:
        self._done += points
        if self._bar is not None:
            self._bar.update(points)
        elif self._is_due():
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._what,
                total=self._total,
                initial=self._done,
                unit=" points",
                file=sys.stderr,
                leave=bool(self._wanted),
                miniters=0,
            )

    def _is_due(self) -> bool:
        if self._wanted is not None:
            return bool(self._wanted) and sys.stderr is not None
        return time.monotonic() - self._start > _QUIET_SECONDS and self._done < self._total and _on_terminal()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # absent or closed
        return False
