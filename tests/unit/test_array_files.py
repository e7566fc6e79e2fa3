"""NetCDF, HDF5, NumPy, MATLAB and gzip files, and binary formats that are not read."""

import gzip
import io
import pickle
import sys
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from qiskit_nmrb import NMRBError, RBData, diagnose
from qiskit_nmrb._core import limits
from qiskit_nmrb.readers.inner import SeveralCurves
from tests.models import INPUTS, MEASURED

M = np.array([1, 4, 16, 40, 90])
SHOTS = 20
# Excited or not, by qubit, sequence, length and shot.
BITS = (np.random.default_rng(3).random((2, 6, 5, SHOTS)) > 0.5 + 0.48 * 0.98 ** M[:, None]) * 1
SURVIVAL = 1 - BITS.mean(axis=-1)
BOTH = (BITS.sum(axis=0) == 0).mean(axis=-1)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, **options):
    if isinstance(content, xr.Dataset):
        content.to_netcdf("file", engine=options.pop("engine", "scipy"))
    elif isinstance(content, dict):
        with open("file", "wb") as file:
            np.savez(file, **content)
    else:
        with open("file", "wb") as file:
            file.write(content)
    return RBData.read("file", **options)


def curves(content, **options):
    with pytest.raises(SeveralCurves) as caught:
        read(content, **options)
    return caught.value.curves


def holds(data, survival, num_qubits=1):
    expected = sorted(zip(np.broadcast_to(M, survival.shape).ravel(), survival.ravel().round(9)))
    found = sorted(zip(data.sequence_lengths, data.survival.round(9)))
    return found == expected and data.num_qubits == num_qubits


def shots_of(qubits=("q1", "q2"), bits=BITS):
    axes = ("qubit", "sequence", "depth", "shot")
    return xr.Dataset({"state": (axes, bits)}, {"qubit": [*qubits], "depth": M})


def averages(name="state", values=1 - SURVIVAL[0], **attrs):
    return xr.Dataset({name: (("seed", "m"), values, attrs)}, {"m": M})


def matlab(**variables):
    stream = io.BytesIO()
    savemat(stream, variables, do_compression=True)
    return stream.getvalue()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def hdf5(fill, **options):
    stream = io.BytesIO()
    with h5py.File(stream, "w", **options) as file:
        fill(file)
    return stream.getvalue()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.sampled_from(["depths", "circuit_depth", "m", "Number of Cliffords", "sequence_length"]),
    st.sampled_from(["nb_of_sequences", "seed", "repeat", "circuit_index", "k"]),
    st.sampled_from(["shots", "average", "n_avg", "repetition", "j"]),
    st.permutations(range(3)),
    st.sampled_from(["state", "samples", "survived", "data"]),
)
def test_any_layout_gives_the_result_or_a_refusal(length, sequence, shot, order, name):
    bits = 1 - BITS[0] if name == "survived" else BITS[0]
    array = xr.DataArray(bits, {length: M}, (sequence, length, shot), name)
    dataset = array.transpose(*np.array(array.dims)[order]).to_dataset()
    if (
        sequence != "k"
        and shot != "j"
        and name != "data"
        and {sequence, shot} != {"repeat", "repetition"}
    ):
        assert holds(read(dataset), SURVIVAL[0])
        return
    with pytest.raises(NMRBError, match="--axes|--outcome"):
        read(dataset)
    outcome = "survival" if name == "survived" else "failure"
    data = read(dataset, axes={sequence: "sequence", shot: "shot"}, outcome=outcome)
    assert holds(data, SURVIVAL[0])
    assert set(data.shots) == {SHOTS}


def test_two_qubits_are_one_experiment_or_two_only_if_something_says_so():
    with pytest.raises(NMRBError, match="--qubits 2.*--qubits 1"):
        read(shots_of())
    assert holds(read(shots_of(), num_qubits=2), BOTH, 2)
    assert holds(read(shots_of(("control", "target"))), BOTH, 2)
    assert holds(read(shots_of(), num_qubits=1, curve="q2"), SURVIVAL[1])
    with pytest.raises(NMRBError, match="average for each qubit"):
        read(shots_of().mean("shot"), num_qubits=2)
    apart = curves(shots_of().mean("shot"))
    assert holds(apart["qubit=q1"], SURVIVAL[0])
    assert "--qubits 1 to confirm" in apart["qubit=q1"].warnings[0]


