"""The device model that the search chose, refitted to all circuits, with each term's share."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import NMRBError
from .._core.estimate import Estimate
from .._core.tasks import search_progress, single_blas_thread
from ..data import CircuitData
from ..device import Device
from ..device.inner import Readout, Steady, Term, runs_of
from ..fitting import FittedDevice
from ..fitting.inner import Terms, Trial, fit_device, uncertainty_of
from ..inference.inner import plain
from ._contest import SIGNIFICANCE, Comparison
from ._judge import price
from ._models import hidden_count, named, without
from ._names import NEIGHBOUR
from ._selection import Alternative, Selection
from ._shares import Shares, is_rb

_MOST_QUBITS = 6
FEWEST_CIRCUITS = 24


def check_searchable(data: CircuitData) -> None:
    """Raise an error if the circuits are too few to cross-validate, or have too many qubits."""
    if len(data) < FEWEST_CIRCUITS:
        raise NMRBError(
            f"Learning needs at least {FEWEST_CIRCUITS} circuits for cross-validation, but this "
            f"data has {len(data)}. To fit a given model to fewer circuits, use fit_noise."
        )
    schedules = runs_of(data).schedules
    pulsed = {q for step in schedules.steps for _, g in step.events if g.excites for q in g.qubits}
    if len(used := sorted(pulsed | {*data.qubits})) > _MOST_QUBITS:
        raise NMRBError(
            f"Learning searches the terms of at most {_MOST_QUBITS} qubits, but these circuits use "
            f"the qubits {checks.show(used)}. To fit a given model to more qubits, use fit_noise."
        )
    if (width := max(map(len, schedules.bits))) > _MOST_QUBITS:
        raise NMRBError(
            f"Learning takes circuits of at most {_MOST_QUBITS} classical bits, but one circuit "
            f"has {width}."
        )


def terms_as_dicts(model: Device) -> list[dict[str, Any]]:
    """Return a model's terms with their fitted parameters, as plain JSON."""
    return [
        {
            "name": term.name,
            "qubits": list(term.qubits),
            "gate": term.options.get("gate"),
            "parameters": {
                name: plain(one.estimate) | {"unit": one.unit}
                for name, one in term.settings.items()
                if not one.is_fixed
            },
            "share": plain(term.share),
        }
        for term in model.terms
    ]


def _joined(terms: Terms) -> Terms:
    """Return the model with one relaxation term and one constant error term for each qubit."""
    for qubit in {term.qubits[0] for term in named(terms, "relaxation")}:
        decay, dephasing = named(terms, "relaxation", qubit)
        whole = decay
        if rate := dephasing.settings["t2"].coordinate:
            whole = decay.with_values(t2=1 / (rate + decay.settings["t1"].coordinate / 2))
        terms = tuple(whole if term is decay else term for term in without(terms, dephasing))
        if len(steady := named(terms, Steady.name, qubit)) == 2:
            rate_only, turns = steady
            whole = turns.with_settings([rate_only.settings["depolarizing"]])
            terms = tuple(whole if term is rate_only else term for term in without(terms, turns))
    return terms


