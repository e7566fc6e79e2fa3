"""The demo's first part: from RB data to the causes, to their corrections, and to a better run.

Only the demo imports this file, when it runs, so it may load the library at once.
"""

from dataclasses import astuple
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from .. import device
from ..experiments import NonMarkovianRB
from ..inference import Diagnosis, Estimate, diagnose
from ..inference.inner import diagnosed_data, mapped, shown_p
from ..learning import LearnedNoise, learn_noise
from ..learning.inner import calibration_of
from ..report.inner import BLACK, BLUE, GREEN, GREY, VERMILION, draw_curve, new_figure

_ZZ_RATE, _DETUNING, _OVER_ROTATION = 50e3, 30e3, 0.03
_LIFETIME, _PULSE, _IDLE = 300e-6, 36e-9, 460e-9
_LENGTHS = [1, 10, 30, 60, 100, 150]
_SAMPLES, _SHOTS = 30, 2000
SETTING = (
    f"A simulated qubit is {_DETUNING / 1e3:g} kHz above its drive, its pulses over-rotate "
    f"by {_OVER_ROTATION:.0%}, and a neighbour shifts its frequency by {_ZZ_RATE / 1e3:g} kHz."
)


class Story(NamedTuple):
    """The first run and what was learned from it, the corrected run, and that one with XY4."""

    plain: Diagnosis
    learned: LearnedNoise
    corrected: Diagnosis
    decoupled: Diagnosis

    @property
    def kilohertz(self) -> Estimate:
        """The ZZ rate that was learned."""
        return mapped(self.learned.causes[0].parameters["zz_rate"], lambda rate: rate / 1e3)

    @property
    def forecast(self) -> Estimate:
        """The error per step that was predicted for all corrections together."""
        calibration = calibration_of(self.learned)
        assert calibration is not None
        assert calibration.advice.error_per_step is not None
        return calibration.advice.error_per_step


def _run(
    seed: int, frequency: float = 0, amplitude: float = 0, decoupling: str | None = None
) -> Any:
    """Run RB after changes of the drive's frequency, in hertz, and of its relative amplitude."""
    qubit = (
        device.two_level_shift(0, _ZZ_RATE)
        + device.relaxation(0, _LIFETIME, _LIFETIME)
        + device.detuning(0, _DETUNING - frequency)
        + device.pulse_error(0, (1 + _OVER_ROTATION) * (1 + amplitude) - 1)
    )
    experiment = NonMarkovianRB(
        [0], _LENGTHS, num_samples=_SAMPLES, seed=seed, idle=_IDLE, decoupling=decoupling
    )
    return experiment.run(qubit.backend(_PULSE), shots=_SHOTS, analysis=None)


def run_story(seed: int = 1) -> Story:
    """Run the experiment, learn from it, and run it again with the corrections and with XY4."""
    plain = _run(seed)
    learned = learn_noise(plain, seed=seed)
    changes = {one.setting: one.change.value for one in learned.corrections}
    settings = changes.get("frequency", 0), changes.get("amplitude", 0)
    reruns = (diagnose(_run(seed, *settings, pulses)) for pulses in (None, "XY4"))
    return Story(diagnose(plain), learned, *reruns)


def story_text(story: Story) -> str:
    """Return the findings, one a line."""
    plain, learned, corrected, decoupled = story
    rows = [
        ("Mean curve", f"{plain.verdict}, error per step {plain.error_per_step:.2e}"),
        ("Single sequences", f"{learned.verdict} ({shown_p(learned.p_memory)})"),
        ("Cause", f"{learned.causes[0].name}, ZZ rate in kHz {story.kilohertz:.1f}"),
    ]
    for one in learned.corrections:
        unit = {"frequency": "+,.0f", "amplitude": "+.2%"}.get(one.setting, "+.3g")
        name = "frequency in Hz" if one.setting == "frequency" else one.setting
        rows.append(("Correction", f"{name} {one.change:{unit}}"))
    rows += [
        ("Prediction", f"error per step {story.forecast:.2e}"),
        ("Corrected run", f"error per step {corrected.error_per_step:.2e}"),
        ("With XY4 as well", f"error per step {decoupled.error_per_step:.2e}"),
        ("Coherence limit", f"error per step {plain.coherence_limit:.2e}"),
    ]
    return "\n".join(f"{name:20}{value}" for name, value in rows)


def _draw_mean(axes: Any, found: Diagnosis) -> None:
    draw_curve(axes, diagnosed_data(found), found.curves[0], None)
    axes.set_xlabel("sequence length m")
    axes.set_title(f"1. The mean curve looks ordinary\nverdict: {found.verdict}")
    axes.legend(loc="upper right", fontsize="small")


def _prediction(learned: LearnedNoise, *, has_memory: bool) -> np.ndarray:
    side = [model for model in learned.candidates if bool(model.num_env_qubits) == has_memory]
    return min(side, key=attrgetter("misfit")).predicted


def _draw_sequences(axes: Any, story: Story) -> None:
    """Draw what the best memoryless model misses, against what an environment predicts of it."""
    learned = story.learned
    measured = diagnosed_data(story.plain).survival[learned.held_out]
    memoryless = _prediction(learned, has_memory=False)
    predicted = _prediction(learned, has_memory=True) - memoryless
    axes.plot(predicted, measured - memoryless, "o", color=BLACK, ms=3, label="held-out sequence")
    axes.axline((0, 0), slope=1, color=BLUE, label="expected with a neighbour")
    axes.axhline(0, color=VERMILION, ls="--", label="expected with no memory")
    axes.set_xlabel("change in survival that memory predicts")
    axes.set_ylabel("residual of the best memoryless model")
    axes.set_title(f"2. Single sequences reveal a neighbour\nZZ rate in kHz: {story.kilohertz:.1f}")
    axes.legend(loc="upper left", fontsize="small")
    axes.grid(alpha=0.25)


def _draw_cure(axes: Any, story: Story) -> None:
    errors = {
        "first\nrun": story.plain.error_per_step,
        "corrected:\npredicted": story.forecast,
        "corrected:\nmeasured": story.corrected.error_per_step,
        "with XY4\nas well": story.decoupled.error_per_step,
    }
    values, lows, highs = 100 * np.array([*map(astuple, errors.values())]).T
    bars = axes.bar(
        [*errors],
        values,
        width=0.6,
        yerr=[values - lows, highs - values],
        color=[GREY, BLUE, GREEN, GREEN],
        ecolor=BLACK,
        capsize=4,
    )
    axes.bar_label(bars, fmt="%.2f%%", padding=3)
    limit = 100 * (story.plain.coherence_limit or 0)
    axes.axhline(limit, color=VERMILION, ls="--", label="limit from T1 and T2")
    axes.legend(loc="upper right", fontsize="small")
    axes.set(ylabel="error per step in %, with 95% interval", ylim=(0, 1.15 * highs.max()))
    saved = 1 - values[-1] / values[0]
    axes.set_title(f"3. Recalibrate, then decouple\nthe error falls by {saved:.0%}")


def story_figure(story: Story) -> Any:
    """Return the three panels."""
    drawn = new_figure(12, 4.3)
    mean, sequences, cure = drawn.subplots(1, 3)
    _draw_mean(mean, story.plain)
    _draw_sequences(sequences, story)
    _draw_cure(cure, story)
    return drawn