def test_pairs_as_quantum_machines_saves_them():
    axes = ("qubit_pair", "nb_of_sequences", "depths", "nb_of_shots")
    coordinates = {"qubit_pair": ["q1-q2"], "depths": M.astype(float)}
    each = {"state_control": (axes, BITS[:1]), "state_target": (axes, BITS[1:])}
    joint = {"state": (axes, 2 * BITS[:1] + BITS[1:])}
    for variables in (each, joint, each | joint):
        data = read(xr.Dataset(variables, coordinates), engine="h5netcdf")
        assert holds(data, BOTH, 2)
        assert data.leaked is None
    unpaired = xr.Dataset(joint, coordinates).isel(qubit_pair=0, drop=True)
    with pytest.raises(NMRBError, match="--qubits 2"):
        read(unpaired)


def test_a_third_level_is_leakage_and_a_missing_shot_is_none():
    bits = BITS[:1].astype(float)
    bits[0, 0, 0] = [2, 2, 1, np.nan] + [0] * (SHOTS - 4)
    data = read(shots_of(["q"], bits))
    assert (data.shots[0], data.leaked[0], data.survival[0]) == pytest.approx((19, 2 / 19, 16 / 19))


def test_a_dead_qubit_does_not_stop_the_others():
    bits = np.concatenate([BITS, np.ones_like(BITS[:1])])
    with pytest.raises(SeveralCurves) as caught:
        read(shots_of("abc", bits))
    assert [*caught.value.curves] == ["qubit=a", "qubit=b"]
    assert "--outcome" in caught.value.unread["qubit=c"]


def test_quantify_s_list_of_points():
    length, seed = np.meshgrid(M, range(6))
    dataset = xr.Dataset(
        {"y0": ("dim_0", 1 - SURVIVAL[0].ravel(), {"name": "excited_population"})},
        {
            "x0": (
                "dim_0",
                length.ravel() * 1.0,
                {"name": "n", "long_name": "Number of Cliffords"},
            ),
            "x1": ("dim_0", seed.ravel() * 7.0, {"name": "seed"}),
        },
    )
    assert holds(read(dataset, engine="h5netcdf"), SURVIVAL[0])
    assert holds(read(dataset.drop_vars("x1")), SURVIVAL[0])
    dataset["y0"].attrs = {"name": "magn", "units": "V"}
    assert read(dataset).provenance["uncalibrated_signal"]


@pytest.mark.parametrize("in_coordinates", [True, False])
def test_quantify_s_points_are_in_order_of_time_unless_all_are_batched(in_coordinates):
    length, seed = (grid.ravel() for grid in np.meshgrid(M, range(6)))
    time = np.random.default_rng(1).permutation(len(length))
    dataset = xr.Dataset(
        {
            "y0": ("dim_0", SURVIVAL[0].ravel()[time], {"name": "survival"}),
            "x0": ("dim_0", length[time], {"name": "length", "batched": "true"}),
            "x1": ("dim_0", seed[time], {"name": "seed"}),
        }
    ).set_coords(["x0", "x1"] if in_coordinates else [])
    data = read(dataset)
    assert data.survival[np.argsort(data.order)] == pytest.approx(dataset.y0.values)
    assert len(set(data.runs)) == 6
    dataset["x1"].attrs["batched"] = "true"
    assert read(dataset).order is None


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({}, "does not say whether"),
        ({"benchmark": "direct_rb"}, "refer to one layer"),
        ({"benchmark": "clifford_rb"}, None),
    ],
)
def test_iqm_s_benchmark_is_named_or_in_doubt(attributes, words):
    counts = xr.DataArray([95, 5], {"qubits_[0]_depth_1_state_0": ["0", "1"]})
    data = read(
        xr.Dataset({"qubits_[0]_depth_1_counts_0": counts}, attrs=attributes), engine="h5netcdf"
    )
    assert [words in warning for warning in data.warnings] == [True] * (words is not None)


