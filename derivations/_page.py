"""The notebook page that every derivation writes on: it prints steps and decides identities."""

import argparse
import inspect
import re
import sys
import textwrap
from collections.abc import Callable

import sympy as sp
from _algebra import rational, value_at_sample

Reducer = Callable[[sp.Expr], sp.Expr]

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper,landscape,margin=2cm]{geometry}
\usepackage{amsmath,amssymb}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}"""


class DerivationError(Exception):
    """A step did not come out as the page claims."""


def _differences(left: object, right: object) -> list[sp.Expr]:
    difference = sp.sympify(left if right == 0 else left - right, strict=True)
    return list(difference) if difference.is_Matrix else [difference]


class Page:
    """Prints a derivation as text or LaTeX, and stops at the first step that is wrong."""

    def __init__(self, latex: bool) -> None:
        self.latex = latex
        self.identities = 0

    def heading(self, title: str) -> None:
        print(rf"\section*{{{_escape(title)}}}" if self.latex else f"\n{title}\n{'-' * len(title)}")

    def say(self, text: str) -> None:
        text = textwrap.fill(" ".join(text.split()), 100)
        print(_escape(text) if self.latex else text, end="\n\n")

    def show(self, name: str, value: sp.Basic) -> sp.Basic:
        """Print `name = value` and hand the value back."""
        greek = {symbol: sp.Symbol("lambda") for symbol in value.atoms(sp.Symbol) if symbol.name == "lam"}
        equation = sp.Eq(sp.Symbol(name), value.xreplace(greek), evaluate=False)
        if self.latex:
            print(rf"\[ {sp.latex(equation)} \]", end="\n\n")
        else:
            print(textwrap.indent(sp.pretty(equation, num_columns=116), "    "), end="\n\n")
        return value

    def holds(self, claim: str, left: object, right: object = 0, by: Reducer = rational) -> None:
        """Require that `by` reduces left - right, or each of its entries, to exactly zero."""
        for difference in _differences(left, right):
            if by(difference) != 0:
                raise DerivationError(f"{claim}: the difference of the two sides does not reduce to zero")
        self.identities += 1
        self.say(f"[holds] {claim}: the difference reduces to 0.")

    def fails(self, claim: str, left: object, right: object = 0) -> None:
        """Require a counter-example, since failing to simplify a difference would prove nothing."""
        for difference in _differences(left, right):
            value = value_at_sample(difference)
            if value.is_finite and value.is_zero is False:
                self.say(f"[refuted] {claim}: at a sample point the two sides differ by {value.n(4)}.")
                return
        raise DerivationError(f"{claim}: this should be false, but no counter-example was found")


def _escape(text: str) -> str:
    text = re.sub(r"[_&%#$]", r"\\\g<0>", text)
    return text.replace("^", r"\^{}").replace("~", r"\~{}")


def run(*sections: Callable[[Page], None]) -> None:
    """Write the sections in order, each under the first line of its docstring; exit 1 on a wrong step."""
    summary = sections[0].__globals__["__doc__"]
    parser = argparse.ArgumentParser(description=summary)
    parser.add_argument("--latex", action="store_true", help="print a LaTeX document instead of text")
    page = Page(parser.parse_args().latex)
    if page.latex:
        print(_PREAMBLE)
    page.say(summary)
    try:
        for section in sections:
            title, _, introduction = inspect.getdoc(section).partition("\n")
            page.heading(title.rstrip("."))
            if introduction:
                page.say(introduction)
            section(page)
    except DerivationError as error:
        sys.exit(f"FAILED: {error}")
    page.say(f"All {page.identities} identities reduce to zero.")
    if page.latex:
        print(r"\end{document}")
