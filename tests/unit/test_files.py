"""What a writer may replace, and paths that cannot be used."""

import json
import os
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from qiskit_nmrb import NMRBError, NMRBWarning, RBData, diagnose, report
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


@pytest.mark.usefixtures("blank_images")
def test_files_of_the_first_release_are_replaced_with_no_backup():
    data, page, found = Path("data"), Path("page"), diagnose(DATA)
    data.write_bytes((STORED / "data-v1.json").read_bytes())
    page.write_text(OLD_REPORT)
    DATA.write(data)
    report.write_html(found, page)
    assert len(RBData.read(data)) == 16
    assert "Verdict" in page.read_text("utf-8")
    assert sorted(os.listdir()) == ["data", "page"]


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
        json.dumps({"version": 99, "format": "qiskit-nmrb"}).encode(),
    ],
    ids=range(9),
)
@pytest.mark.usefixtures("blank_images")
def test_other_data_is_replaced_but_kept_under_a_free_name(write, content):
    Path("link").symlink_to("data")
    Path("data.bak").write_text("taken")
    for number, path in enumerate(["data", "link", "absent/../data"], 2):
        Path("data").write_bytes(content)
        with pytest.warns(NMRBWarning, match=rf"now kept in \S*data\.bak{number}\.$"):
            write(path)
        assert Path(f"data.bak{number}").read_bytes() == content
        assert b"qiskit-nmrb" in Path("data").read_bytes() != content
    assert (Path("data.bak").read_text(), len(os.listdir())) == ("taken", 6)


def test_a_file_that_cannot_be_backed_up_is_left_as_it_was(write):
    file = Path("x" * 253)  # no room for the suffix
    file.write_text(TABLE)
    with pytest.raises(NMRBError, match="too long"):
        write(file)
    assert (file.read_text(), os.listdir()) == (TABLE, [file.name])


@pytest.mark.parametrize("path", ["new/", "new/.", "new/other/.."])
def test_a_folders_path_never_becomes_a_file(write, path):
    with pytest.raises(NMRBError, match="folder's path"):
        write(path)
    assert os.listdir() == []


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
