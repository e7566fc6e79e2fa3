"""The self-contained HTML report."""

import base64
import io
import re
from importlib.metadata import version
from os import PathLike

from .._core import checks
from .._core.files import check_writable, other_data, write_atomically
from .._core.version import __version__
from ..inference import Diagnosis
from ..inference.inner import diagnosed_data
from ..noise import MemoryNoise
from ._figures import figure
from ._text import describe, near_one, rate_rows

# How the reports of every release begin and end. A new template must still match.
_OPENING = re.compile(rb'<!DOCTYPE html>\s*<html lang="en">\s*<head>')
_ENDING = re.compile(
    rb"<th>software</th><td>qiskit-nmrb [^<]*</td></tr>\s*</table>\s*</body>\s*</html>\s*\Z"
)


def check_is_report(content: bytes) -> None:
    """Refuse to replace anything but one of our reports."""
    if not (_OPENING.match(content) and _ENDING.search(content)):
        raise other_data("a qiskit-nmrb report")


def write_html(
    found: Diagnosis,
    path: str | PathLike[str],
    *,
    title: str | None = None,
    noise: MemoryNoise | None = None,
    gates_per_step: float | None = None,
) -> None:
    """Write a diagnosis as one HTML page that loads nothing else.

    Args:
        found: The result of :func:`diagnose`.
        path: The page's file. An earlier report is replaced in one step; other data never is.
        title: The title, shown as plain text; the data's file name by default.
        noise: A model whose exact curve to draw.
        gates_per_step: Adds the error per gate.
    """
    import jinja2

    data = diagnosed_data(checks.instance("found", found, Diagnosis, ", from diagnose"))
    check_writable(path, check_is_report)
    image = io.BytesIO()
    figure(found, noise=noise).savefig(image, format="png", dpi=160)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("qiskit_nmrb.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters |= {"near_one": near_one, "spec": format}
    libraries = {name: version(name) for name in ("qiskit", "qiskit-experiments", "numpy", "scipy")}
    page = templates.get_template("report.html.jinja").render(
        title=title or data.provenance.get("file", "Randomized benchmarking"),
        found=found,
        data=describe(data),
        provenance=data.provenance,
        rates=list(rate_rows(found, gates_per_step)),
        image=base64.b64encode(image.getvalue()).decode(),
        versions={"qiskit-nmrb": __version__} | libraries,
    )
    write_atomically(path, page.encode(errors="backslashreplace"), check_is_report)
