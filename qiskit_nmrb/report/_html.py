"""The self-contained HTML report."""

import base64
import io
from importlib.metadata import version
from os import PathLike

from .._core import checks
from .._core.files import write_atomically
from .._core.version import __version__
from ..inference import Diagnosis
from ..noise import MemoryNoise
from ._figures import figure
from ._text import describe, near_one, rate_rows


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
        path: The page's file, which is replaced in one step.
        title: The title, shown as plain text; the data's file name by default.
        noise: A model whose exact curve to draw.
        gates_per_step: Adds the error per gate.
    """
    import jinja2

    data, image = checks.instance("found", found, Diagnosis, ", from diagnose")._data, io.BytesIO()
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
    write_atomically(path, page)
