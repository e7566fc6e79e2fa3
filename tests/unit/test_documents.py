"""The README, the manual and the notebooks run as written."""

import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.util import run_sync

from qiskit_nmrb.device.inner import Term

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Term, "kinds", dict(Term.kinds))  # a page defines a term of its own
    names = {}
    for code, shown in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(code, page.name, "exec"), names)
        printed = capsys.readouterr().out
        assert printed == shown or not shown


def test_the_manual_lists_every_warning_code_and_no_other():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("qiskit_nmrb/**/*.py"))
    used = set(re.findall(r'Caveat\(\s*"(\w+)"', source)) - {"inconclusive"}  # of layers, unshown
    table = (ROOT / "docs/verdicts.md").read_text("utf-8").split("| Code |")[1]
    assert set(re.findall(r"`(\w+)`", table)) == used


@pytest.fixture(scope="module")
def kernel():
    """One kernel for all notebooks, since the imports take as long as their cells."""
    manager = AsyncKernelManager()
    yield manager
    if manager.has_kernel:
        run_sync(manager.shutdown_kernel)(now=True)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("tutorials/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_store_their_figures(path, tmp_path, kernel):
    def figures(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
        return sum("image/png" in output.get("data", {}) for output in outputs)

    notebook = nbformat.read(path, 4)
    stored = figures(notebook)
    first = next(cell for cell in notebook.cells if cell.cell_type == "code")
    assert first.source.startswith("%matplotlib inline")  # which outlasts the reset
    afresh = f"__import__('os').chdir({str(tmp_path)!r})\n%reset -f"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(afresh))
    client = NotebookClient(notebook, km=kernel, timeout=300)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    assert figures(notebook) == stored > 0
