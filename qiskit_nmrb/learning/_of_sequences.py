"""The search for a device model on RB data, and its comparison with the general models."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..data import CircuitData, RBData
from ..data.inner import of_rb_data, pulses_of, sequences_of, with_pulses
from ._contest import Comparison
from ._decision import Candidate, Decision
from ._measurement import Measurement
from ._physical import Physical


class DeviceSearch:
    """The search for a device model of RB sequences, which runs on first use.

    Args:
        data: The sequences.
        seed: The seed of the search.
        may_leak: Whether leakage is among the terms to try.
        may_be_instant: Whether the noise may follow each gate, as in a simulator. The search is
            then repeated with instantaneous pulses.
    """

    def __init__(
        self, data: RBData, seed: int, *, may_leak: bool, may_be_instant: bool = False
    ) -> None:
        self._data, self._seed, self._may_leak = data, seed, may_leak
        self._may_be_instant = may_be_instant

    def in_both_timings(self) -> "DeviceSearch":
        """Return the search that also lets the noise follow each gate."""
        return DeviceSearch(self._data, self._seed, may_leak=self._may_leak, may_be_instant=True)

    def _as_circuits(self, data: RBData) -> CircuitData:
        """Return RB data as circuits on the physical qubits of the learned data."""
        qubits = self._data.provenance.get("physical_qubits", range(data.num_qubits))
        provenance = {**data.provenance, "physical_qubits": list(qubits)}
        return of_rb_data(replace(data, provenance=provenance), keeps_order=True)

    @cached_property
    def found(self) -> Physical:
        """The result of the search over all kinds of terms."""
        return self.among(None)

    def among(self, suspects: Collection[str] | None) -> Physical:
        """Return the result of a search, which is quicker if ``suspects`` limits the causes."""
        search = partial(Physical, seed=self._seed, may_leak=self._may_leak, suspects=suspects)
        in_real_time, table = search(self._as_circuits(self._data)), pulses_of(self._data)
        if not self._may_be_instant or table is None or not any(table.seconds or ()):
            return in_real_time
        instant = search(self._as_circuits(with_pulses(self._data, replace(table, seconds=None))))
        return instant if instant.beats(in_real_time) else in_real_time

    @property
    def knows_pulses(self) -> bool:
        """Whether the data records all pulses that were played, as a device model needs."""
        sequences = sequences_of(self._data)
        is_plain = sequences is not None and sequences.design.gate is None
        return is_plain and "decoupling" not in self._data.provenance

    @property
    def has_run(self) -> bool:
        """Whether the search over all kinds of terms has run."""
        return "found" in vars(self)

    def suits(self, data: RBData) -> bool:
        """Return whether the data has no decoupling, and has the same unit of time as the model."""
        is_timed = [
            getattr(pulses_of(one), "durations", None) is not None for one in (data, self._data)
        ]
        return "decoupling" not in data.provenance and is_timed[0] == is_timed[1]

    def predict(self, data: RBData, *, is_own: bool) -> np.ndarray:
        """Return the survival of some sequences. ``is_own`` says that they are the learned ones."""
        circuits = self.found.data if is_own else self._as_circuits(data)
        return np.array([one[0] for one in self.found.fitted.predict(circuits)])


class DeviceEntry:
    """A device model with memory, as a further candidate in the cross-validation.

    Attributes:
        candidate: The model's held-out predictions and misfit.
        p_memory: The p-value of the hypothesis that some memoryless model predicts as well.
        leads: Whether the model predicts significantly better than every memoryless model, and not
            significantly worse than the general environment.
    """

    def __init__(self, physical: Physical, decision: Decision, measurement: Measurement) -> None:
        fold_of = np.full(len(physical.data), -1)
        for number, fold in enumerate(decision.folds):
            fold_of[fold.contest.is_held] = number
        forecast, held_out = physical.forecast(fold_of)[decision.rows], decision.held_out
        deviances = held_out.sample.deviances(forecast, measurement.scatter)
        fits = measurement.explains(
            held_out.sample, forecast, len(forecast) + physical.trial.freedom
        )
        self.candidate = Candidate(
            "a device model with memory",
            1,
            float(deviances.mean()),
            fits,
            forecast,
            deviances,
            None,
            np.zeros(0),
            float(deviances.sum()),
        )

        def against(rival: Candidate) -> Comparison:
            found = held_out.compare(forecast, rival.predicted)
            return found if fits else found.beside_misfit(len(forecast))

        contests = [*map(against, decision.rivals(measurement))]
        self.p_memory = max(contest.p_win for contest in contests)
        is_beaten = held_out.compare(decision.environment(measurement).predicted, forecast).wins
        self.leads = all(contest.wins for contest in contests) and not is_beaten
