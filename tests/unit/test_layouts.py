"""Layouts: guessed, printed, edited and passed back, and the flags that fill them."""

import json
import pickle
import re
import shlex
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from qiskit_aer.noise import depolarizing_error
from qiskit_experiments.framework import ExperimentEncoder

from benchmarks import layouts
from qiskit_nmrb import Layout, MemoryNoise, NMRBError, NonMarkovianRB, RBData, guess_layout
from qiskit_nmrb.cli import main
from qiskit_nmrb.readers.inner import curves_of
from tests.models import INPUTS, STORED
from tests.unit.test_table_kinds import KEYS, LIKE_A, A, B, by_length, csv, entries, wide

GATES = ["--gates", str(INPUTS / "gates.csv")]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="run.csv"):
    with open(name, "w", encoding="utf-8") as file:
        file.write(text)
    return name


def printed(capsys, *words):
    assert main([*map(str, words)]) == 0, capsys.readouterr().err
    return capsys.readouterr().out


SAMPLES = {
    "rare_counts_max1.csv": [5e-6],
    "fidelity_beside_p1.csv": [2e-3],
    "six_qubit_columns.csv --split-by column": [0.01, 0.02, 0.03, 0.04, 0.05, 0.06],
    "sweep_pooled.csv": [1.9e-4, 2.3e-4],
    "pivot_table_multiheader.csv": [2e-3],
    "two_qubit_gg_ge.csv": [2e-3],
    "units_row.csv": [1e-3, 7.5e-3],
    "volts.hdf5": [3e-3],
    "quantify_volts_v2.hdf5": [3e-3],
    "pygsti_timestamped.txt": [1e-2],
    "pygsti_qutrit.txt": [1e-2],
    "iq_shots.hdf5": [3e-3],
    "iq_with_state.csv": [2e-3],
    "no_lengths.npz --lengths 1:200:10": [1e-2],
    "ragged.dat --lengths 10:200:20": [2e-3],
    "survey.json": [0.833e-2, 0.833e-2],  # a Clifford has 5/6 of an sx or x
    "data_list.json": [4e-3],
    "keyed_counts.json": [4e-3],
    "node_folder": [2e-3],
    "groupby_agg.csv": [2e-3],
    "plus_minus.csv": [2e-3],
    "empty_shots_column.csv": [2e-3],
    "pygsti_multi.txt": [1e-2, 1e-2],
    "pygsti_label_T0.txt": [1e-2],
    "gates_counts_dict.csv": [4e-3],
    "gates_column_name.csv": [4e-3],
    "gates_np_int64.csv": [4e-3],
}


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_sample_gives_its_truth_and_the_same_with_its_layout(sample, capsys):
    name, *flags = sample.split()
    gates = GATES * name.startswith("gates_")
    found = json.loads(printed(capsys, "analyze", INPUTS / name, *flags, *gates, "--json"))
    errors = [curve["error_per_step"] for curve in found.get("curves", [found])]
    assert len(errors) == len(SAMPLES[sample])
    for error, truth in zip(errors, SAMPLES[sample]):  # three standard errors
        assert 1.5 * error["low"] - 0.5 * error["value"] < truth
        assert truth < 1.5 * error["high"] - 0.5 * error["value"]
    saved(printed(capsys, "layout", INPUTS / name, *flags, *gates), "layout.json")
    again = printed(capsys, "analyze", INPUTS / name, "--layout", "layout.json", *gates, "--json")
    again = json.loads(again)
    assert [curve["error_per_step"] for curve in again.get("curves", [again])] == errors


def test_the_samples_keep_their_times_leaks_and_qubits():
    assert RBData.read(INPUTS / "pygsti_timestamped.txt").order.tolist() == [*range(60)]
    assert RBData.read(INPUTS / "pygsti_qutrit.txt").leaked[:2].tolist() == [0, 0.01]
    assert RBData.read(INPUTS / "two_qubit_gg_ge.csv").num_qubits == 2
    assert RBData.read(INPUTS / "survey.json", curve="qubits=1").sequences is not None


