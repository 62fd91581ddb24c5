"""What the names of columns and variables mean."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ghdspec.files.text import ContentError, quoted

AXES = ("x", "lam")
QUANTITIES = ("rho", "n", "density")
BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")

SPELLINGS = {
    "x": ("x", "xs", "pos", "position", "positions"),
    "lam": ("lam", "lams", "lambda", "lambdas", "lmbda", "λ", "rap", "rapid", "rapidity", "rapidities"),
    "rho": ("rho", "ρ", "rho p", "ρ p", "rhop", "root density", "phase space density"),
    "n": ("n", "occupation", "occupancy", "occupation number", "filling", "filling fraction"),
    "density": ("density", "dens", "linear density", "number density", "particle density", "n1d", "n 1d"),
    "species": ("species", "string"),
    "beta": ("beta", "β", "inverse temperature"),
    "temperature": ("temperature", "temp", "kt", "kbt"),
    "time": ("t", "time", "times"),
}
# These often mean something else, so they count only when no other name fills the role.
FALLBACK_SPELLINGS = {"x": ("z",), "lam": ("k", "theta", "θ")}

_ROLES = {name: role for role, names in SPELLINGS.items() for name in names}
_FALLBACK_ROLES = {name: role for role, names in FALLBACK_SPELLINGS.items() for name in names}


def words(name: str) -> list[str]:
    """The words of a name in lower case, without its unit and without LaTeX's marks."""
    bare = BRACKETED.sub(" ", unicodedata.normalize("NFKC", name[:200])).casefold()
    return [word for word in re.split(r"""[\s_\-$\\{}"':]+""", bare) if word]


def role_of(name: str, *, fallback: bool = True) -> str | None:
    """The key of `SPELLINGS` that a name stands for, if any."""
    roles = _ROLES | _FALLBACK_ROLES if fallback else _ROLES
    parts = words(name)
    if len(parts) > 1 and parts[-1] in ("grid", "values", "axis", "index"):
        parts.pop()
    doubled = {roles.get(part) for part in parts}  # as in "position x"
    return roles.get(" ".join(parts)) or (doubled.pop() if len(doubled) == 1 else None)


def indices_by_role(names: Sequence[str]) -> dict[str | None, list[int]]:
    """Where each role appears among `names`. The key None gathers the names that have no role."""
    certain = [role_of(name, fallback=False) for name in names]
    taken = set(certain)
    found: dict[str | None, list[int]] = {}
    for index, (name, role) in enumerate(zip(names, certain, strict=True)):
        if role is None and role_of(name) not in taken:
            role = role_of(name)
        found.setdefault(role, []).append(index)
    return found


@dataclass(frozen=True)
class Selection:
    """The quantity in a file, and the index of the name that fills each role in use or is the "values"."""

    quantity: str
    index: dict[str, int]


def select(names: Sequence[str], quantity: str | None, line: int | None = None) -> Selection:
    """Choose the columns or variables to read. `quantity` is the user's option."""
    found = indices_by_role(names)
    listing = ", ".join(map(quoted, names[:12])) + (", ..." if len(names) > 12 else "") or "nothing"
    if "x" not in found:
        raise ContentError(f"no position among {listing}; name the positions x", line)
    if "lam" in found and quantity != "density":
        quantity, source = _phase_space_source(found, quantity, listing, line)
        roles = ["x", "lam", "species"]
    elif quantity in ("rho", "n"):
        raise ContentError(f"{quantity} needs rapidities, but the file has {listing}; name them lam", line)
    else:
        quantity, source = "density", _profile_source(names, found, quantity, listing, line)
        roles = ["x", "beta", "temperature"]
    chosen = {role: found[role] for role in roles if role in found} | {"values": found[source]}
    for role, indices in chosen.items():
        if len(indices) > 1:
            first, second = (quoted(names[index]) for index in indices[:2])
            meaning = quantity if role == "values" else role
            raise ContentError(f"both {first} and {second} could be {meaning}; rename or remove one", line)
    return Selection(quantity, {role: indices[0] for role, indices in chosen.items()})


def _phase_space_source(
    found: dict[str | None, list[int]], quantity: str | None, listing: str, line: int | None
) -> tuple[str, str | None]:
    stated = [role for role in ("rho", "n") if role in found]
    if quantity is None:
        if len(stated) == 1:
            return stated[0], stated[0]
        if stated:
            raise ContentError('both rho and n are given; choose with quantity="rho" or "n"', line)
    elif quantity in stated:
        return quantity, quantity
    elif stated:
        raise ContentError(f'quantity="{quantity}", but the file holds {stated[0]}; drop the option', line)
    elif quantity == "rho" and "density" in found:
        return quantity, "density"
    elif None in found:
        return quantity, None
    raise ContentError(
        f'no rho or n among {listing}; give the values one of these names, or set quantity="rho" or "n"', line
    )


def _profile_source(
    names: Sequence[str],
    found: dict[str | None, list[int]],
    quantity: str | None,
    listing: str,
    line: int | None,
) -> str | None:
    if "species" in found:
        raise ContentError("a density profile cannot have species; add rapidities, named lam", line)
    has_temperature = "beta" in found or "temperature" in found
    if not has_temperature and any(re.match(r"\W*T\b", names[index]) for index in found.get("time", [])):
        raise ContentError("'T' could be a temperature or a time; rename it temperature or time", line)
    if "density" in found:
        return "density"
    symbols = [
        role for role in ("n", "rho") if role in found and words(names[found[role][0]]) in (["n"], ["rho"], ["ρ"])
    ]
    # n(x) and ρ(x) are densities, unless one of the unknown names is a rapidity.
    if len(symbols) == 1 and (quantity or None not in found):
        return symbols[0]
    if quantity and None in found and "n" not in found and "rho" not in found:
        return None
    raise ContentError(
        f"no rapidity and no density among {listing}; "
        "use the names x, lam and rho or n for a state, or x and density for a profile",
        line,
    )
