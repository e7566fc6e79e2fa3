"""Raw readout signals: averaged volts and IQ values, calibration points, and single shots."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from qiskit_nmrb import NMRBError, RBData, diagnose, learn_noise, report, track

LENGTHS = np.array([1, 10, 30, 60, 120, 250, 500])
STATES = 1e-3 * np.array([2 + 5j, 6 - 1j, 8 + 4j])  # the points of 0, 1 and 2, in volts
SEEDS = 8


def ground(error=3e-3):
    return 0.5 + 0.5 * (1 - 2 * error) ** LENGTHS


def averaged(rng, error=3e-3, noise=4e-5):
    """Return points `(seed, length)`."""
    scatter = rng.normal(0, noise, (SEEDS, len(LENGTHS), 2)) @ [1, 1j]
    return STATES[1] + ground(error) * (STATES[0] - STATES[1]) + scatter


def frame(lengths=LENGTHS, **columns):
    seeds, lengths = (grid.ravel() for grid in np.meshgrid(range(SEEDS), lengths, indexing="ij"))
    return pd.DataFrame(
        {"seed": seeds, "length": lengths} | {k: v.ravel() for k, v in columns.items()}
    )


def through_a_file(tmp_path, **arrays):
    np.savez(tmp_path / "run.npz", **arrays)
    return RBData.read(tmp_path / "run.npz")


def test_every_form_of_a_signal_gives_one_decay_and_no_probabilities(tmp_path):
    points = averaged(np.random.default_rng(1))
    forms = [
        RBData.from_dataframe(frame(I=points.real, Q=points.imag)),
        RBData.from_dataframe(frame(I=-1e3 * points.imag + 7, Q=1e3 * points.real)),
        RBData.from_dataframe(frame(magnitude=abs(points), phase=np.angle(points, deg=True))),
        through_a_file(tmp_path, depths=LENGTHS, data=points),
    ]
    forms.append(RBData.from_dataframe(forms[0].to_dataframe()))
    forms[0].write(tmp_path / "run.json")
    forms.append(RBData.read(tmp_path / "run.json"))
    found = [*map(diagnose, forms)]
    errors = [one.error_per_step for one in found]
    assert [one.value for one in errors] == pytest.approx([errors[0].value] * 6, rel=1e-6)
    assert abs(errors[0].value - 3e-3) < 0.75 * (errors[0].high - errors[0].low)
    assert {one.asymptote_choice for one in found} == {"free"}
    assert "arbitrary units" in report.figure(found[0]).axes[0].get_ylabel()
    assert len(track(forms[:4]).table) == 4
    with pytest.raises(NMRBError, match="no known asymptote"):
        diagnose(forms[0], "fixed")


@pytest.mark.parametrize("error", [3e-3, 2e-4])
def test_the_interval_of_a_signal_covers_even_if_the_decay_has_barely_begun(error):
    rng, trials = np.random.default_rng(2), 40
    signals = (frame(**{"signal (mV)": 1e3 * averaged(rng, error).real}) for _ in range(trials))
    errors = [diagnose(RBData.from_dataframe(one)).error_per_step for one in signals]
    covered = sum(one.low < error < one.high for one in errors)
    assert covered >= stats.binom.ppf(1e-3, trials, 0.95)


def test_a_signal_that_does_not_change_gives_no_error_rate():
    points = averaged(np.random.default_rng(3), 0)
    found = diagnose(RBData.from_dataframe(frame(I=points.real, Q=points.imag)))
    assert np.isnan(found.error_per_step.value)
    assert "no_contrast" in found.warning_codes


def test_learning_needs_calibration_points():
    table = frame(volts=averaged(np.random.default_rng(4)).real)
    table["sequence"] = [" ".join(["I"] * (length + 1)) for length in table["length"]]
    with pytest.raises(NMRBError, match="calibration points"):
        learn_noise(RBData.from_dataframe(table, gates={"I": "I", "x": "X90", "y": "Y90"}))


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        ([0, 1, 2], {}),
        (["cal_0", "cal_1", "|2>"], {}),
        ([501, 502, 503], {"calibration": "0,1,2"}),
    ],
)
@pytest.mark.parametrize("has_seeds", [True, False])
def test_calibration_points_give_populations_and_are_no_lengths(labels, options, has_seeds):
    leaked = 2e-4 * LENGTHS
    mixed = np.array([ground() * (1 - leaked), (1 - ground()) * (1 - leaked), leaked]).T @ STATES
    points = np.tile([*mixed, *STATES], (SEEDS, 1))
    table = frame(np.array([*LENGTHS, *labels], object), I=points.real, Q=points.imag)
    data = RBData.from_dataframe(table if has_seeds else table.drop(columns="seed"), **options)
    assert data.lengths.tolist() == LENGTHS.tolist()
    np.testing.assert_allclose(data.means, ground() * (1 - leaked))
    assert "uncalibrated_signal" not in data.provenance
    assert "24 calibration point(s)" in " ".join(data.warnings)


def single_shots(rng, width, lengths):
    """Return a data set of shots, and which of them were in 0."""
    chances = np.append(ground(), [1, 0])[: len(lengths), None]
    is_ground = rng.random((SEEDS, len(lengths), 200)) < chances
    points = np.where(is_ground, *STATES[:2]) + rng.normal(0, width, (*is_ground.shape, 2)) @ [
        1,
        1j,
    ]
    axes = ("sequence", "depth", "shot")
    return xr.Dataset(
        {"I": (axes, points.real), "Q": (axes, points.imag)}, {"depth": lengths}
    ), is_ground


@pytest.mark.parametrize(
    ("lengths", "words"), [(LENGTHS, "two Gaussian"), ([*LENGTHS, 0, 1], "discriminant")]
)
def test_single_shots_are_classified(tmp_path, lengths, words):
    dataset, is_ground = single_shots(np.random.default_rng(5), 7e-4, lengths)  # 5σ to the middle
    dataset.to_netcdf(tmp_path / "run.nc", engine="scipy")
    data = RBData.read(tmp_path / "run.nc")
    np.testing.assert_allclose(data.survival, is_ground.mean(axis=2).T[:7].ravel())
    assert (set(data.shots), [words in warning for warning in data.warnings]) == ({200}, [True])


def test_shots_whose_clouds_overlap_are_averaged():
    dataset, _ = single_shots(np.random.default_rng(6), 5e-3, LENGTHS)
    data = RBData.from_dataframe(dataset.to_dataframe())
    error = diagnose(data).error_per_step
    assert (len(data), data.shots, "averaged" in data.warnings[0]) == (SEEDS * 7, None, True)
    assert (
        error.value - 1.5 * (error.value - error.low)
        < 3e-3
        < error.value + 1.5 * (error.high - error.value)
    )


@pytest.mark.parametrize("labels", [[501, 502], [500, 500], [0, 0]])
def test_calibration_points_that_pass_for_lengths_are_asked_about(labels):
    points = np.column_stack([averaged(np.random.default_rng(7)), np.tile(STATES[:2], (SEEDS, 1))])
    with pytest.raises(NMRBError, match="--calibration"):
        RBData.from_dataframe(frame([*LENGTHS, *labels], I=points.real, Q=points.imag))


@pytest.mark.parametrize(
    "titles", [["readout_voltage"], ["y (dBm)"], ["re", "im"], ["avgi", "avgq"], ["value", "unit"]]
)
def test_other_names_of_a_signal(titles):
    values = np.tile(0.9 * ground(), (SEEDS, 1))
    table = frame(**dict.fromkeys(titles, values)).assign(
        **{"unit": "V"} if "unit" in titles else {}
    )
    assert RBData.from_dataframe(table).provenance["uncalibrated_signal"]
