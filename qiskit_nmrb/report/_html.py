"""The self-contained HTML report."""

import base64
import io
import re
from collections.abc import Iterable
from importlib.metadata import version
from itertools import chain
from os import PathLike
from typing import Any

from .._core import checks
from .._core.errors import NMRBError
from .._core.files import check_writable, write_atomically
from .._core.version import __version__
from ..inference import Diagnosis, Track
from ..inference.inner import diagnosed_data
from ..learning import LearnedDevice, LearnedNoise
from ..learning.inner import ChipFindings, learned_data
from ..noise import MemoryNoise
from ._advice import leading_rows, limit_rows
from ._chip import chip_page, describe_chip, unpacked
from ._chip_figure import chip_figure
from ._device import describe_circuits, term_rows
from ._figure import figure
from ._text import describe, gate_rows, has_signal, learned_rows, near_one, rate_rows
from ._track import describe_track, track_figure, track_page

# How the reports of every release begin and end. A new template must still match.
_OPENING = re.compile(rb'<!DOCTYPE html>\s*<html lang="en">\s*<head>')
_ENDING = re.compile(
    rb"<th>software</th><td>qiskit-nmrb [^<]*</td></tr>\s*</table>\s*</body>\s*</html>\s*\Z"
)
_SHARES = {
    "measurement": "Shot noise, and any further scatter between repeats of a sequence",
    "gates": "Memoryless errors, whose effect depends on the gates of the sequence",
    "time": "A transient after the start of each shot, or drift between sequences",
    "memory": "The part that only a model with memory predicts",
    "unexplained": "The part that none of the fitted models predicts",
}


def _is_report(content: bytes) -> bool:
    """Return whether a file is one of our reports."""
    return bool(_OPENING.match(content) and _ENDING.search(content))


def _of_gate(found: Diagnosis | LearnedNoise | LearnedDevice) -> dict[str, Any]:
    """Return what a page shows of an interleaved half."""
    if not isinstance(found, Diagnosis) or found.interleaved is None:
        return {"gate_rates": []}
    data = diagnosed_data(found.interleaved)
    return {
        "gate_rates": list(gate_rows(found)),
        "interleaved_rates": list(rate_rows(found.interleaved, None)),
        "interleaved_data": describe(data),
        "interleaved_file": data.provenance.get("file"),
    }


def _write_overview(
    found: Track | ChipFindings, path: str | PathLike[str], title: str | None
) -> None:
    """Write the page of many runs, or of many qubits."""
    check_writable(path)
    if isinstance(found, Track):
        template, subject, data = "track", "Noise over time", describe_track(found)
        fields, drawn = track_page(found), track_figure(found)
    else:
        template, subject, data = "chip", f"Map of {found.chip.name}", describe_chip(found)
        fields, drawn = chip_page(found), chip_figure(found)
    fields |= {"title": title or subject, "found": found, "data": data, "provenance": {}}
    write_page(template, path, image=encoded(drawn), **fields)


def write_html(
    found: Diagnosis | LearnedNoise | LearnedDevice | Track | ChipFindings,
    path: str | PathLike[str],
    *,
    title: str | None = None,
    noise: MemoryNoise | None = None,
    gates_per_step: float | None = None,
) -> None:
    """Write a result as one HTML page that loads nothing else.

    Args:
        found: The result of :func:`diagnose`, :func:`learn_noise`, :func:`track` or a
            ``ChipMap``.
        path: The page's file. An earlier report is replaced in one step. Any other file is first
            kept under a free name that ends in ``.bak``, with a warning.
        title: The title, shown as plain text; the data's file name by default.
        noise: A model whose exact curve to add to a diagnosis.
        gates_per_step: The mean number of native gates per step. It adds the error per gate to
            a diagnosis.

    Example:
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> from qiskit_nmrb import RBData, diagnose, report
        >>> lengths = [1, 20, 50, 100, 200, 400]
        >>> data = RBData.from_arrays(lengths, [0.5 + 0.5 * 0.99**m for m in lengths])
        >>> with TemporaryDirectory() as folder:
        ...     page = Path(folder, "report.html")
        ...     report.write_html(diagnose(data), page, title="Qubit 3")
        ...     print("<h1>Qubit 3</h1>" in page.read_text("utf-8"))
        True
    """
    found = unpacked(found)
    if isinstance(found, Track | ChipFindings):
        _write_overview(found, path, title)
        return
    rates: Iterable[tuple[str, str]]
    if isinstance(found, Diagnosis):
        template, rates = "diagnosis", rate_rows(found, gates_per_step)
        data, provenance = describe(diagnosed_data(found)), diagnosed_data(found).provenance
    elif isinstance(found, LearnedNoise):
        template, rates = "learned", learned_rows(found)
        data, provenance = describe(learned_data(found)), learned_data(found).provenance
    elif isinstance(found, LearnedDevice):
        template, rates = "learned", chain(term_rows(found), limit_rows(found))
        data, provenance = describe_circuits(found), {}
    else:
        raise NMRBError(
            "found must come from diagnose or learn_noise, or from track or a ChipMap; got "
            f"{checks.show(found)}."
        )
    check_writable(path)
    is_rb = not isinstance(found, LearnedDevice)
    subject = "Randomized benchmarking" if is_rb else "Learned noise"
    write_page(
        template,
        path,
        title=title or provenance.get("file", subject),
        found=found,
        data=data,
        provenance=provenance,
        is_rb=is_rb,
        rates=list(rates),
        leading=[] if isinstance(found, Diagnosis) else leading_rows(found),
        **_of_gate(found),
        meanings=_SHARES,
        has_signal=not isinstance(found, Diagnosis) and has_signal(found),
        image=encoded(figure(found, noise=noise)),
    )


def encoded(drawn: Any, dpi: int = 160) -> str:
    """Return a figure as a PNG in base 64."""
    image = io.BytesIO()
    drawn.savefig(image, format="png", dpi=dpi)
    return base64.b64encode(image.getvalue()).decode()


def write_page(template: str, path: str | PathLike[str], **fields: Any) -> None:
    """Write a page from one of the templates."""
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("qiskit_nmrb.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters |= {"near_one": near_one, "spec": format}
    libraries = {name: version(name) for name in ("qiskit", "qiskit-experiments", "numpy", "scipy")}
    page = templates.get_template(f"{template}.html.jinja").render(
        **fields,
        versions={"qiskit-nmrb": __version__} | libraries,
    )
    write_atomically(path, page.encode(errors="backslashreplace"), _is_report)
