"""The limits of memory and work, past which an evolution stops."""

from collections import deque

from ..errors import ConvergenceError

MOST_CELLS, MOST_NODES, MOST_POINTS = 1_500_000, 4000, 50_000
MOST_PAIRED = 1200
"""Rapidities of all species, with diffusion. A position costs their square."""
OVERHEAD = 5000
"""The fixed cost of an evaluation, in cells."""
MOST_WORK = 1.5e9
"""In evaluations of the equation at one cell of the grid, each of which takes about 0.1 µs."""

_FORECAST_AFTER = 0.02  # of the work; before that, the first steps would say too little about the rest
_REMEDY = (
    "Forces wind the gas into ever finer filaments in phase space, and walls leave sharp fronts. "
    "Loosen tol, ask for earlier times, or use a smoother potential or a warmer gas."
)
_RECENT_STEPS = 40  # tuned: those from which the pace is taken


def fits(positions: int, rapidities: int) -> bool:
    return positions * rapidities <= MOST_CELLS and max(positions, rapidities) <= MOST_NODES


def check_grid(positions: int, rapidities: int) -> None:
    if not fits(positions, rapidities):
        raise ConvergenceError(f"The gas needs a grid of {positions} by {rapidities}, which is too large. {_REMEDY}")


def check_pairs(rapidities: int) -> None:
    if rapidities > MOST_PAIRED:
        raise ConvergenceError(
            f"Diffusion needs {rapidities} rapidities here, and the limit is {MOST_PAIRED}. "
            "Loosen tol, raise the temperature or the coupling, or use fewer species."
        )


def check_contour(points: int) -> None:
    if points > MOST_POINTS:
        raise ConvergenceError(f"The edge of the Fermi sea needs more than {MOST_POINTS} points. {_REMEDY}")


class Work:
    """Counts the work of one evolution, and stops it as soon as it is clear that the limit will not do."""

    def __init__(self) -> None:
        self.done = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=_RECENT_STEPS)

    def restart_clock(self) -> None:
        self._recent.clear()

    def check(self, time: float, goal: float) -> None:
        """Call it after each step. The pace is the best of the recent steps, since one pulse must not set it."""
        self._recent.append((time, self.done))
        times, done = zip(*self._recent, strict=True)
        pace = max((abs(times[i] - times[i - 1]) / (done[i] - done[i - 1]) for i in range(1, len(done))), default=0)
        left = MOST_WORK - self.done
        if left < 0 or (self.done > _FORECAST_AFTER * MOST_WORK and 0 < pace * left < abs(goal) - abs(time)):
            raise ConvergenceError(f"Going on would pass the limit of work. {_REMEDY}")
