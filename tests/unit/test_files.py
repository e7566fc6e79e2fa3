"""What a writer may replace, and paths that cannot be used."""

import json
import os
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from qiskit_nmrb import NMRBError, RBData, diagnose, report
from tests.models import STORED

LENGTHS = np.repeat([1, 10, 30, 60], 4)
DATA = RBData.from_arrays(
    LENGTHS, np.random.default_rng(1).binomial(500, 0.5 + 0.49 * 0.98**LENGTHS) / 500, 500
)
TABLE = "length,survival\n1,0.99\n10,0.9\n"
# The two ends of a report, as release 0.1.0 wrote it.
OLD_REPORT = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<tr><th>software</th><td>qiskit-nmrb 0.1.0, qiskit 2.6.3</td></tr>
</table>
</body>
</html>"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module", params=["data", "report"])
def write(request):
    return DATA.write if request.param == "data" else partial(report.write_html, diagnose(DATA))


def test_an_empty_file_and_a_file_of_the_same_kind_are_replaced(write):
    file, link = Path("any.name"), Path("link")
    file.touch(0o600)
    link.symlink_to(file)
    write(file)
    content = file.read_bytes()
    file.write_bytes(content + b"\n\n")
    write(link)
    assert (file.read_bytes(), file.stat().st_mode & 0o777) == (content, 0o600)
    assert (link.is_symlink(), sorted(os.listdir())) == (True, ["any.name", "link"])
    file.chmod(0o444)
    with pytest.raises(NMRBError, match="read-only"):
        write(link)


def test_files_of_the_first_release_are_replaced_by_their_own_kind_only():
    data, page, found = Path("data"), Path("page"), diagnose(DATA)
    data.write_bytes((STORED / "data-v1.json").read_bytes())
    page.write_text(OLD_REPORT)
    with pytest.raises(NMRBError, match="not a qiskit-nmrb data file"):
        DATA.write(page)
    with pytest.raises(NMRBError, match="not a qiskit-nmrb report"):
        report.write_html(found, data)
    DATA.write(data)
    report.write_html(found, page)
    assert len(RBData.read(data)) == 16
    assert "Verdict" in page.read_text("utf-8")


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        b"\xff\xfe\x00",
        b'{"notes": {"format": "qiskit-nmrb", "version": 1}}',
        b'{"format": "qiskit-nmrb", "version": 1}\n' * 2,
        b'["qiskit-nmrb",' + b"[" * 10**4,
        b'<!DOCTYPE html>\n<html lang="en">\n<head></head><body>qiskit-nmrb</body></html>',
        OLD_REPORT.encode() + b"<p>My notes</p>",
        (STORED / "result-v1.json").read_bytes(),
    ],
    ids=range(8),
)
def test_other_data_is_never_replaced(write, content):
    Path("data").write_bytes(content)
    Path("link").symlink_to("data")
    for path in ["data", "link", "absent/../data"]:
        with pytest.raises(NMRBError, match="would be lost"):
            write(path)
    assert (Path("data").read_bytes(), sorted(os.listdir())) == (content, ["data", "link"])


def test_a_newer_format_is_not_replaced():
    Path("data").write_text(json.dumps({"version": 3, "format": "qiskit-nmrb"}))
    with pytest.raises(NMRBError, match="existing file has format version 3"):
        DATA.write("data")


def test_only_a_regular_file_is_replaced(write):
    os.mkfifo("pipe")
    os.mkdir("folder")
    for path, cause in [("pipe", "not a regular file"), ("folder", "is a folder")]:
        with pytest.raises(NMRBError, match=cause):
            write(path)
    assert Path("pipe").is_fifo()


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("x" * 5000, "too long"),
        ("a\0b", "NUL"),
        ("~a\0b", "NUL"),
        ("\ud800", "encoded"),
        ("", "empty"),
        ("loop", "symbolic links"),
        ("loop/data", "symbolic links"),
        ("table/data", "Not a directory"),
        ("~$nobody/\x1b[2J", "No such file"),
    ],
    ids=range(9),
)
def test_bad_paths_name_their_cause(write, path, cause):
    Path("loop").symlink_to("loop")
    Path("table").write_text(TABLE)
    for use in (write, RBData.read):
        with pytest.raises(NMRBError, match=cause) as caught:
            use(path)
        assert str(caught.value).isprintable()
        assert len(str(caught.value)) < 200
    assert sorted(os.listdir()) == ["loop", "table"]


def test_a_folder_that_cannot_be_entered(write, monkeypatch):
    def denied(*_, **__):  # root may enter any real folder
        raise PermissionError(13, "Permission denied")

    for use in (write, RBData.read):
        with monkeypatch.context() as patch:
            patch.setattr(Path, "stat", denied)
            with pytest.raises(NMRBError, match="Permission denied"):
                use("closed/data")


def test_a_tilde_is_a_home_folder_or_part_of_a_name(tmp_path, monkeypatch):
    for name in ("~$run.xlsx", "~root"):
        Path(name).write_text(TABLE)
        assert RBData.read(name).survival.tolist() == [0.99, 0.9]
    os.mkdir("home")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    DATA.write("~/data.json")
    assert os.listdir("home") == ["data.json"]


def test_excels_lock_file_is_named_as_such():
    Path("~$run.xlsx").write_bytes(b"\x03Ada".ljust(55) + "\x03Ada".ljust(55).encode("utf-16-le"))
    with pytest.raises(NMRBError, match=r"lock file.*Read run\.xlsx"):
        RBData.read("~$run.xlsx")
