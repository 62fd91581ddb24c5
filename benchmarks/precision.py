"""The cost of one point to many digits, set-up included."""

from contextlib import nullcontext

import mpmath
from measuring import from_scratch, plain, report

import ghdspec as ghd


def digits():
    def density(count):
        return from_scratch(lambda state: ghd.solve(state, "1", "0.5", digits=count, workers=1), 1)

    unit = from_scratch(lambda state: ghd.solve(state, 1, 0.5, workers=1))[0]
    longest_time, longest = density(80)
    for count, name, mode in [
        (20, "gmpy2", nullcontext),
        (40, "gmpy2", nullcontext),
        (40, "mpmath alone", plain),
    ]:
        with mode():
            seconds, solution = density(count)
        error = abs(mpmath.fsub(solution.density(), longest.density(), exact=True))
        details = f"{seconds / unit:.0f} times float64, error {float(error):.0e}"
        report(
            f"One point to {count} digits with {name}, seconds",
            seconds,
            details,
            at_most=20 if count == 40 else None,
        )
    details = f"{longest_time / unit:.0f} times float64, error estimate {longest.error:.0e}"
    report("One point to 80 digits with gmpy2, seconds", longest_time, details)
