"""The demo's first part: a neighbour that the mean curve hides, its size, and its cure.

Only the demo imports this file, when it runs, so it may load the library at once.
"""

from dataclasses import astuple
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from qiskit_aer.noise import depolarizing_error

from .. import noise
from ..experiments import NonMarkovianRB
from ..inference import Diagnosis, Estimate, diagnose
from ..inference.inner import diagnosed_data, mapped, shown_p
from ..learning import LearnedNoise, learn_noise
from ..report.inner import BLACK, BLUE, GREEN, GREY, VERMILION, draw_curve, new_figure

_ZZ_RATE, _STEP, _IDLE = 50e3, 500e-9, 460e-9
_LENGTHS = [1, 10, 30, 60, 100, 150]
_SAMPLES, _SHOTS = 50, 4000
SETTING = (
    f"A simulated qubit whose neighbour shifts it by {_ZZ_RATE / 1e3:g} kHz. A step lasts "
    f"{_STEP * 1e9:g} ns, of which {_IDLE * 1e9:g} are idle."
)


class Story(NamedTuple):
    """What the mean curve says, what the single sequences say, and the run with XY4."""

    plain: Diagnosis
    learned: LearnedNoise
    decoupled: Diagnosis

    @property
    def kilohertz(self) -> Estimate:
        """The ZZ rate that was learned."""
        return mapped(self.learned.causes[0].parameters["zz_rate"], lambda rate: rate / 1e3)

    @property
    def forecast(self) -> Estimate:
        """The error per step that was forecast for XY4."""
        return next(cure.error_per_step for cure in self.learned.cures if cure.name == "XY4")


def run_story(seed: int = 1) -> Story:
    """Simulate the experiment without pulses and with them, and analyse both."""
    qubit = noise.zz_spectator(_ZZ_RATE, _STEP).with_local_noise(depolarizing_error(0.002, 1))
    experiment = NonMarkovianRB([0], _LENGTHS, num_samples=_SAMPLES, seed=seed, idle=_IDLE)
    plain = experiment.simulate(qubit, _SHOTS, analysis=None, step_duration=_STEP)
    learned = learn_noise(plain, seed=seed)
    experiment.set_experiment_options(decoupling="XY4")
    decoupled = experiment.simulate(qubit, _SHOTS, analysis=None, step_duration=_STEP)
    return Story(diagnose(plain), learned, diagnose(decoupled))


def story_text(story: Story) -> str:
    """Return the findings, one a line."""
    plain, learned, decoupled = story
    rows = {
        "Mean curve": f"{plain.verdict}, error per step {plain.error_per_step:.2e}",
        "Single sequences": f"{learned.verdict} ({shown_p(learned.p_memory)})",
        "Cause": f"{learned.causes[0].name}, ZZ rate in kHz {story.kilohertz:.1f}",
        "Forecast for XY4": f"error per step {story.forecast:.2e}",
        "Run with XY4": f"error per step {decoupled.error_per_step:.2e}",
    }
    return "\n".join(f"{name:20}{value}" for name, value in rows.items())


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
    axes.set_xlabel("predicted with memory − without")
    axes.set_ylabel("measured survival − predicted without memory")
    axes.set_title(f"2. Single sequences reveal a neighbour\nZZ rate in kHz: {story.kilohertz:.1f}")
    axes.legend(loc="upper left", fontsize="small")
    axes.grid(alpha=0.25)


def _draw_cure(axes: Any, story: Story) -> None:
    before, after = story.plain.error_per_step, story.decoupled.error_per_step
    names = ["run without\npulses", "forecast\nfor XY4", "run with\nXY4"]
    values, lows, highs = 100 * np.array([astuple(e) for e in (before, story.forecast, after)]).T
    bars = axes.bar(
        names,
        values,
        width=0.6,
        yerr=[values - lows, highs - values],
        color=[GREY, BLUE, GREEN],
        ecolor=BLACK,
        capsize=4,
    )
    axes.bar_label(bars, fmt="%.2f%%", padding=3)
    axes.set(ylabel="error per step in %, with 95% interval", ylim=(0, 1.15 * highs.max()))
    saved = 1 - after.value / before.value
    axes.set_title(f"3. Decoupling removes it\nthe error falls by {saved:.0%}")


def story_figure(story: Story) -> Any:
    """Return the three panels."""
    drawn = new_figure(12, 4.3)
    mean, sequences, cure = drawn.subplots(1, 3, width_ratios=[1, 1, 0.8])
    _draw_mean(mean, story.plain)
    _draw_sequences(sequences, story)
    _draw_cure(cure, story)
    return drawn