def test_iqm_s_counts_of_layouts_that_ran_at_once():
    dataset = xr.Dataset()
    for kind, extra in (("clifford", 0), ("interleaved", 10)):
        for length, wrong in ((1, 5), (8, 20)):
            name = f"{kind}_qubits_[[4], [0, 1]]_depth_{length}"
            counts = [100 - 3 * wrong - extra, wrong + extra, 2 * wrong]
            dataset[f"{name}_counts_0"] = xr.DataArray(
                counts, {f"{name}_state_0": ["000", "001", "100"]}
            )
    found = curves(dataset, engine="h5netcdf")
    assert {label: (*one.survival.round(2), one.num_qubits) for label, one in found.items()} == {
        "qubits=[4], kind=reference": (0.95, 0.8, 1),
        "qubits=[0, 1], kind=reference": (0.9, 0.6, 2),
        "qubits=[4], kind=interleaved": (0.85, 0.7, 1),
        "qubits=[0, 1], kind=interleaved": (0.9, 0.6, 2),
    }
    at_random = xr.DataArray([50, 50], {"qubits_[0]_depth_1_state_0": ["0", "1"]})
    with pytest.raises(NMRBError, match="do not return to 0"):
        read(xr.Dataset({"qubits_[0]_depth_1_counts_0": at_random}), engine="h5netcdf")


COUNTS = (SURVIVAL[0] * SHOTS).round().astype(int)
FLAT = {"length": np.tile(M, 6), "survival": SURVIVAL[0].ravel()}
OUTCOMES = xr.Dataset(
    {"counts": (("outcome", "seed", "m"), [SHOTS - COUNTS, COUNTS])},
    {"outcome": ["1", "0"], "m": M},
)
READABLE = {
    "averaged state": (averages(), {}),
    "beside IQ and a fit": (averages().assign(I=averages().state, fit=("m", M * 0.0)), {}),
    "unknown name": (averages("signal", SURVIVAL[0]), {}),
    "percent": (averages("survival", 100 * SURVIVAL[0], units="%"), {}),
    "counts": (averages("counts", COUNTS).assign_attrs(shots=SHOTS), {}),
    "each outcome": (OUTCOMES, {}),
    "beside times": (averages("p0", SURVIVAL[0]).assign(time=averages().state), {}),
    "a table": (pd.DataFrame(FLAT).assign(seed=np.repeat(range(6), 5)).to_xarray(), {}),
    "npz columns": (FLAT, {}),
    "npz matrix": ({"depths": M, "p1": 1 - SURVIVAL[0].T, "p1_std": M * 0.0}, {}),
    "npz counts": ({"m": M, "counts": COUNTS, "shots": SHOTS}, {}),
    "npz beside objects": ({"m": M, "p0": SURVIVAL[0], "settings": np.array({})}, {}),
    "npz shots": ({"m": M, "state": BITS[0]}, {"axes": "sequence,length,shot"}),
    "npz named": ({"a": M, "b": SURVIVAL[0]}, {"columns": {"length": "a"}}),
    "npy records": (npy(np.rec.fromarrays([*FLAT.values()], names=[*FLAT])), {}),
    "npy columns": (npy(np.column_stack([*FLAT.values()])), {}),
    "npy runs": (npy(np.column_stack([M, SURVIVAL[0].T])), {"layout": "runs"}),
    "mat": (matlab(m=M, survival=SURVIVAL[0], note="text"), {}),
    "mat structure": (matlab(rb={"lengths": M[:, None], "P0": SURVIVAL[0].T}, date=3), {}),
    "mat 7.3": (hdf5(lambda f: f.update(m=M[None], p=SURVIVAL[0].T), userblock_size=512), {}),
    "hdf5 group": (hdf5(lambda f: f.update({"a/m": M, "a/p": SURVIVAL[0], "b/t": M})), {}),
    "gzip of arrays": (gzip.compress(matlab(**FLAT)), {}),
}


@pytest.mark.parametrize(("content", "options"), READABLE.values(), ids=READABLE)
def test_files_that_are_read(content, options):
    assert holds(read(content, **options), SURVIVAL[0])


def test_variables_and_groups_are_curves():
    found = curves({"m": M, "reference": SURVIVAL[0], "interleaved": SURVIVAL[1]})
    assert holds(found["interleaved"], SURVIVAL[1])
    found = curves(matlab(q1={"m": M, "p": SURVIVAL[0]}, q2={"m": M, "p": SURVIVAL[1]}))
    assert holds(found["q2"], SURVIVAL[1])


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def virtual(file):
    layout = h5py.VirtualLayout((5,), "f8")
    layout[:] = h5py.VirtualSource("other.h5", "p", (5,))
    file.create_virtual_dataset("p", layout)


