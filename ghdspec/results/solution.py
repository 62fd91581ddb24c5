"""The solution: its observables, and the ways in which they leave Python."""

import html
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arithmetic import approx
from ..dynamics.evolution import Evolution
from ..dynamics.protocol import evolved
from ..errors import InputError
from ..files.atomic import FilePath, check_writable, replacing
from ..files.netcdf import sealed, without_groups, write_dataset
from ..plots.animation import FPS
from ..preparation.plottable import State
from .answers import tabulate
from .arguments import read_argument, span
from .columns import ALWAYS_KNOWN, Results
from .definitions import Definition
from .drawing import animate_solution, plot_solution
from .fields import Fields
from .queries import read_queries
from .saved import check_netcdf_name, to_dataset
from .solvers import Rebuilt, diffuses, potential_of
from .tables import csv_chunks, to_dataframe

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

_SAME_TIME = 1e-9  # relative: one time that was computed or typed twice


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Fields):
    """The state at the points (t, x). Each method meets `tol` for its own quantity, or raises.

    Results have the broadcast shape of `t` and `x`. A `lam` argument adds its axes at the end, after one
    axis for the species if the model has several. For `ColdAtoms` they are in µm and ms.
    """

    def __repr__(self) -> str:
        known = self._known
        origin = "from a file" if isinstance(self._solver, Rebuilt) else f"of {self.state._definition()}"
        return (
            f"<Solution {origin} at {known.t.size} point{'s' * (known.t.size != 1)}: "
            f"t = {span(known.t, 't', known.units)}, x = {span(known.x, 'x', known.units)}, error {self._accuracy()}"
            f"{self.note and '. ' + self.note}>"
        )

    def _repr_html_(self) -> str:
        """The table that a notebook shows."""
        known = self._known
        rows = {
            "state": "from a file" if isinstance(self._solver, Rebuilt) else self.state.summary(),
            "points": " × ".join(map(str, known.t.shape)) or "1",
            "t": span(known.t, "t", known.units),
            "x": span(known.x, "x", known.units),
            "density": span(known["density"], "density", known.units),
            "error": self._accuracy(),
            "at hand": ", ".join(column.query.name for column in known.columns),
            "note": self.note,
        }
        cell = '<td style="text-align: left; white-space: pre-line">'
        cells = (f"<tr><th>{name}</th>{cell}{html.escape(text)}</td></tr>" for name, text in rows.items() if text)
        return f"<table><caption>Solution</caption>{''.join(cells)}</table>"

    def _accuracy(self) -> str:
        failures = f", {np.sum(self.failed)} failed" if np.any(self.failed) else ""
        return f"{np.max(self.error, initial=0, where=~self.failed):.1e} (tol {self.tol:g}){failures}"

    def as_state(self, t: Any = None) -> State:
        """The whole gas at one time, as the start of the next stage, whose clock starts at 0 again.

        Args:
            t: One of the solution's times. It may be left out if there is only one.
        """
        known, solver = self._known, self._solver
        if self.digits:
            raise InputError("A stage keeps its time in double precision. Leave out digits, or add the times yourself.")
        times = np.unique(approx(known.t)[~self.failed])
        if t is not None:
            wanted = approx(read_argument(t, "t", known.units, known.arithmetic))
            times = times[np.isclose(times, wanted, rtol=_SAME_TIME, atol=0)] if wanted.ndim == 0 else times[:0]
        if len(times) != 1:
            raise InputError(
                f"as_state needs one time that has been solved, but t = {span(known.t, 't', known.units)}. "
                "Choose one of them, as in as_state(t=...)."
            )
        ends = solver.snapshots(times[0]) if isinstance(solver, Evolution) else {}
        return evolved(self.state, times[0], potential_of(solver), self.tol, ends, diffuses(solver))

    def save(self, path: FilePath, observables: Any = (), *, lam: Any = None) -> None:
        """Writes a NetCDF file that `load` and xarray open. If that fails, an existing file stays as it was.

        The file holds the points, the density and its error, and the definitions of the model and the state.
        A callable cannot be stored, so for a state made from one name all the `observables` that you need.

        Args:
            path: The file, by custom with the ending ".nc". That of another format, such as ".csv", is refused.
            observables: Further results to store, named as in a problem file: "energy", "entropy", "rho",
                "current(lam^3)", and so on. A loaded solution also keeps those that it came with.
            lam: The rapidities for "rho" and the like. By default they cover the occupied range.
        """
        queries = read_queries(observables)
        check_writable(path)
        check_netcdf_name(path)
        write_dataset(path, dataset_of(self, tabulate(self, queries, lam=lam)))

    def to_xarray(self, observables: Any = (), *, lam: Any = None) -> "xarray.Dataset":
        """What xarray would find in the file that `save` writes with these arguments."""
        return without_groups(sealed(dataset_of(self, tabulate(self, read_queries(observables), lam=lam))))

    def to_dataframe(self, observables: Any = None, *, lam: Any = None) -> "pandas.DataFrame":
        """A table of floats with the columns t, x and the observables, and a row for each point.

        Args:
            observables: Names as in `save`. The default is the density and whatever else came from a file.
            lam: The rapidities for "rho" and the like. They add a column, and a row for each.

        The dictionary `attrs["units"]` holds the unit of each column that has one.
        """
        return to_dataframe(self._table(observables, lam))

    def to_csv(self, path: FilePath, observables: Any = None, *, lam: Any = None) -> None:
        """Writes the table of `to_dataframe` as `ghdspec run` does, with all digits and with units in the header."""
        check_writable(path)
        results = self._table(observables, lam)
        with replacing(path) as file:
            file.writelines(chunk.encode() for chunk in csv_chunks(results))

    def _table(self, observables: Any, lam: Any) -> Results:
        if observables is not None:
            return tabulate(self, read_queries(observables), lam=lam)
        shown = [c for c in self._known.columns if c.query.name == "density" or c.query.name not in ALWAYS_KNOWN]
        if lam is not None:
            return tabulate(self, [column.query for column in shown], lam=lam)
        return replace(self._known, columns=tuple(shown))

    def plot(
        self,
        observable: Any = "density",
        *,
        kind: str = "auto",
        t: Any = None,
        lam: Any = None,
        species: int | None = None,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draws profiles, a space-time map or, for "rho" and the like, a map over (x, λ). Returns the axes.

        Args:
            observable: A name as in a problem file, such as "energy", "rho" or "charge(lam^4)", or a function
                that takes a solution and returns a value for each of its points.
            kind: "profiles" or "map". By default a grid of more than 8 times and 8 positions gives a map.
            t: Some of the solution's times. A map over (x, λ) shows one, by default the latest.
            lam: The rapidities for "rho" and the like. By default they cover the occupied range.
            species: The species that such a result is shown for. The default is 1.
            ax: The Matplotlib axes to draw on. The default is a new figure.
            **style: For Matplotlib's `plot` or `pcolormesh`: `label`, `color`, `linestyle`, `cmap`, `vmax`, and so on.
        """
        return plot_solution(self, observable, kind, t, lam, species, ax, style)

    def animate(
        self,
        observable: Any = "density",
        *,
        lam: Any = None,
        species: int | None = None,
        fps: float = FPS,
        **style: Any,
    ) -> "FuncAnimation":
        """A Matplotlib animation with a frame for each time, all on one scale. The arguments are those of `plot`.

        A notebook plays it, and its method `save("cloud.gif")` writes it at `fps` frames a second.
        """
        return animate_solution(self, observable, lam, species, fps, style)


def dataset_of(solution: Solution, results: Results | None = None) -> "xarray.Dataset":
    """The content of the solution's file, with any further `results`."""
    solver, known = solution._solver, solution._known
    definition = (
        solver.definition
        if isinstance(solver, Rebuilt)
        else Definition.of(solver.state, potential_of(solver), diffuses(solver))
    )
    return to_dataset(definition, solver.settings, known if results is None else known.joined(results))
