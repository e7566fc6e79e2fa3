"""Files as people save them, all made here."""

import io
import json
import zipfile
from contextlib import nullcontext

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_nmrb import NMRBError, RBData, groups
from qiskit_nmrb._core import limits
from qiskit_nmrb.readers import _json_text
from tests.models import STORED

LENGTHS, COUNTS = [1, 50, 1200], [[198, 180, 121], [200, 174, 110]]
ENTRIES = [(run, m, k) for run, row in enumerate(COUNTS) for m, k in zip(LENGTHS, row)]
EXPECTED = sorted((m, k / 200) for _, m, k in ENTRIES)


def table(header, row):
    return "\n".join([header, *(row(*entry) for entry in ENTRIES)]) + "\n"


LONG = table("length,survival,seed", lambda run, m, k: f"{m},{k / 200},{run}")
WIDE = "seed,1,50,1200\n0,198,180,121\n1,200,174,110\n"
ZONES = {
    "shots": 200,
    "survival": {
        f"({2 * z}, {2 * z + 1})": {str(m): {"0": k} for m, k in zip(LENGTHS, row)}
        for z, row in enumerate(COUNTS)
    },
    "other": [],
}


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in sheet["B"]:
            cell.number_format = "0.0%" if name == "percent" else "General"
    book.save(content)
    return content.getvalue()