def test_any_layout_at_any_error_rate_reads_rightly_or_asks(tmp_path):
    asked = []

    @settings(max_examples=20, phases=[Phase.generate])  # benchmarks/layouts.py tries 1000
    @given(st.integers(0, 3999))
    def write_and_read(seed):
        style, figures = layouts.one_trial(np.random.default_rng(seed), tmp_path)
        asked.append(figures.pop("asked") / 2)
        assert not any(figures.values()), style

    write_and_read()
    assert np.mean(asked) < 0.4  # a sixth of the files call their lengths "x", which always asks


def test_a_layout_has_a_reason_for_each_decision_and_can_be_edited(capsys):
    frame = A.rename(columns={"survival": "y"}).assign(y2=B["survival"], note="ok")
    stored = json.loads(printed(capsys, "layout", saved(csv(frame, sep=";"))))
    decided = {name for name, value in stored.items() if value not in (None, [], {})}
    decided = decided - {"format", "version", "roles", "reasons"}
    assert decided | {f"roles.{title}" for title in stored["roles"]} == set(stored["reasons"])
    stored["roles"] = {"length": "length", "seed": "order", "y": "ignore", "y2": "value"}
    saved(json.dumps(stored), "layout.json")
    data = RBData.read(saved(csv(frame[::2].assign(new=1), sep=";")), layout="layout.json")
    assert (entries(data), data.runs, data.warnings) == (entries(B[::2]), None, ())
    assert entries(RBData.read("run.csv", layout=stored, columns={"value": "y"})) == entries(A[::2])


def test_a_layout_is_frozen_and_stored_with_its_version():
    layout = Layout.read(STORED / "layout-v1.json")
    assert (layout.roles["p1"], layout.outcome, layout.header) == ("value", "failure", 1)
    assert len(RBData.read(INPUTS / "fidelity_beside_p1.csv", layout=layout)) == 80
    layout.write("copy.json")
    assert Layout.read("copy.json") == pickle.loads(pickle.dumps(layout)) == layout
    with pytest.raises(FrozenInstanceError):
        layout.shots = 5
    with pytest.raises(TypeError):
        layout.roles["p1"] = "ignore"
    with pytest.raises(NMRBError, match="0 columns named 'p1'"):
        RBData.read(INPUTS / "good.csv", layout=layout)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"version": 2}', "version 2"),
        ('{"role": {}}', "Each field must be one of"),
        ('{"roles": {"p0": "survival"}}', "The role of 'p0' must be one of"),
        ('{"shots": "many"}', "shots must be"),
        ('{"calibration": [0, 0]}', "states 0 and 1"),
        ('{"header": 900}', "line 900, is empty"),
        ("[]", "must be a Mapping"),
        ("{", "damaged"),
    ],
)
def test_a_wrong_layout_is_refused_by_its_field(text, words):
    with pytest.raises(NMRBError, match=words):
        RBData.read(INPUTS / "good.csv", layout=saved(text, "layout.json"))


def test_a_layout_of_runs_fits_a_file_with_more_or_fewer():
    def runs(frame):
        return saved(wide(frame).T.add_prefix("seed_").to_csv())

    layout = guess_layout(runs(A[A["seed"] < 4]))
    for frame in (A, A[A["seed"] < 3]):
        assert entries(RBData.read(runs(frame), layout=layout)) == entries(frame)


@pytest.mark.parametrize("other", [LIKE_A, B])
@pytest.mark.parametrize("labels", [(0.1, 0.2), ("gauss", "drag"), (100, 400)])
def test_a_sweep_is_divided_whatever_its_values(other, labels):
    frames = [by_length(frame).assign(x=label) for frame, label in zip((A, other), labels)]
    assert [*map(entries, curves_of(pd.concat(frames), {}).values())] == [
        entries(A),
        entries(other),
    ]
    assert len(RBData.from_dataframe(pd.concat(frames), split_by="none")) == 2 * len(A)


def test_one_damaged_label_does_not_pool_a_sweep():
    frame = pd.concat([by_length(A).assign(x=0.1), by_length(LIKE_A).assign(x=0.2)]).astype(object)
    frame.iloc[0, -1] = None
    assert [*curves_of(frame, {})] == ["x=", "x=0.1", "x=0.2"]