def circular(file):
    file.create_group("a")["b"] = h5py.SoftLink("/a")


REFUSED = {
    "unclassified shots": (shots_of(["q"], BITS[:1] * 0.3), "--values signal"),
    "survival named state": (averages("state", SURVIVAL[0]), "--outcome"),
    "rising": (averages("signal"), "--outcome"),
    "no coordinate": (averages().drop_vars("m"), "length"),
    "fractional lengths": (averages().assign_coords(m=M * 1.5), "whole numbers"),
    "counts without shots": (averages("counts", COUNTS), "--shots"),
    "square": ({"m": M, "p": SURVIVAL[0, :5]}, "which axis.*--axes"),
    "unnamed shots": ({"m": M, "state": BITS[0]}, "--axes"),
    "npy without lengths": (npy(SURVIVAL[0]), "does not hold the sequence lengths"),
    "npy of counts": (npy(COUNTS), "does not hold the sequence lengths"),
    "npy of objects": (npy(np.array([{}])), "never unpickled"),
    "npz of objects": ({"data": np.array({"m": M})}, "never unpickled"),
    "npy cut short": (npy(M)[:-3], "damaged"),
    "mat cut short": (matlab(**FLAT)[:-30], "damaged"),
    "hdf5 cut short": (hdf5(lambda f: f.update(FLAT))[:900], "damaged"),
    "gzip cut short": (gzip.compress(b"length,p\n" * 9)[:-5], "damaged"),
    "link": (hdf5(lambda f: f.update(p=h5py.ExternalLink("other.h5", "p"))), "another file"),
    "storage": (hdf5(lambda f: f.create_dataset("p", (5,), "f8", external="raw")), "another file"),
    "virtual": (hdf5(virtual), "another file"),
    "circle": (hdf5(circular), "holds already"),
    "huge": (hdf5(lambda f: f.create_dataset("p", (10**6, 10**6), "f8", chunks=True)), "limit"),
    "pickle": (pickle.dumps(FLAT), "pickle.*from_arrays"),
    "parquet": (b"PAR1\x15\x04" + bytes(40), "Parquet.*from_arrays"),
    "zip": (zipped(a="1"), "ZIP archive"),
    "noise": (np.random.default_rng(0).bytes(500), "binary file.*from_arrays"),
    "raw floats": (SURVIVAL.tobytes(), "binary file.*from_arrays"),
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_files_that_are_refused(content, cause):
    with pytest.raises(NMRBError, match=cause):
        read(content)


def test_size_limits_hold_after_unpacking(monkeypatch):
    zeros = np.zeros(2**15)
    stream = io.BytesIO()
    np.savez_compressed(stream, p=zeros)
    files = [gzip.compress(zeros.tobytes()), stream.getvalue(), matlab(a={"p": zeros})]
    monkeypatch.setattr(limits, "FILE_BYTES", 2**16)
    for content in files:
        with pytest.raises(NMRBError, match="unpacks to more"):
            read(content)


def test_the_missing_extra_is_named(monkeypatch):
    content = hdf5(lambda file: file.update(FLAT))
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    with pytest.raises(NMRBError, match=r"qiskit-nmrb\[hdf5\]"):
        read(content)


def test_the_sample_inputs():
    error = diagnose(RBData.read(INPUTS / "table.csv.gz")).error_per_step
    assert error.low < 2e-3 < error.high < 2.2e-3
    means = RBData.read(INPUTS / "means.mat")
    assert (means.lengths.tolist(), means.means.tolist()) == (
        [2, 32, 64, 128],
        [0.99, 0.9, 0.8, 0.7],
    )


@pytest.mark.skipif(not MEASURED.is_dir(), reason="the measured data is absent")
def test_two_transmons_through_quantum_machines():
    found = diagnose(RBData.read(MEASURED / "qua_two_qubit.h5"))
    error = found.error_per_step
    assert (error.low, error.value, error.high) == pytest.approx((0.17, 0.22, 0.30), abs=0.01)
    assert found.p_drift < 1e-6
