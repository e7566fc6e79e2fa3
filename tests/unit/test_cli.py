import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from benchmarks.plain import draw, one_qubit_cliffords
from qiskit_nmrb import NonMarkovianRB, RBData, diagnose, learn_noise, noise, report
from qiskit_nmrb.cli import main
from qiskit_nmrb.cli._demo import _is_figure
from tests.models import INPUTS, MEASURED, STORED

ROOT = Path(__file__).parents[2]
MARKUP = "<script>document.title='x'</script><b>$\\frac$ & co"


@pytest.fixture
def run(capsys):
    def run(*words):
        try:
            status = main([*map(str, words)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def file(tmp_path):
    m = np.repeat([1, 10, 30, 60, 120], 8)
    counts = np.random.default_rng(1).binomial(500, 0.5 + 0.49 * 0.98**m)
    path = tmp_path / "run.csv"
    path.write_text(
        'length,counts,"<img src=//example.invalid>\x1b[2J"\n'
        + "\n".join(f"{a},{b},0" for a, b in zip(m, counts))
    )
    return path


def test_analyze_as_text_and_as_json(run, file):
    status, out, err = run("analyze", file, "--shots", 500)
    assert (status, err) == (0, "")
    assert "long table" in out
    assert "\x1b" not in out
    assert len(out.splitlines()) < 16
    found = json.loads(run("analyze", file, "--shots", 500, "--json", "--gates-per-step", 2)[1])
    step, gate = found["error_per_step"], found["error_per_gate"]
    assert abs(step["value"] - 0.01) < step["high"] - step["low"]
    assert (1 - 2 * gate["value"]) ** 2 == pytest.approx(found["decay"]["value"])


def test_bad_input_gives_one_line_and_status_2(run, file, tmp_path):
    before = file.read_text()
    for words in [
        [],
        ["analyze", file],
        ["analyze", tmp_path],
        ["analyze", file, "--shots", "x"],
        ["analyze", file, "--shots", 500, "--qubits", 0],
        ["analyze", file, "--shots", 500, "--gates-per-step", 0],
        ["analyze", file, "--shots", 500, "--report", file],
        ["analyze", file, "--shots", 500, "--report", tmp_path / "no" / "page.html"],
        ["plan", "telegraph", "amplitude=1"],
        ["plan", "quasi_static", "depolarizing=2"],
        ["plan", "zz_spectator", "zz_rate=0.01", "zz_rate=0.02"],
        ["demo", "--out", file],
    ]:
        status, out, err = run(*words)
        assert (status, out, err.count("\n")) == (2, "", 1), words
    assert file.read_text() == before


def test_plan(run):
    words = (
        "plan quasi_static depolarizing=0.002,0.04 --circuits 40 --trials 10 --seed 1 "
        "--max-length 300"
    )
    found = json.loads(run(*words.split(), "--json")[1])
    assert found["num_samples"] * len(found["lengths"]) <= 40
    assert found["power"]["value"] > 0.7


def test_plan_shows_the_warning_of_a_model(run):
    words = "plan zz_spectator zz_rate=50e3 --circuits 12 --trials 10 --seed 1 --max-length 8"
    status, _, err = run(*words.split())
    assert (status, err.count("\n")) == (0, 1)
    assert err.startswith("qiskit-nmrb: warning: With duration=1, zz_rate is 5e+04 cycles per step")
    assert json.loads(run(*words.split(), "--json")[1])["warnings"][0] in err


def test_where_keeps_the_sign(run):
    words = ["analyze", INPUTS / "where_sign.csv", "--where", "gate=X/2"]
    found = json.loads(run(*words, "--json")[1])
    assert found["verdict"] == "exponential"
    assert found["error_per_step"]["value"] == pytest.approx(9.7e-4, abs=1e-5)
    assert "45 sequences" in run(*words)[1]
    status, _, err = run(*words, "--where", "gate=-X/2")
    assert (status, "given twice" in err) == (2, True)


def test_a_report_is_refused_before_the_work_and_replaces_no_data(run, file, monkeypatch):
    monkeypatch.delattr(RBData, "read")
    monkeypatch.chdir(file.parent)
    before = file.read_bytes()
    shutil.copy(file, "other.csv")
    Path("link").symlink_to(file)
    inputs = ["absent/../run.csv", "link", "other.csv"]
    for page in [*inputs, "absent/page.html", "newdir/", "x" * 300, "a\0b", ""]:
        words = ("--report", page, file, "--interleaved-with", "other.csv")
        status, out, err = run("analyze", *words)
        assert (status, out, err.count("\n")) == (2, "", 1), page
    assert [path.read_bytes() for path in file.parent.iterdir()] == 3 * [before]


def test_a_report_replaces_no_file_of_a_folder_that_is_read(run, tmp_path):
    folder = shutil.copytree(INPUTS / "qibocal026_memory", tmp_path / "run" / "data" / "rb")
    before = (folder / "data.json").read_bytes()
    for given in (tmp_path / "run", folder, folder / "data.npz"):
        status, _, err = run("analyze", given, "--report", folder / "data.json")
        assert (status, "an input" in err) == (2, True)
    assert (folder / "data.json").read_bytes() == before


@pytest.mark.usefixtures("blank_images")
def test_a_report_keeps_a_backup_of_another_file(run, file, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    status, _, err = run("analyze", file, "--shots", 500, "--report", notes)
    assert (status, err.count("\n"), "notes.txt.bak" in err) == (0, 1, True)
    assert ("Verdict" in notes.read_text("utf-8"), Path(f"{notes}.bak").read_text()) == (
        True,
        "mine",
    )


@pytest.mark.usefixtures("blank_images")
def test_file_names_cannot_steer_the_terminal(run, file, tmp_path):
    page = tmp_path / "\x1b[2J.html"
    status, out, _ = run("analyze", file, "--shots", 500, "--report", page)
    assert (status, page.exists()) == (0, True)
    assert out.endswith("\\x1b[2J.html\n")
    assert "\x1b" not in out + run("analyze", page)[2]


@pytest.mark.parametrize(
    "name", ["data.json", "report.html", "demo.png", "learned.html", "story.png"]
)
def test_the_demo_checks_its_paths_before_it_begins(run, tmp_path, name):
    (tmp_path / name).mkdir()
    status, out, err = run("demo", "--out", tmp_path / "absent" / "..")
    assert (status, out, name in err) == (2, "", True)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_the_demo_leaves_no_folder_behind(run, tmp_path):
    assert run("demo", "--out", tmp_path / "new" / ("x" * 300))[0] == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_demo(run, tmp_path):
    folder = tmp_path / "\x1b[2J"
    folder.mkdir()
    shutil.copy(STORED / "data-v1.json", folder / "data.json")
    Figure(figsize=(13, 7.4)).savefig(folder / "demo.png", dpi=110)  # as release 0.1.0 saved it
    (folder / "story.png").write_text("mine")
    status, out, _ = run("demo", "--out", folder)
    assert {path.name: path.read_text() for path in folder.glob("*.bak")} == {
        "story.png.bak": "mine"
    }
    assert "\x1b" not in out
    _, story, _, protocols, *_ = out.split("\n\n")
    assert [line[20:].split()[0] for line in story.splitlines()[:3]] == [
        "exponential,",
        "memory",
        "two_level_shift,",
    ]
    errors = map(float, re.findall(r"error per step (\S+)", story))
    before, forecast, corrected, decoupled, limit = errors
    assert corrected == pytest.approx(forecast, rel=0.25)  # 4 standard errors
    assert corrected < 0.7 * before
    assert decoupled == pytest.approx(limit, rel=0.2)
    assert "kHz" in (folder / "learned.html").read_text(encoding="utf-8")
    assert _is_figure((folder / "story.png").read_bytes())
    verdicts = [line[39:].split()[0] for line in protocols.splitlines()[1:]]
    assert (status, verdicts) == (0, ["non_exponential"] * 3 + ["exponential"] * 3)
    assert b"qiskit-nmrb demo" in (folder / "demo.png").read_bytes()
    assert _is_figure((folder / "demo.png").read_bytes())
    assert "non-exponential" in (folder / "report.html").read_text(encoding="utf-8")
    assert RBData.read(folder / "data.json").protocol == "standard"


@pytest.mark.skipif(
    not MEASURED.is_dir(), reason="other people's measurements are not in this repository"
)
@pytest.mark.parametrize(
    ("words", "verdict", "field", "low", "high"),
    [
        (
            "ibm_athens_standard.csv --shots 512 --asymptote fixed",
            "exponential",
            "error_per_step",
            3.1e-4,
            3.3e-4,
        ),
        ("ibm_athens_standard.csv --shots 512", "exponential", "error_per_step", 3.1e-4, 3.3e-4),
        (
            "ibm_athens_interleaved_sx.csv --shots 512 --asymptote free",
            "exponential",
            "decay",
            0.9986,
            0.9987,
        ),
        ("quantinuum_h2-2_1q.json", "inconclusive", "error_per_step", 5e-5, 9e-5),
        (
            "quantinuum_h2-2_2q.json --gates-per-step 1.5",
            "inconclusive",
            "error_per_gate",
            1.2e-3,
            1.4e-3,
        ),
        ("quantinuum_h2-2_memory.json", "inconclusive", "error_per_step", 4.9e-4, 5.7e-4),
        ("ion_pygsti.txt --asymptote fixed", "exponential", "error_per_step", 1.65e-4, 1.75e-4),
        ("qibocal_rb", "exponential", "error_per_step", 0.0355, 0.0365),
        ("qua_two_qubit.h5", "exponential", "error_per_step", 0.21, 0.23),
        ("qutech_means.csv", "inconclusive", "decay", 0.9928985, 0.9928995),
    ],
)
def test_measured_data(run, words, verdict, field, low, high):
    name, *flags = words.split()
    found = json.loads(run("analyze", MEASURED / name, *flags, "--json")[1])
    assert found["verdict"] == verdict
    assert low <= found[field]["value"] <= high


@pytest.fixture(scope="module")
def lab_files(tmp_path_factory):
    """A table of sequences under a lab's labels, and the table of those gates."""
    folder, data = tmp_path_factory.mktemp("lab"), draw("exchange", 0)
    words = one_qubit_cliffords().words
    table = {data.group.element(u): n for n, u in enumerate(one_qubit_cliffords().unitaries)}
    rows = [
        f"{order},{' '.join(str(table[g]) for g in sequence.tolist())},{survival}"
        for order, sequence, survival in zip(data.order, data.sequences, data.survival)
    ]
    (folder / "run.csv").write_text("\n".join(["order,sequence,p0", *rows]))
    gates = [f"{label},{' '.join(word)},40" for label, word in enumerate(words)]
    (folder / "gates.csv").write_text("\n".join(["gate,pulses,duration_ns", *gates]))
    return folder / "run.csv", "--gates", folder / "gates.csv", "--shots", 1000


@pytest.mark.slow
def test_learn_prints_json_and_writes_a_report(run, lab_files, tmp_path, monkeypatch):
    page, results = tmp_path / "page.html", {}

    def learn_once(data, *arguments, **options):
        key = repr((data.survival.tolist(), arguments, options))
        if key not in results:
            results[key] = learn_noise(data, *arguments, **options)
        return results[key]

    monkeypatch.setattr("qiskit_nmrb.learning.learn_noise", learn_once)
    status, out, _ = run("learn", *lab_files, "--json", "--report", page, "--title", MARKUP)
    found = json.loads(out)
    assert (status, found["verdict"], found["step_duration"]) == (0, "memory", pytest.approx(4e-8))
    assert found["coupling_limit"] > 0.06 * 2**0.5
    assert f"{found['budget']['memory']:.0%}" in page.read_text()
    assert MARKUP not in page.read_text()
    status, out, _ = run("learn", *lab_files, "--report", page)  # its own report may be replaced
    assert status == 0
    # A neighbour with a ZZ rate f has the coupling π f t / 2.
    assert f"{2 * found['coupling']['value'] / np.pi / 4e-8 / 1e3:,.4g} kHz" in " ".join(
        out.split()
    )


def test_learn_refuses_bad_input_before_it_begins(run, file, lab_files):
    for arguments, words in [
        ((file, "--shots", 500), "gates of each sequence"),
        (lab_files[:1], "--gates"),
        ((*lab_files, "--report", lab_files[0]), "an input"),
        ((*lab_files, "--report", lab_files[2]), "an input"),
        ((*lab_files, "--seed", -1), "seed"),
    ]:
        status, out, error = run("learn", *arguments)
        assert (status, out, error.count("\n")) == (2, "", 1)
        assert words in error


def test_gates_still_abbreviates_gates_per_step(run, file):
    short, whole = (
        run("analyze", file, "--shots", 500, f, 2) for f in ("--gates", "--gates-per-step")
    )
    assert short == whole
    assert "Error per gate" in short[1]


CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not on PATH")
def test_the_report_in_a_browser(run, file, tmp_path):
    from playwright.sync_api import sync_playwright

    report = tmp_path / "report.html"
    assert run("analyze", file, "--shots", 500, "--report", report, "--title", MARKUP)[0] == 0
    with sync_playwright() as playwright:
        page, requests = playwright.chromium.launch(executable_path=CHROMIUM).new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.route("http*://**", lambda route: route.abort())
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(report.as_uri())
            assert page.title() == page.inner_text("h1") == MARKUP
            assert page.inner_text("#verdict").startswith("Verdict: exponential")
            assert page.locator("script, b").count() == 0
            assert page.locator("img").evaluate("image => image.naturalWidth") > 500
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert {url for url in requests if not url.startswith("data:")} == {report.as_uri()}


def test_a_title_stays_text_in_a_figure(file, tmp_path):
    figure = report.figure(diagnose(RBData.read(file, shots=500)), title=MARKUP)
    figure.savefig(tmp_path / "figure.png")  # as mathematics, this title would not parse
    assert figure.get_suptitle() == MARKUP


def test_a_stored_label_stays_text(run, tmp_path):
    path, label = tmp_path / "data.json", "$\\frac$ \x1b[2J"
    result = NonMarkovianRB([0], [1, 10, 30, 60], seed=1).simulate(noise.zz_spectator(0.02))
    RBData.from_experiment(result).write(path)
    document = json.loads(path.read_text())
    document["design"]["settings"][0]["label"] = label
    path.write_text(json.dumps(document))
    status, out, err = run("analyze", path, "--report", tmp_path / "page.html")
    assert (status, err, "\x1b" in out) == (0, "", False)
    assert report.figure(diagnose(RBData.read(path))).axes[0].get_ylabel() == r"$\frac$ \x1b[2J"
