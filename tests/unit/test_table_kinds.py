"""Tables as labs save them: several curves, raw outcomes, spreads, and what can mislead."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from qiskit_nmrb import NMRBError, RBData, diagnose
from qiskit_nmrb.cli import main
from qiskit_nmrb.readers._curves import SeveralCurves
from qiskit_nmrb.readers.load import _bulk, _grids
from tests.models import INPUTS

SHOTS = 20
KEYS = ["length", "seed"]


def curve(error, seed, runs=6, shots=1000):
    lengths = [1, 20, 50, 100, 200, 400]
    frame = pd.DataFrame([(m, run) for run in range(runs) for m in lengths], columns=KEYS)
    chance = 0.5 + 0.49 * (1 - 2 * error) ** frame["length"]
    return frame.assign(survival=np.random.default_rng(seed).binomial(shots, chance) / shots)


A, B, LIKE_A, COARSE = curve(1e-3, 1), curve(5e-3, 2), curve(1e-3, 3), curve(2e-3, 4, 4, SHOTS)


def csv(*frames, **options):
    return pd.concat(frames).to_csv(**{"index": False} | options)


def wide(frame):
    return frame.pivot(index="seed", columns="length", values="survival")


def entries(data):
    pairs = (
        zip(data.sequence_lengths, data.survival)
        if isinstance(data, RBData)
        else zip(data["length"], data["survival"])
    )
    return sorted((int(m), round(float(p), 9)) for m, p in pairs)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "run.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return RBData.read(path, **options)

    return read


def curves_of(read, *arguments):
    with pytest.raises(SeveralCurves) as caught:
        read(*arguments)
    return caught.value.curves


@pytest.mark.parametrize(
    ("name", "options", "error", "size", "warning"),
    [
        ("good", {}, 2e-3, 56, None),
        ("where_sign", {"where": {"gate": "X/2"}}, 9.7e-4, 45, None),
        ("ref_irb_columns", {"columns": {"value": "reference"}}, 2e-3, 7, None),
        ("pandas_transposed", {}, 2e-3, 56, None),
        ("counts_00_11", {}, 7.5e-3, 56, None),
        ("counts_dicts", {}, 2e-3, 56, None),
        ("stderr_row", {}, 2e-3, 56, "skipped, the first on line 10"),
        ("truncated", {}, 2e-3, 55, "line 57"),
        ("duplicates", {}, 2e-3, 168, "duplicates"),
        ("length_ns", {}, 2e-3 / 40, 7, "error per ns"),
        ("n_gates", {}, 2e-3 / 1.875, 7, "error per gate"),
        ("per_shot_index", {}, 1.9e-3, 56, None),
        ("mean_std", {}, 2e-3, 7, "--sequences"),
        ("mean_std", {"num_sequences": 8}, 2e-3, 56, "sequences are synthetic"),
        ("short_lengths", {}, 7.5e-4, 30, None),
    ],
)
def test_the_sample_inputs(name, options, error, size, warning):
    data = RBData.read(INPUTS / f"{name}.csv", **options)
    assert diagnose(data).error_per_step.value == pytest.approx(error, rel=0.05)
    assert len(data) == size
    assert [warning in text for text in data.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("name", "errors"),
    [
        ("two_qubits_pooled", {"qubit_name=Q0": 9.7e-4, "qubit_name=Q1": 7.6e-3}),
        ("stacked_blocks", {"block=1": 2e-3, "block=2": 5e-3}),
        ("ref_irb_columns", {"column=reference": 2e-3, "column=interleaved": 5e-3}),
    ],
)
def test_the_sample_inputs_with_two_curves(name, errors):
    curves = curves_of(RBData.read, INPUTS / f"{name}.csv")
    found = {label: diagnose(data).error_per_step.value for label, data in curves.items()}
    assert found == pytest.approx(errors, rel=0.05)


def test_a_header_that_only_numbers_the_columns_needs_the_lengths():
    with pytest.raises(NMRBError, match="no lengths.*--lengths"):
        RBData.read(INPUTS / "pandas_no_lengths.csv")


def test_a_header_that_is_one_name_short(read):
    data = RBData.read(INPUTS / "short_header.dat")
    assert (data.lengths[0], data.means[0]) == (2, 0.99005)
    assert "one name fewer than the rows have cells. The last" in data.warnings[0]
    as_r_writes_it = csv(A, index=True).removeprefix(",")
    assert entries(read(as_r_writes_it)) == entries(A)


def by_length(frame):
    return frame.drop(columns="seed").sort_values("length")


def merged(frame, label):
    return frame.assign(qubit=[label] + [None] * (len(frame) - 1))


TWO_CURVES = {
    "dut=a dut=b": csv(A.assign(dut="a"), B.assign(dut="b")),
    "bias=0.1 bias=0.25": csv(by_length(A).assign(bias=0.1), by_length(B).assign(bias=0.25)),
    "error=no error=zz": csv(by_length(A).assign(error="no"), by_length(B).assign(error="zz")),
    "x=a x=b": csv(by_length(A).assign(x="a"), by_length(B).assign(x="b")),
    "x=3 x=4": csv(A.assign(x=3), B.assign(x=4, seed=B["seed"] + 10)),
    "gate= gate=X": csv(A.assign(gate=None), B.assign(gate="X")),
    "qubit=Q1 qubit=Q2": csv(merged(A, "Q1"), merged(B, "Q2")),
    "run=ref run=irb": csv(by_length(A).assign(run="ref"), by_length(B).assign(run="irb")),
    "block=1 block=2": csv(A, B),
    "circuit=ref circuit=int": csv(A.assign(circuit="ref"), B.assign(circuit="int")),
    "block=1  block=2": csv(by_length(A), by_length(B)),
    "block=1   block=2": wide(A).to_csv() + "\n" + wide(B).to_csv(),
    " block=1 block=2": csv(A[:3]) + "\n" + csv(A[3:], header=False) + csv(B),
    "table=1 table=2": csv(A) + csv(B[["survival", *KEYS]]),
    "table=1  table=2": csv(pd.concat([A, pd.DataFrame({"": [None]}), B], axis=1)),
    "column=p1_a column=p1_b": csv(A[KEYS].assign(p1_a=1 - A["survival"], p1_b=1 - B["survival"])),
    "column=survival column=interleaved": csv(A.assign(interleaved=B["survival"])),
    "num_qubits=1 num_qubits=2": csv(A.assign(num_qubits=1), B.assign(num_qubits=2)),
}


@pytest.mark.parametrize("labels", TWO_CURVES)
def test_two_curves_are_told_from_the_content(read, labels):
    curves = curves_of(read, TWO_CURVES[labels])
    assert [*curves] == labels.split()
    assert [*map(entries, curves.values())] == [entries(A), entries(B)]
    assert [data.num_qubits for data in curves.values()] == [1, 2 if "num_q" in labels else 1]


def test_labels_combine_and_one_bad_curve_spares_the_others(read):
    frames = [A.assign(gate=gate, qubit=qubit) for gate in ("X/2", "-X/2") for qubit in (0, 1)]
    frames[-1]["survival"] = "lost"
    assert [*curves_of(read, csv(*frames))] == [
        "gate=X/2, qubit=0",
        "gate=X/2, qubit=1",
        "gate=-X/2, qubit=0",
    ]


def test_a_table_of_sequences_has_curves_too():
    frame = pd.DataFrame({"sequence": ["x " * 4 * k for k in (1, 2, 3)], "p0": [0.9, 0.8, 0.7]})
    both = pd.concat([frame.assign(dut="a"), frame.assign(dut="b", p0=frame["p0"] - 0.2)])
    data = RBData.from_dataframe(both, gates={"x": "X90", "y": "Y90"}, curve="b")
    np.testing.assert_allclose(data.survival, [0.7, 0.6, 0.5])


def test_records_of_a_run_are_no_labels(read):
    frame = pd.concat([A.assign(job_id="c1"), LIKE_A.assign(job_id="c2")], ignore_index=True)
    frame["timestamp"] = pd.date_range("2026", periods=len(frame), freq="min")
    frame["fridge"] = np.random.default_rng(0).normal(12, 0.5, len(frame)).round(1)
    frame = frame.assign(
        uid=frame.index, duration=40 * frame["length"], errors=1 - frame["survival"]
    )
    data = read(csv(frame, index=True))
    assert (entries(data), data.warnings) == (entries(frame), ())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (csv(by_length(A)) + csv(by_length(LIKE_A)), "do not differ significantly"),
        (csv(A.assign(job="a"), B.assign(job="b")), "although they differ"),
        (csv(A, LIKE_A), "repeat the length and seed"),
        (csv(A, B, columns=["length", "survival"]), "through all the lengths. They differ"),
        (csv(A, A[:5]), "duplicates"),
        (csv(A.assign(qubits="(0, 1)")), "--qubits"),
    ],
    ids=range(6),
)
def test_nothing_doubtful_is_pooled_in_silence(read, text, warning):
    assert warning in read(text).warnings[0]


def test_coinciding_counts_are_no_duplicates(read):
    frame = curve(1e-3, 5, runs=100, shots=10).drop(columns="seed")
    for ordered in (frame, frame.sort_values(["length", "survival"])):
        assert read(csv(ordered)).warnings == ()


def test_copies_show_among_very_many_signals():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"m": rng.choice([1, 9], 210_000), "p0": rng.uniform(0.8, 1, 210_000)})
    assert RBData.from_dataframe(frame).warnings == ()
    data = RBData.from_dataframe(pd.concat([frame, frame[5000:6000]]))
    assert "1000 entries are duplicates" in data.warnings[0]


def test_an_empty_count_is_zero_only_if_the_rest_add_up(read):
    frame = outcomes("0", "1").astype(object).replace({"1": {0: None}})
    assert frame["1"].isna().any()
    frame.loc[5, "0"] = None
    data = read(csv(frame))
    assert entries(data) == entries(COARSE.drop(index=5))
    assert "1 empty cell" in data.warnings[0]


def test_a_repeat_gives_the_order(read):
    data = read(csv(A.rename(columns={"seed": "repeat"})))
    assert sorted(zip(data.order, data.survival)) == sorted(zip(A["seed"], A["survival"]))


def test_a_repeat_of_several_sequences_is_no_run(read):
    data = read(csv(A.assign(repeat=A["seed"] // 3).drop(columns="seed")))
    assert (data.runs, set(data.order)) == (None, {0, 1})


@pytest.mark.parametrize(
    "extra",
    [
        {"width": 20},
        {"state": 0},
        {"measured": True},
        {"ref": 3 * A["length"]},
        {"jobid": "c" + (A["seed"] // 2).astype(str)},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_a_bystander_changes_nothing(read, extra):
    frame = A[["length"]].assign(counts=(1000 * A["survival"]).round(), shots=1000, **extra)
    data = read(csv(frame))
    assert (entries(data), data.num_qubits, data.warnings) == (entries(A), 1, ())


def test_a_harmless_label_seldom_splits_few_or_correlated_sequences(read):
    splits = 0
    for seed in range(20):
        few, many = curve(2e-3, seed, runs=3), curve(2e-3, seed, runs=20)
        many["survival"] += np.random.default_rng(seed).normal(0, 0.03, 20)[many["seed"]]
        for frame in (few, many):
            try:
                read(csv(frame.assign(tag=np.where(frame["seed"] % 2, "a", "b"))))
            except SeveralCurves:
                splits += 1
    assert splits <= 2  # 0.22 are expected at the tests' levels


def test_dictionaries_do_not_hide_the_separator(read):
    frame = dictionaries(str, *PAIRS).drop(columns="seed")
    assert entries(read(csv(frame, sep="\t"))) == entries(COARSE)


@pytest.mark.parametrize("gap", ["\n", "# Q2, later\n", "\n#\n\n"])
@pytest.mark.parametrize("piece", [1, 300, 10**6])
def test_gaps_divide_a_table_that_is_read_in_bulk(read, monkeypatch, gap, piece):
    monkeypatch.setattr(_grids, "_OPENING_LINES", 12)
    monkeypatch.setattr(_bulk, "_PIECE_CHARACTERS", piece)
    monkeypatch.setattr("qiskit_nmrb.readers.load._rows._data_rows", None)
    first, second = (frame.drop(columns="seed") for frame in (A, B))
    text = csv(first) + gap + csv(second, header=False)
    assert [*map(entries, curves_of(read, text + gap).values())] == [entries(A), entries(B)]
    with pytest.raises(NMRBError, match=f"Line {len(text.splitlines()) + 1}: -5"):
        read(text + "-5,0.5\n", curve="block=2")


@pytest.mark.parametrize(("mean", "size"), [("mean", "count"), ("avg", "N")])
def test_the_size_beside_a_mean_counts_its_sequences(read, mean, size):
    means = A.groupby("length")["survival"].agg(**{mean: "mean", "std": "std", size: "count"})
    np.testing.assert_allclose(read(means.to_csv()).means, read(csv(A)).means)
    assert len(read(means.to_csv())) == len(A)


def test_stand_ins_hold_the_wide_spread_of_coherent_errors(read):
    text = "length,mean,std\n1,1.01,0.001\n50,0.85,0.15\n400,0.52,0.28\n"
    data = read(text, num_sequences=200)
    np.testing.assert_allclose(data.means, [1.01, 0.85, 0.52])
    np.testing.assert_allclose(data.standard_errors * 200**0.5, [0.001, 0.15, 0.28])


def test_arrays_share_the_names_and_spreads_of_tables(read):
    content = io.BytesIO()
    np.savez(content, depths=wide(A).columns, p1_ref=1 - wide(A).to_numpy()[:5])
    assert entries(read(content.getvalue())) == entries(A[A["seed"] < 5])
    means = A.groupby("length")["survival"].agg(["mean", "std"]).to_xarray()
    data = read(bytes(means.to_netcdf(engine="scipy")), num_sequences=6)
    np.testing.assert_allclose(data.standard_errors, read(csv(by_length(A))).standard_errors)


@pytest.mark.parametrize("spread", ["std", "sem"])
def test_means_with_their_spread_give_the_standard_errors(read, spread):
    means = A.groupby("length")["survival"].agg(["mean", spread])
    data, whole = read(means.assign(n_seeds=6).to_csv()), read(csv(by_length(A)))
    np.testing.assert_allclose(
        [data.means, data.standard_errors], [whole.means, whole.standard_errors]
    )


def test_the_flag_for_the_number_of_sequences(capsys):
    assert main(["analyze", str(INPUTS / "mean_std.csv"), "--sequences", "8", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["verdict"] == "exponential"


@pytest.mark.parametrize(
    "notes", [{"E1": "shots", "F1": 1000}, {"D5": "recalibrated"}, {"A40": "T1", "B40": 52}]
)
def test_side_notes_in_a_workbook(read, notes):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [[*A.columns], *A.to_numpy().tolist()]:
        book.active.append(row)
    for place, note in notes.items():
        book.active[place] = note
    book.save(content)
    assert entries(read(content.getvalue())) == entries(A)


ZEROS = (SHOTS * COARSE["survival"]).round().astype(int)


def per_shot(**names):
    """Return a row a shot, with columns that are functions of whether it survived."""
    frame = COARSE.loc[COARSE.index.repeat(SHOTS), KEYS]
    shot = np.tile(np.arange(SHOTS), len(COARSE))
    survived = shot < np.repeat(ZEROS.to_numpy(), SHOTS)
    return frame.assign(shot=shot, **{name: f(survived) for name, f in names.items()})


def outcomes(*titles):
    rest = SHOTS - ZEROS
    parts = [rest] if len(titles) == 2 else [rest // 2, rest // 3, rest - rest // 2 - rest // 3]
    return COARSE[KEYS].assign(**dict(zip(titles, [ZEROS, *parts])))


def dictionaries(spell, *titles):
    rows = outcomes(*titles)[[*titles]].to_dict("records")
    return COARSE[KEYS].assign(counts=[spell({k: n for k, n in row.items() if n}) for row in rows])


def flipped():
    frame = per_shot(outcome=lambda survived: 1 - survived)
    return frame.assign(expected=frame["seed"] % 2, outcome=frame["outcome"] ^ frame["seed"] % 2)


PAIRS = ("00", "01", "10", "11")
LAYOUTS = {
    "long": (COARSE, 1),
    "failures": (COARSE[KEYS].assign(failures=SHOTS - ZEROS, shots=SHOTS), 1),
    "percent": (COARSE[KEYS].assign(**{"survival (%)": 5 * ZEROS}), 1),
    "wide": (wide(COARSE).reset_index(), 1),
    "unnamed wide": (wide(COARSE).rename_axis(index="").reset_index(), 1),
    "transposed": (wide(COARSE).T.rename_axis(index="").reset_index(), 1),
    "runs": (wide(COARSE).T.add_prefix("seed_").reset_index(), 1),
    "0 and 1": (outcomes("0", "1"), 1),
    "pairs": (outcomes(*PAIRS), 2),
    "pairs of another name": (outcomes(*(f"c{pair}" for pair in PAIRS)), 2),
    "counts of pairs": (outcomes(*(f"counts_{pair}" for pair in PAIRS)), 2),
    "dictionaries": (dictionaries(str, "0", "1"), 1),
    "hexadecimal": (dictionaries(json.dumps, "0x0", "0x1", "0x2", "0x3"), 2),
    "an outcome a row": (outcomes(*PAIRS).melt(KEYS, var_name="bitstring", value_name="count"), 2),
    "survived": (per_shot(survived=lambda survived: survived), 1),
    "states": (per_shot(state=lambda survived: 1 - survived, i=np.cumsum), 1),
    "bitstrings": (per_shot(bitstring=lambda survived: np.where(survived, "00", "01")), 2),
    "expected": (flipped(), 1),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_reads_alike_in_bulk_and_row_by_row(read, monkeypatch, layout):
    frame, qubits = LAYOUTS[layout]
    found = [read(csv(frame))]
    monkeypatch.setattr(_grids, "_OPENING_LINES", 12)
    monkeypatch.setattr(_bulk, "_PIECE_CHARACTERS", len(csv(frame)) // 2)
    found += [read(csv(frame)), read(csv(frame) + "# end\n"), RBData.from_dataframe(frame)]
    for data in found:
        assert (entries(data), data.num_qubits, data.warnings) == (entries(COARSE), qubits, ())


@pytest.mark.parametrize(
    ("frame", "flag"),
    [
        (per_shot(state=lambda survived: 1 * survived), "survival"),
        (per_shot(survived=lambda survived: 1 - survived), "failure"),
        (outcomes("1", "0"), "failure"),
    ],
)
def test_a_doubted_outcome_names_the_flag_that_reads_it(read, frame, flag):
    with pytest.raises(NMRBError, match=f"--outcome {flag}"):
        read(csv(frame))
    assert entries(read(csv(frame), outcome=flag)) == entries(COARSE)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (csv(flipped().drop(columns="expected")), {}, "'expected' [^-]*$"),
        (csv(outcomes(*PAIRS)), {"num_qubits": 1}, "for 2 qubit"),
        (csv(outcomes(*PAIRS)), {"shots": 30}, "do not add up"),
        (csv(outcomes(*PAIRS).drop(columns=["01", "10"])), {}, "--shots"),
        (csv(LAYOUTS["an outcome a row"][0].drop(columns="seed")), {}, "column 'seed'"),
        (csv(A, header=False), {}, "no header.*--length-column"),
        ("1,0.99,0.01\n20,0.9,0.02\n50,0.8,0.02\n", {"layout": "runs"}, "cannot be a run"),
        (csv(A), {"num_sequences": 8}, "one mean per length"),
        (csv(A[KEYS].assign(memory="0000000000")), {}, "may hold 10 shots"),
    ],
    ids=range(9),
)
def test_refusals(read, text, options, message):
    with pytest.raises(NMRBError, match=message):
        read(text, **options)


SYNONYMS = {
    "length": ["length", "Depth", "m", "n_cliffords", "Sequence Length", "x"],
    "seed": ["seed", "Run", "sequence_id", "repeat", "k"],
    "survival": ["survival", "P0", "P(0)", "fidelity", "signal"],
    "shot": ["shot", "shot_idx", "n"],
}


def test_any_layout_and_spelling_gives_the_clean_data_or_a_refusal(read):
    were_read = []

    @settings(max_examples=120, phases=[Phase.generate])
    @given(st.randoms(use_true_random=True))
    def write_and_read(random):
        frame, qubits = LAYOUTS[random.choice([*LAYOUTS])]
        if "length" in frame and random.random() < 0.5:
            frame = frame[random.sample([*frame], frame.shape[1])]
        frame = (
            frame.sample(frac=1, random_state=random.randrange(99))
            if random.random() < 0.5
            else frame
        )
        for name in random.sample(["operator", "timestamp", "job_id"], random.randrange(3)):
            extra = {"operator": "lab", "timestamp": np.arange(len(frame)) + 1.7e9, "job_id": "j7"}
            frame = frame.assign(**{name: extra[name]})
        frame = frame.rename(columns={name: random.choice(own) for name, own in SYNONYMS.items()})
        separator, decimal = random.choice([",.", ";,", ";.", "\t.", "\t,", "|."])
        quoting = random.choice([0, 1])
        text = random.choice(["", "RB of 3 May\n\n", "# 20 shots\n"])
        text += csv(frame, sep=separator, decimal=decimal, quoting=quoting)
        text = text.replace("\n", random.choice(["\n", "\r\n"]))
        try:
            data = read(text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16"])))
        except NMRBError:
            were_read.append(False)
            return
        were_read.append(True)
        assert (entries(data), data.num_qubits) == (entries(COARSE), qubits), text[:300]

    write_and_read()
    assert np.mean(were_read) > 0.7  # the name "x" is always refused