ROWS = [["length", "survival"], *([m, k / 200] for _, m, k in ENTRIES)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "run.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return RBData.read(path, **options)

    return read


FORMS = {
    "long": (LONG, {}),
    "byte-order mark": (LONG.encode("utf-8-sig"), {}),
    "UTF-16": (LONG.replace(",", "\t").encode("utf-16"), {}),
    "UTF-16 without a mark": (LONG.encode("utf-16-be"), {}),
    "code page": (("Messung für Qubit 3, 20 µs\n" + LONG).encode("cp1252"), {}),
    "decimal commas": (LONG.replace(",", ";").replace(".", ","), {}),
    "Excel's separator hint": ("sep=;\n" + LONG.replace(",", ";"), {}),
    "quoted decimal commas": (
        table("m,p0", lambda _, m, k: f'{m},"{k / 200}"'.replace(".", ",")),
        {},
    ),
    "case and spaces": (
        LONG.upper().replace(",", " , ").replace("SURVIVAL", "Survival  Probability"),
        {},
    ),
    "titles and comments": (
        'A "long title, 2024\nshots,200\n# note\n\n' + LONG + ",,\n# end\n",
        {},
    ),
    "old Mac line ends": (LONG.replace("\n", "\r"), {}),
    "blank Windows lines": (LONG.replace("\n", "\r\r\n"), {}),
    "any order": (
        "\n".join(["seed,p0,depth", *(f"{r},{k / 200},{m}" for r, m, k in ENTRIES[::-1])]),
        {},
    ),
    "numpy.savetxt": (table("# length survival", lambda _, m, k: f"{m:.18e} {k / 200:.18e}"), {}),
    "no header": (table("", lambda _, m, k: f"{m},{k / 200}"), {}),
    "pandas index": (table(",n_cliffords,survival", lambda r, m, k: f"{r},{m}.0,{k / 200}"), {}),
    "percent signs": (table("m,survival", lambda _, m, k: f"{m},{k / 2} %"), {}),
    "percent header": (table("m,Survival (%)", lambda _, m, k: f"{m},{k / 2}"), {}),
    "grouped digits": (
        table("m;counts;shots", lambda _, m, k: f"{m:,};{10 * k:,};2,000".replace(",", ".")),
        {"decimal": ","},
    ),
    "padded lengths": (
        table("m,p0", lambda _, m, k: f"{min(m, 999):.3f},{k / 200}").replace("999.", "1200."),
        {},
    ),
    "counts": (table("depth,successes", lambda _, m, k: f"{m},{k}"), {"shots": 200}),
    "failures": (table("m,failures,num_shots", lambda _, m, k: f"{m},{200 - k},200"), {}),
    "both counts": (table("m,failures,successes", lambda _, m, k: f"{m},{200 - k},{k}"), {}),
    "excited": (table("m,Excited population", lambda _, m, k: f"{m},{1 - k / 200}"), {}),
    "own names": (
        table("a,b,c", lambda r, m, k: f"{r},{m},{1 - k / 200}"),
        {"columns": {"length": "B", "value": "c"}, "outcome": "failure"},
    ),
    "one qubit of two": (
        table("m,p0,qubit", lambda _, m, k: f"{m},{k / 200},Q1\n{m},0.5,Q2"),
        {"where": {"qubit": "q1"}},
    ),
    "joined files": (LONG.replace("1,1.0,1", "length,survival,seed\n1,1.0,1"), {}),
    "wide": (WIDE, {"shots": 200}),
    "wide with a title and means": (
        "Run 7\nqubit,0\n" + WIDE + "mean,199,177,115.5\n",
        {"shots": 200},
    ),
    "wide with named lengths": (
        WIDE.replace("seed,1,50,1200", "run,m=1,m=50,m=1200"),
        {"shots": 200},
    ),
    "wide with exponents": (
        WIDE.replace("seed,1,50,1200", "Lauf №2,1e0,5E+01,1.2e3"),
        {"shots": 200},
    ),
    "a row commented out": (LONG.replace("seed\n", "seed\n#7,1,2\n"), {}),
    "wide without labels": ("1,50,1200\n0.99,0.9,0.605\n1.0,0.87,0.55", {}),
    "a column a run": ("length,seed_0,seed_1\n1,198,200\n50,180,174\n1200,121,110", {"shots": 200}),
    "numbered runs": ("length,0,1\n1,198,200\n50,180,174\n1200,121,110", {"shots": 200}),
    "xlsx": (workbook(data=[["Title"], [], *ROWS], notes=[["nothing here"]]), {}),
    "xlsx percentages": (workbook(percent=[["length", "survival (%)"], *ROWS[1:]]), {}),
    "xlsx sheet": (workbook(a=ROWS[:3], b=ROWS), {"sheet": "b"}),
    "Quantinuum": (json.dumps(ZONES), {}),
    "Quantinuum in UTF-16": (json.dumps(ZONES, indent=1).encode("utf-16"), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_data(read, form):
    content, options = FORMS[form]
    data = read(content, **options)
    np.testing.assert_allclose(sorted(zip(data.sequence_lengths, data.survival)), EXPECTED)
    assert data.provenance["read_as"]


@pytest.mark.parametrize(
    "form", ["long", "wide", "wide without labels", "a column a run", "numbered runs"]
)
def test_runs_mark_entries_as_correlated(read, form):
    data = read(FORMS[form][0], **FORMS[form][1])
    assert (
        sorted(np.round(200 * data.survival[data.runs == run]).tolist() for run in (0, 1)) == COUNTS
    )


def test_zones(read):
    pooled, one = read(json.dumps(ZONES)), read(json.dumps(ZONES), zone="2,3")
    assert (pooled.num_qubits, pooled.runs, len(pooled.warnings)) == (2, None, 1)
    assert (200 * one.survival).round().tolist() == COUNTS[1]


def test_empty_cells_are_skipped_and_counted(read):
    data = read(WIDE.replace("180", "").replace("110", "NaN"), shots=200)
    assert (len(data), data.warnings) == (4, ("2 empty cell(s) were skipped.",))


def test_a_wide_column_without_a_length_is_reported(read):
    assert "Column 3" in read(WIDE.replace(",50,", ",,"), shots=200).warnings[0]


def test_timestamps_give_the_order(read):
    data = read("m,p0,timestamp\n1,0.9,2024-05-02T10:00\n2,0.8,2024-05-01 09:00:00\n")
    assert data.order.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (WIDE, {}, "counts.*--shots"),
        (WIDE, {"shots": 150}, "Line 2: 198 cannot be a count of 150"),
        ("m,survival\n1,99\n9,80", {}, "--shots, or pass --values percent"),
        ("m,survival\n1,99\n9,80", {"shots": 1000}, "counts or percentages.*--values"),
        ("m,counts\n1,0.99\n9,0.8", {"shots": 100}, "fractions.*--values"),
        ("m,survival\n1,0.99\n9,8.1\n20,0.7", {}, "Line 3: 8.1 cannot be a probability"),
        ("m,survival\n1,0.99\n9,oops", {}, "Line 3: 'oops'"),
        ("m,survival\n1,0,99\n9,0,8", {}, "Line 2 has 3 cells"),
        ("m;survival\n1;0.99\n9;0,8", {}, "--decimal"),
        ("m;survival\n1;1,000\n9;998", {"shots": 1000}, "--decimal"),
        ("m;counts\n1.000;9\n2.000;8", {"shots": 10}, "--decimal"),
        ("m,counts,shots\n#DIV/0!,98,100\n5,90,100", {}, "Line 2: '#DIV/0!'"),
        ("m,survival\n1.5,0.99", {}, "Line 2: 1.5 cannot be a length"),
        ("m,p0,survival\n1,0.9,0.8", {}, "--value-column"),
        ("a,b\n1,0.9\n2,0.8", {}, "--length-column"),
        ("m,p0,qubit\n1,0.9,0\n1,0.8,1", {}, "qubit=0.*--curve"),
        ("length,1,5,9\n0,0.9,0.8,0.7\n1,0.9,0.8,0.7", {}, "--layout"),
        ("1,50,100\n507,480,430", {"shots": 512}, "--layout"),
        ("m,survival\n", {}, "no table"),
        ("", {}, "no table"),
        (LONG, {"zone": "0"}, "does not apply"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 99)), {}, "an image.*from_arrays"),
        (workbook(a=ROWS, b=ROWS), {}, "'sheet=a', 'sheet=b'.*--curve"),
        (workbook(a=ROWS)[:900], {}, "not a readable xlsx"),
        (json.dumps(ZONES), {"num_qubits": 1}, "for 2 qubit"),
        (json.dumps(ZONES), {"zone": "9"}, "no zone"),
        (json.dumps(ZONES)[:-9], {}, "damaged"),
        ('{"shots": 9, "shots": 8}', {}, "repeats the key"),
        ('{"a": 1}', {}, "not a qiskit-nmrb file"),
        ("[" * 10**5, {}, "nested deeper"),
        ("m,survival\n99999999999,0.5", {}, "to 10,000,000"),
    ],
    ids=lambda value: None if len(value) < 40 else "long",
)
def test_doubt_is_refused_with_its_cause(read, content, options, message):
    with pytest.raises(NMRBError, match=message) as caught:
        read(content, **options)
    assert "\n" not in str(caught.value)


