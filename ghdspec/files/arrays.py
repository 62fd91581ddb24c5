"""The layouts of array files: which variable is what, and which way round the values lie."""

import warnings
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ghdspec.files.array_formats import Variable
from ghdspec.files.grids import Floats, Samples, from_grid, from_points, has_border_of_coordinates
from ghdspec.files.names import AXES, role_of, select
from ghdspec.files.text import ContentError, quoted


@dataclass(frozen=True)
class _Coordinate:
    """The points of one axis, and the axes of the values that they may belong to."""

    points: Floats
    axes: list[int]


def samples_from_variables(variables: list[Variable], quantity: str | None, rows: str | None) -> Samples:
    """Read the variables of a file in any layout."""
    if len(variables) == 1 and variables[0].dimensions is None and variables[0].data.ndim == 2:
        return _from_lone_matrix(variables[0], quantity, rows)
    # A saved workspace is full of scalars such as N and k.
    kept = [v for v in variables if v.data.size > 1 or role_of(v.name) in ("beta", "temperature") or v.name == "T"]
    kept = _without_vectors_of_meshes(kept)
    selection = select([variable.name for variable in kept], quantity)
    chosen = {role: kept[index] for role, index in selection.index.items()}
    values = _squeezed(chosen["values"])
    if values.data.ndim == 1:
        columns = {"values": _finite(values)}
        columns |= {role: _column(variable, values) for role, variable in chosen.items() if role != "values"}
        return from_points(selection.quantity, columns)
    if selection.quantity == "density":
        raise ContentError(f"{_described(values)} is no profile; give one density for each x, or add lam")
    return _from_matrix(selection.quantity, values, chosen, kept, rows)


def _described(variable: Variable) -> str:
    return f"{quoted(variable.name) if variable.name else 'the array'} of shape {variable.data.shape}"


def _floats(variable: Variable) -> Floats:
    data = variable.data
    if data.dtype.kind not in "biufc" or (data.dtype.kind == "c" and data.imag.any()):
        name = quoted(variable.name or "the array")
        raise ContentError(f"{name} holds text, objects or complex numbers; save it as an array of real numbers")
    with np.errstate(all="ignore"):
        return np.array(data.real, dtype=float)


def _finite(variable: Variable) -> Floats:
    data = _floats(variable)
    if not np.isfinite(data).all():
        index = [int(i) for i in np.unravel_index(np.argmin(np.isfinite(data)), data.shape)]
        raise ContentError(
            f"{_described(variable)} has a NaN, infinite or missing value at {index}, counting from 0; "
            "put a number there"
        )
    return data


def _squeezed(variable: Variable) -> Variable:
    """Without axes of length one, except that of a single species."""
    data, dimensions = variable.data, variable.dimensions
    if dimensions is None:
        one_species = data.ndim == 3 and data.shape[0] == 1 and min(data.shape[1:]) > 1
        return variable if one_species else Variable(variable.name, data.squeeze())
    kept = [axis for axis, name in enumerate(dimensions) if data.shape[axis] != 1 or role_of(name) == "species"]
    shape = [data.shape[axis] for axis in kept]
    return Variable(variable.name, data.reshape(shape), tuple(dimensions[axis] for axis in kept))


def _without_vectors_of_meshes(variables: list[Variable]) -> list[Variable]:
    """Where a file has both x and its meshgrid X, keep the mesh, which also shows the orientation."""
    meshes = [v for v in variables if role_of(v.name) in AXES and v.data.squeeze().ndim > 1]

    def repeats_a_mesh(vector: Variable) -> bool:
        return vector.data.squeeze().ndim == 1 and any(
            role_of(mesh.name) == role_of(vector.name)
            and np.array_equal(np.unique(_floats(mesh)), np.unique(_floats(vector)))
            for mesh in meshes
        )

    return [variable for variable in variables if not repeats_a_mesh(variable)]


def _column(variable: Variable, values: Variable) -> Floats:
    data, dimensions = _finite(variable).squeeze(), _squeezed(variable).dimensions
    if data.ndim == 0:
        return np.full(values.data.shape, data)
    if data.shape != values.data.shape or dimensions != values.dimensions:
        raise _mismatch(values, variable)
    return data


def _mismatch(values: Variable, *coordinates: Variable) -> ContentError:
    return ContentError(
        f"{_described(values)} does not lie along {' and '.join(map(_described, coordinates))}; "
        "give one value for each point, with the axes (x, lam) or (species, x, lam)"
    )