def test_a_record_divides_a_table_only_if_it_is_named():
    frame = pd.concat([A.assign(day="mon"), LIKE_A.assign(day="tue")])
    assert [*curves_of(frame, {})] == [""]
    assert entries(RBData.from_dataframe(frame, split_by="Day", curve="tue")) == entries(LIKE_A)


MEANS = A.groupby("length")["survival"].mean()
LENGTHS = ",".join(map(str, MEANS.index))
SQUARE = wide(A).to_csv(header=False, index=False)
QUBITS = pd.DataFrame({f"survival_{n}": MEANS ** (1 + n) for n in range(6)})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (csv(A[["survival"]]), {"layout": "wide"}),
        (csv(by_length(A)[["survival"]], header=False), {"layout": "runs"}),
        (csv(A[["seed", "survival"]]), {}),
        (csv(A.assign(length=A.index % 6).rename(columns={"length": "point"})), {}),
        (csv(A), {}),
        (SQUARE, {"layout": "wide"}),
        (wide(A).T.to_csv(header=False, index=False), {"layout": "runs"}),
        (wide(A).set_axis(range(6), axis=1).to_csv(), {"layout": "wide"}),
    ],
    ids=range(8),
)
def test_stated_lengths(text, options):
    options |= {"lengths": LENGTHS}
    assert entries(RBData.read(saved(text), **options)) == entries(A)
    assert entries(RBData.read("run.csv", layout=guess_layout("run.csv", **options))) == entries(A)


QUESTIONS = {
    "numbered columns": (QUBITS.to_csv(), []),
    "blocks": (csv(A, B), []),
    "a counter": (csv(A.assign(k=0), B.assign(k=1), columns=["k", "length", "survival"]), []),
    "shape": ("length,1,5,9\n1,0.9,0.8,0.7\n5,0.9,0.8,0.7\n9,0.9,0.8,0.7\n", []),
    "rows or columns": (SQUARE, ["--lengths", LENGTHS]),
    "turns or stretches": (csv(A[["survival"]]), ["--lengths", LENGTHS]),
    "units": ("m,survival\n1,99\n9,80\n30,60\n", ["--shots", "1000"]),
    "small percentages": ("m,excited (%)\n1,0.1\n9,0.8\n30,1.2\n", []),
    "rare counts": (csv(A[KEYS].assign(excited=1 * (A["length"] > 300))), ["--shots", "4"]),
    "sense": (csv(A[KEYS].assign(y=1 - A["survival"])), []),
    "volts": (csv(A[KEYS].assign(y=1e-3 * A["survival"])), []),
    "calibration": (
        csv(pd.DataFrame({"m": range(9), "mV": [9, 7, 5, 4, 3, 3, 2, 9, 1]})),
        ["--values", "signal"],
    ),
}


@pytest.mark.parametrize("doubt", QUESTIONS)
def test_each_flag_that_a_question_names_settles_it(doubt, capsys):
    text, flags = QUESTIONS[doubt]
    is_refused = main(["layout", saved(text), *flags]) or main(["analyze", "run.csv", *flags])
    question = capsys.readouterr().err
    suggested = re.findall(r"(--[a-z-]+) ([\w,]*\w)", question.replace("0,0,1,1", "0,1"))
    assert is_refused == 2
    assert len(suggested) >= 2, question
    readings = set()
    for flag in suggested:
        layout = printed(capsys, "layout", "run.csv", *flags, *shlex.split(" ".join(flag)))
        found = curves_of("run.csv", {"layout": saved(layout, "layout.json")})
        readings.add(str([(entries(one), one.shots is None) for one in found.values()]))
    assert len(readings) == len(suggested)