class Physical:
    """Searches for a device model. Everything except the search is computed on first use.

    Args:
        data: The circuits.
        seed: The seed of the search.
        may_leak: Whether leakage is among the terms to try.
        suspects: If the causes are known, the only kinds of terms with memory or time dependence
            that are tried.

    Attributes:
        data: The circuits.
        selection: The search.
        trial: The model that the search chose.
        alternatives: Other models that fit equally well.
        lines_left: The significant spectral peaks in the model's residuals.
    """

    def __init__(
        self,
        data: CircuitData,
        seed: int,
        *,
        may_leak: bool = True,
        suspects: Collection[str] | None = None,
    ) -> None:
        self.data = data
        self._forecasts: dict[bytes, np.ndarray] = {}
        with single_blas_thread(), search_progress("Searching for causes") as bar:
            rng = np.random.default_rng(seed)
            self.selection = Selection(data, rng, bar, may_leak=may_leak, suspects=suspects)
            self.trial, self.alternatives = self.selection.best()
            left = self.selection.lines_left(self.trial)
        self.lines_left = [line for line in left if line.p_value < SIGNIFICANCE]
        self.selection.release()

    @property
    def remembers(self) -> bool:
        """Whether the model has memory."""
        return hidden_count(self.trial.terms) > 0

    @property
    def has_driven_neighbour(self) -> bool:
        """Whether the model has a driven neighbour, which no general environment can imitate."""
        return bool(named(self.trial.terms, NEIGHBOUR))

    @property
    def is_timed(self) -> bool:
        """Whether times are in seconds, and not in steps."""
        return runs_of(self.data).schedules.is_timed

    @property
    def is_rb(self) -> bool:
        """Whether all circuits are RB sequences."""
        return is_rb(runs_of(self.data))

    def beats(self, other: "Physical") -> bool:
        """Return whether this model has a lower penalised deviance than another of this data."""

        def score(physical: Physical) -> float:
            trial = physical.selection.whole.as_given(physical.trial.terms)
            return self.selection.whole.deviance(trial.predicted) + price(physical.trial)

        return score(self) < score(other)

    def distances_from_ideal(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each circuit's total variation distance from ideal: measured, and predicted."""
        whole = self.selection.whole
        ideal, entry = whole.as_given(()).predicted, whole.observed.entry
        model = whole.as_given(self.device.terms).predicted
        return (
            np.bincount(entry, np.abs(whole.observed.shares - ideal)) / 2,
            np.bincount(entry, np.abs(model - ideal)) / 2,
        )

    @cached_property
    def terms(self) -> Terms:
        """The model, roughly refitted to all circuits."""
        with single_blas_thread():
            return self.selection.whole.nearest([self.trial.terms]).terms

    def forecast(self, fold_of: np.ndarray) -> np.ndarray:
        """Return the cross-validated probability of each circuit's first outcome."""
        whole, key = self.selection.whole, fold_of.tobytes()
        if key not in self._forecasts:
            with single_blas_thread():
                each = whole.by_circuit(whole.forecast(self.terms, fold_of))
            self._forecasts[key] = np.array([one[0] for one in each])
        return self._forecasts[key]

    @cached_property
    def fitted(self) -> FittedDevice:
        """The model's fit to all circuits, with intervals."""
        return fit_device(self.data, Device(_joined(self.terms)), 0, None, is_near=True)

    @cached_property
    def shares(self) -> Shares:
        """The shares of the fitted terms."""
        with single_blas_thread():
            return Shares(self.fitted.device.terms, uncertainty_of(self.fitted), runs_of(self.data))

    @cached_property
    def _with_likely_shifts(self) -> Trial:
        with single_blas_thread():
            return self.selection.with_likely_shifts(self.trial)

    @property
    def has_likely_shift(self) -> bool:
        """Whether the data favours a two-level shift that the search could not confirm."""
        return self._with_likely_shifts is not self.trial

    def fitted_beside(self, added: Sequence[Term]) -> FittedDevice:
        """Return the model's fit with some further terms, and with any likely shift."""
        if not (added or self.has_likely_shift):
            return self.fitted
        terms = self._with_likely_shifts.terms if self.has_likely_shift else self.terms
        return fit_device(self.data, Device([*_joined(terms), *added]), 0, None, is_near=True)

    def fitted_instead(self, other: Alternative) -> Term:
        """Return the first term that an alternative model adds, fitted with intervals."""
        terms = _joined(other.trial.terms)
        fitted = fit_device(self.data, Device(terms), 0, None, is_near=True)
        return fitted.device.terms[terms.index(other.added[0])]

    def share_of(self, *names: str) -> Estimate:
        """Return the fraction of the error that would vanish without the terms of some kinds."""
        with single_blas_thread():
            return self.shares.of([one for one in self.fitted.device.terms if one.name in names])

    @cached_property
    def device(self) -> Device:
        """The fitted model, whose terms have their shares and are ordered by them."""

        def with_share(term: Term) -> Term:
            is_readout = isinstance(term, Readout)
            return replace(term, share=Estimate(0, 0, 0) if is_readout else self.shares.of([term]))

        with single_blas_thread():
            terms = [*map(with_share, self.fitted.device.terms)]
        return Device(sorted(terms, key=lambda term: -float(term.share or 0)))

    def against_no_memory(self) -> tuple[Comparison, Trial]:
        """Return the comparison with the best memoryless model, and that memoryless model."""
        selection = self.selection
        with single_blas_thread(), search_progress("Fitting without memory") as selection.bar:
            rival = selection.rival_of(self.trial)
            found = selection.judge.compare(self.trial, rival)
        selection.release()
        return found, rival
