import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from qiskit_nmrb import RBData, diagnose, report
from qiskit_nmrb.cli import main

MEASURED = Path(__file__).parents[3] / "shared" / "data"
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


def test_demo(run, tmp_path):
    status, out, _ = run("demo", "--out", tmp_path)
    verdicts = [line[39:].split()[0] for line in out.splitlines()[3:9]]
    assert (status, verdicts) == (0, ["non_exponential"] * 3 + ["exponential"] * 3)
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert "non-exponential" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert RBData.read(tmp_path / "data.json").sequences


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
        ("qutech_means.csv", "inconclusive", "decay", 0.9928985, 0.9928995),
    ],
)
def test_measured_data(run, words, verdict, field, low, high):
    name, *flags = words.split()
    found = json.loads(run("analyze", MEASURED / name, *flags, "--json")[1])
    assert found["verdict"] == verdict
    assert low <= found[field]["value"] <= high


CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)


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