def _coordinate(variable: Variable, values: Variable) -> _Coordinate:
    """Reduce a vector or a meshgrid array to its points."""
    data = _finite(variable).squeeze()
    along = [axis for axis in range(data.ndim) if (data != data.take([0], axis)).any()]
    if len(along) != 1:
        raise ContentError(f"{_described(variable)} must vary along one axis; give a vector or a meshgrid")
    points = np.moveaxis(data, along[0], 0).reshape(data.shape[along[0]], -1)[:, 0]
    shape, own = values.data.shape, _squeezed(variable).dimensions
    if own is not None and values.dimensions is not None:
        name = [name for name, length in zip(own, _squeezed(variable).data.shape, strict=True) if length != 1][along[0]]
        axes = [axis for axis, dimension in enumerate(values.dimensions) if dimension == name]
    else:
        starts = range(len(shape) - data.ndim + 1)
        axes = [start + along[0] for start in starts if shape[start : start + data.ndim] == data.shape]
    return _Coordinate(points, [axis for axis in axes if shape[axis] == len(points)])


def _from_matrix(
    quantity: str, values: Variable, chosen: dict[str, Variable], everything: list[Variable], rows: str | None
) -> Samples:
    data = _finite(values)
    roles = ("species", "x", "lam")[-data.ndim :]
    if data.ndim > 3 or ("species" in chosen and data.ndim == 2):
        raise _mismatch(values, *(chosen[role] for role in ("species", *AXES) if role in chosen))
    coordinates = {role: _coordinate(chosen[role], values) for role in roles if role in chosen}
    # Each order lists the axes of `data` for `roles`; the convention, if it fits, comes first.
    orders = [
        order
        for order in permutations(range(data.ndim))
        if all(axis in coordinates[role].axes for role, axis in zip(roles, order, strict=True) if role in chosen)
    ]
    if not orders:
        raise _mismatch(values, *(chosen[role] for role in coordinates))
    order = _choose_order(orders, values, chosen, rows)
    data = data.transpose(order)
    vectors = {role: coordinate.points for role, coordinate in coordinates.items()}
    if data.ndim == 3 and "species" not in chosen:
        _check_is_species(values, order[0], everything)
        vectors = {"species": np.arange(len(data), dtype=float)} | vectors
    return from_grid(quantity, vectors, data)


def _choose_order(
    orders: list[tuple[int, ...]], values: Variable, chosen: dict[str, Variable], rows: str | None
) -> tuple[int, ...]:
    if rows is not None:
        orders = [order for order in orders if (order[-2] < order[-1]) == (rows == "x")]
        if not orders:
            raise ContentError(f'rows="{rows}", but {_described(values)} lies the other way; drop the option')
    if len({order[:-2] for order in orders}) > 1:
        raise ContentError(
            f"any of several axes of {_described(values)} could be the species; "
            "save x and lam as meshgrid arrays of that shape, or use NetCDF"
        )
    if len(orders) > 1:
        question = f'{_described(values)} fits both ways round; set rows="x" or "lam"'
        x_shape, lam_shape = (chosen[role].data.shape for role in AXES)
        if x_shape == lam_shape[::-1] and x_shape[0] == 1:  # broadcasting a row x puts lam first
            raise ContentError(question)
        warnings.warn(f"x is taken to come before lam, but {question}", stacklevel=5)
    return orders[0]


def _check_is_species(values: Variable, axis: int, everything: list[Variable]) -> None:
    """Refuse a third axis that is named as something else, or that has the length of a list of times."""
    if values.dimensions is not None:
        others = [name for name in [values.dimensions[axis]] if role_of(name) != "species"]
    else:
        length = values.data.shape[axis]
        others = [v.name for v in everything if role_of(v.name) == "time" and v.data.size == length > 1]
    if others:
        raise ContentError(
            f"{_described(values)} also runs along {quoted(others[0])}; save one slice, or name that axis species"
        )


def _from_lone_matrix(variable: Variable, quantity: str | None, rows: str | None) -> Samples:
    """A matrix without names is a table whose layout the options must give."""
    matrix = _floats(variable)
    if quantity and quantity != "density" and rows and has_border_of_coordinates(matrix):
        matrix[0, 0] = 0
        matrix = _finite(Variable(variable.name, matrix))
        vectors = {rows: matrix[1:, 0], "lam" if rows == "x" else "x": matrix[0, 1:]}
        return from_grid(quantity, vectors, matrix[1:, 1:])
    roles = ("x", "values") if quantity == "density" else ("x", "lam", "values")
    if quantity and not rows and matrix.shape[1] == len(roles) and len(matrix):
        return from_points(quantity, dict(zip(roles, _finite(variable).T, strict=True)))
    raise ContentError(
        f"{_described(variable)} comes without named coordinates; save x, lam and rho or n together, "
        "or set quantity= if its columns are (x, lam, value) or (x, density)"
    )