def test_only_the_values_keep_numbered_columns_apart_and_that_is_said():
    with pytest.raises(NMRBError, match="6 curves"):
        RBData.from_dataframe(QUBITS[:3])
    with pytest.raises(NMRBError, match="6 curves.*--split-by column.*--layout runs") as caught:
        RBData.from_dataframe(QUBITS)
    assert "were not pooled" in caught.value.curves["column=survival_3"].warnings[0]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pygsti_label_T0.txt", {"outcome": "survival", "values": "counts", "shots": 100}),
        ("pygsti_label_T0.txt", {"outcome": "failure", "columns": {"value": "1"}}),
        ("data_list.json", {"outcome": "survival", "values": "counts", "num_qubits": 1}),
        ("counts_dicts.csv", {"values": "counts", "outcome": "survival", "layout": "long"}),
        ("node_folder", {"outcome": "failure", "lengths": [1, *range(100, 1001, 100)]}),
    ],
)
def test_a_flag_that_describes_a_file_is_accepted(name, options):
    assert entries(RBData.read(INPUTS / name, **options)) == entries(RBData.read(INPUTS / name))


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("pygsti_label_T0.txt", {"outcome": "failure"}, "contradict"),
        ("pygsti_label_T0.txt", {"values": "percent"}, "differs from what the file records"),
        ("pygsti_label_T0.txt", {"lengths": "1,2"}, "does not apply"),
        ("pygsti_label_T0.txt", {"split_by": "x"}, "does not apply"),
        ("data_list.json", {"outcome": "failure"}, "differs"),
        ("good.csv", {"lengths": "1:8"}, "differs from the lengths"),
        ("good.csv", {"lengths": "1-8"}, "START:STOP:STEP"),
        ("good.csv", {"split_by": ["seed", "qubit"]}, "0 columns named 'qubit'"),
        ("good.csv", {"sheet": "a"}, "does not apply"),
        ("good.csv", {"calibration": "none"}, "for a raw signal"),
        ("good.csv", {"layout": "tall"}, "'long', 'wide', 'runs'"),
        ("volts.hdf5", {"outcome": "failure"}, "does not apply"),
        ("volts.hdf5", {"layout": "wide"}, "does not apply"),
        ("volts.hdf5", {"axes": "time=shot"}, "0 columns named 'time'"),
        ("no_lengths.npz", {}, "--lengths"),
        ("no_lengths.npz", {"lengths": "1:8"}, "each of the lengths"),
    ],
)
def test_a_flag_with_no_effect_or_a_false_one_is_refused(name, options, words):
    with pytest.raises(NMRBError, match=words):
        RBData.read(INPUTS / name, **options)


@pytest.mark.parametrize(
    "table",
    [
        A.pivot_table(index="length", columns="seed", values=["survival"]),
        A.assign(p1=1 - A["survival"]).pivot_table(index="seed", columns="length", values=["p1"]),
        A.assign(qubit="Q1").pivot_table(index=["qubit", "length"], columns="seed"),
    ],
)
def test_pivot_tables_with_several_rows_of_names(table):
    table.to_excel("run.xlsx")
    for data in (
        RBData.read(saved(table.to_csv())),
        RBData.read("run.xlsx"),
        RBData.from_dataframe(table),
    ):
        assert (entries(data), len(set(data.runs))) == (entries(A), 6)


COUNTS = [
    (m, seed, {"0": round(1000 * p), "1": round(1000 - 1000 * p)})
    for m, seed, p in A.itertuples(index=False)
]


@pytest.mark.parametrize(
    "text",
    [
        A.to_json(orient="records"),
        A.to_json(orient="records", lines=True),
        A.to_json(),
        json.dumps({f"({seed}, {m})": counts for m, seed, counts in COUNTS}),
        json.dumps({m: [*own] for m, own in A.groupby("length")["survival"]}),
        json.dumps({"data": A.to_dict("list"), "shots": 1000}),
        json.dumps({"depths": [*MEANS.index], "p0": wide(A)[:5].to_numpy().tolist()}),
        json.dumps({f"depth={m}, seed={seed}": counts for m, seed, counts in COUNTS}),
        json.dumps({m: [counts for own, _, counts in COUNTS if own == m] for m in MEANS.index}),
        json.dumps([{"counts": counts, "metadata": {"depth": m}} for m, _, counts in COUNTS]),
    ],
    ids=range(10),
)
def test_json_of_records_counts_or_arrays(text):
    assert entries(RBData.read(saved(text, "run.json"))) == entries(
        A[: 30 if "depths" in text else 36]
    )


