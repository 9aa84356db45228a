"""Templates into self-contained pages, and how numbers are printed in them."""

import math
import os
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from pdd_verify.results import replacing

ABSENT = "–"
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float | None, figures: int = 6) -> str:
    """Print to so many significant figures, in a form that can be pasted into code.

    >>> number(1.3498980e-5), number(4281.0), number(float("nan"))
    ('1.3499e-5', '4281', '–')
    """
    if value is None or not math.isfinite(value):
        return ABSENT
    mantissa, _, exponent = f"{value + 0.0:.{figures}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def count(value: float | None) -> str:
    """Print a whole number, with its thousands marked."""
    return f"{value:,.0f}" if value is not None and abs(value) < 1e12 else number(value, 3)


def decimals(value: float | None, places: int = 1) -> str:
    """Print to a fixed number of decimal places."""
    return f"{value + 0.0:.{places}f}" if value is not None and abs(value) < 1e12 else number(value, 3)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pdd_reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, count=count, decimals=decimals)
    return environment


def write_page(path: str | os.PathLike[str], template: str, /, **context: Any) -> Path:
    """Render `template` to `path`. An interrupted write leaves the old page whole."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        temporary.write_text(_environment().get_template(template).render(context), encoding="utf-8", errors="replace")
    return path
