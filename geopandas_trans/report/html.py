"""A fit as HTML: a fragment for notebooks and a page to print."""

import base64
import io
import os
from importlib.resources import files
from importlib.util import find_spec
from typing import Any

from .._version import __version__
from ..errors import TransError, warn
from ..fitting.result import Result
from ..io.atomic import write_bytes
from . import plots
from .content import content

_WORST = 12


def _render(**values: Any) -> str:
    from jinja2 import Environment

    template = files(__package__).joinpath("template.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(template).render(version=__version__, **values)


def fragment(result: Result) -> str:
    return _render(report=content(result, _WORST), page=False)


def write_report(fit: Result, path: str | os.PathLike[str], *, title: str | None = None) -> None:
    """Write a fit as one self-contained, printable HTML page, replacing any file of that name.

    Parameters
    ----------
    fit : Fit
    path : path
    title : str, optional
        The heading, such as the name of the job.
    """
    if not isinstance(fit, Result):
        raise TransError(f"A report is made from the result of fit(), not {type(fit).__name__}.")
    picture = None
    if find_spec("matplotlib") is None:
        warn(f"The report has no plot. {plots.INSTALL}")
    else:
        from matplotlib.figure import Figure

        figure, buffer = Figure(figsize=(8, 6), layout="constrained"), io.BytesIO()
        plots.residual_arrows(fit, figure.add_subplot(), None)
        figure.savefig(buffer, format="png", dpi=170, bbox_inches="tight")
        picture = base64.b64encode(buffer.getvalue()).decode()
    page = _render(report=content(fit), page=True, picture=picture, title=title)
    write_bytes(path, page.encode())