def test_size_limits(read, monkeypatch, tmp_path):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2**21)
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    monkeypatch.setattr(limits, "TABLE_CELLS", 100)
    for content, message in [
        (packed.getvalue(), "unpacks"),
        ("1" * 2**21, "larger"),
        ("1,2\n" * 99, "cells"),
        ("1,2\r" * 99, "cells"),
        ("1 2\n" * 60, "cells"),
        (("1\t2\n" * 60).encode("utf-16"), "cells"),
        ("m,p0" + ",note" * 20 + "\n1,0.9" * 9, "cells"),
    ]:
        with pytest.raises(NMRBError, match=message):
            read(content)
    with pytest.raises(NMRBError, match="No such file"):
        RBData.read(tmp_path / "absent.csv")


def test_cells_are_counted_before_a_workbook_or_frame_is_converted(read, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 100)
    content = workbook(data=ROWS, sparse=[{60: 1}, {60: 1}])
    assert len(read(content, sheet="data")) == 6
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(NMRBError, match="100 cells"):
        read(content)
    with pytest.raises(NMRBError, match="100 cells"):
        RBData.from_dataframe(pd.DataFrame({"p0": np.ones(60)}).rename_axis("length"))


@given(st.text('[]{}"\\é', max_size=12), st.integers(1, 9), st.sampled_from([64, 65]))
def test_nesting_is_measured_across_chunks_and_outside_strings(string, chunk, depth):
    quoted = json.dumps(string, ensure_ascii=False)
    text = f"[{quoted}, {'[' * (depth - 1)}{quoted}{']' * depth}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_json_text, "_CHUNK", chunk)
        with pytest.raises(NMRBError, match="64 levels") if depth > 64 else nullcontext():
            _json_text.check_nesting(text)


def test_dataframes():
    data = RBData.from_arrays(
        [5, 1, 5, 1],
        [0.8, 1.01, 0.7, 1.0],
        100,
        2,
        ["a", "a", "b", "b"],
        order=[3, 2, 1, 0],
        group=groups.pauli(2),
    )
    again = RBData.from_dataframe(data.to_dataframe())
    pd.testing.assert_frame_equal(again.to_dataframe(), data.to_dataframe())
    assert (again.num_qubits, again.group) == (2, data.group)
    wide = data.to_dataframe().pivot(index="run", columns="length", values="survival")
    np.testing.assert_allclose(RBData.from_dataframe(wide).means, data.means)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], []), "non-empty"),
        (([1, 2], [0.9]), "one entry for each"),
        (([1.5], [0.9]), "whole number"),
        (([1], [98]), "a fraction"),
        (([1], [np.nan]), "finite"),
        (([1], ["a"]), "numbers"),
        (([1], [0.9], 0), "shots"),
        (([1, 2], [0.9, 0.8], None, 1, [0, None]), "label for every entry"),
    ],
)
def test_bad_arrays(arguments, message):
    with pytest.raises(NMRBError, match=message):
        RBData.from_arrays(*arguments)


VALID = [(c if isinstance(c, bytes) else c.encode(), o) for c, o in FORMS.values()]
JUNK = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\0",
    b"-",
    b"e999",
    b"%",
    b"\xff",
    b"9" * 30,
    b"NaN",
    b"[",
    b"null",
    b" ",
    b"#",
]


def survives(path, options):
    try:
        data = RBData.read(path, **options)
    except NMRBError:
        return True
    return len(data) > 0 and np.isfinite(data.survival).all()


@settings(max_examples=600)
@given(
    st.sampled_from(VALID),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(JUNK)), max_size=4),
)
def test_damaged_bytes_give_a_result_or_our_error(tmp_path_factory, valid, edits):
    (content, options), path = valid, tmp_path_factory.getbasetemp() / "damaged"
    for where, cut, junk in edits:
        start = int(where * len(content))
        content = content[:start] + junk + content[start + cut :]
    path.write_bytes(content)
    assert survives(path, options)


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node[:2]):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


@settings(max_examples=600)
@given(
    st.sampled_from([json.dumps(ZONES), *(path.read_text() for path in sorted(STORED.iterdir()))]),
    st.integers(0, 10**6),
    st.sampled_from(
        [None, -1, 0, 3, 1.5, 1e300, 10**400, "", "x", [], [[]], {}, {"a": 1}, True, float("nan")]
    ),
)
def test_damaged_json_gives_a_result_or_our_error(tmp_path_factory, text, where, junk):
    document, path = json.loads(text), tmp_path_factory.getbasetemp() / "damaged.json"
    found = list(places(document))
    node, key = found[where % len(found)]
    node[key] = junk
    path.write_text(json.dumps(document))
    assert survives(path, {})