def test_the_saved_outcomes_of_our_own_experiment():
    experiment = NonMarkovianRB([0], [1, 10, 40], num_samples=4, seed=1, flip_half=True)
    result = experiment.simulate(MemoryNoise(depolarizing_error(0.02, 1), 0), analysis=None)
    data = RBData.read(saved(json.dumps(result.data(), cls=ExperimentEncoder), "run.json"))
    whole = RBData.from_experiment(result)
    assert (entries(data), sorted(data.expected)) == (entries(whole), sorted(whole.expected))


def test_a_folder_is_searched_for_its_data(tmp_path):
    (tmp_path / "node/raw").mkdir(parents=True)
    saved('{"amplitude": 0.1}', "node/settings.json")
    with pytest.raises(NMRBError, match="no file of RB data"):
        RBData.read("node")
    saved(csv(A), "node/raw/a.csv")
    saved(csv(B), "node/raw/fit_results.csv")
    assert entries(RBData.read("node")) == entries(A)
    saved(csv(B), "node/raw/b.csv")
    assert entries(RBData.read("node", curve="raw/b.csv")) == entries(B)
    assert main(["analyze", "node", "--report", "node/raw/b.csv"]) == 2


def test_a_layout_of_several_sheets_has_what_they_share():
    with pd.ExcelWriter("run.xlsx") as book:
        A.to_excel(book, sheet_name="a", index=False)
        B.rename(columns={"survival": "p0"}).to_excel(book, sheet_name="b", index=False, startrow=2)
    layout = guess_layout("run.xlsx")
    assert (layout.header, dict(layout.roles)) == (None, {"length": "length", "seed": "run"})
    assert entries(RBData.read("run.xlsx", layout=replace(layout, sheet="b"))) == entries(B)


@pytest.mark.parametrize(
    "document",
    [
        {"num_qubits": 2, "length": [*A["length"]]}
        | {name: {"survival": [*frame["survival"]]} for name, frame in (("ref", A), ("int", B))},
        {
            "num_qubits": 2,
            "rows": [
                {"length": m, "ref": {"p0": first}, "int": {"p0": second}}
                for m, first, second in zip(A["length"], A["survival"], B["survival"])
            ],
        },
    ],
)
def test_the_groups_of_a_json_file_are_curves_with_its_settings(document):
    found = curves_of(saved(json.dumps(document), "run.json"), {}).values()
    assert [(entries(one), one.num_qubits) for one in found] == [(entries(A), 2), (entries(B), 2)]


def test_a_layout_leaves_a_constant_column_open_and_keeps_a_record_pooled():
    layout = guess_layout(A.assign(qubit="q0"))
    both = pd.concat([A.assign(qubit="q0"), B.assign(qubit="q1")])
    assert [*curves_of(both, {"layout": layout})] == ["qubit=q0", "qubit=q1"]
    days = both.rename(columns={"qubit": "date"}).replace({"q0": "mon", "q1": "tue"})
    assert len(RBData.from_dataframe(days, layout=guess_layout(days))) == len(both)


def test_rare_failures_are_counts_whatever_says_that_they_are_failures():
    frame = A[KEYS].assign(errors=1 * (A["length"] > 300), shots=200)
    assert RBData.from_dataframe(frame, outcome="failure").survival.min() == 0.995


@pytest.mark.parametrize("side", [{"p": 0.996}, {"fidelity": 0.99 + 1e-4 * A["seed"]}])
def test_a_flat_side_column_beside_an_unnamed_curve_asks(side):
    with pytest.raises(NMRBError, match="'data' could each be the value"):
        RBData.from_dataframe(A.rename(columns={"survival": "data"}).assign(**side))


@pytest.mark.parametrize("form", ["P{}", "{}_pop", "P_{}"])
def test_two_qubits_levels_under_any_stem(form):
    rest = dict.fromkeys(map(form.format, ("ge", "EG", "ee")), (1 - A["survival"]) / 3)
    data = RBData.from_dataframe(A.rename(columns={"survival": form.format("gg")}).assign(**rest))
    assert (entries(data), data.num_qubits) == (entries(A), 2)
