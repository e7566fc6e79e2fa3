"""Errors per gate (EPG): the error per step, shared among the gates in assumed ratios."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._core.errors import NMRBError
from ._diagnosis import Diagnosis
from ._estimate import Estimate, combined, mapped

Placed = tuple[tuple[int, ...], str]  # a gate's sorted physical qubits, and its name

# As in Qiskit Experiments, a gate's error is proportional to its number of sx or cx pulses.
_NAMES_BY_RATIO = {
    0.0: "id p rz s sdg t tdg u1 z",
    1.0: "h sx sxdg u2 x y ch csx cx cy cz ecr",
    2.0: "rx ry u u3 cp crx cry crz cu cu1 cu3 rxx rzz",
    3.0: "swap",
}
DEFAULT_RATIOS = {name: ratio for ratio, names in _NAMES_BY_RATIO.items() for name in names.split()}
_ON_A_PAIR = 6 / 5  # a pair's average infidelity for each unit of one qubit's: (3/2) (4/5)
EPG_PREFIX = "EPG_"
_WITH_ONE_QUBIT_GATES = (
    "This error per gate includes the error of the one-qubit gates. Set epg_1_qubit to subtract "
    "their error."
)
_WITHOUT_LEAKAGE = (
    "This error per gate is derived from the EPC, which does not include leakage. See "
    "error_with_leakage for the total error per step."
)


def _without_one_qubit_gates(error: float, first: float, second: float) -> float:
    """Return a pair's error without that of its one-qubit gates (arXiv:1712.06550).

    ``first`` and ``second`` are the decay factors of each qubit's own gates in one step.
    """
    local = (first + second + 3 * first * second) / 5
    return 3 / 4 * (1 - (1 - 4 / 3 * error) / max(local, 1e-9))


@dataclass(frozen=True, eq=False)
class GateErrors:
    """The share of each native gate in the error per step.

    Attributes:
        found: The diagnosis.
        counts: Each gate's mean number in a step.
        qubits: The benchmarked physical qubits.
        given_ratios: The option ``gate_error_ratio``.
        one_qubit: What ``epg_1_qubit`` holds on the qubits of a pair, or ``None``.
    """

    found: Diagnosis
    counts: dict[Placed, float]
    qubits: tuple[int, ...]
    given_ratios: Any
    one_qubit: Sequence[Mapping[str, Any]] | None

    @cached_property
    def _known(self) -> dict[Placed, Mapping[str, Any]]:
        """The one-qubit errors of the gates that ran. Of several results, the last counts."""
        given = {((one["qubit"],), one["gate"]): one for one in self.one_qubit or ()}
        return {gate: one for gate, one in given.items() if gate in self.counts}

    def _decay_of(self, qubit: int) -> Estimate:
        """Return the decay of one qubit's gates in a step. Their errors share one interval."""
        value = high = low = 1.0
        for gate, one in self._known.items():
            if gate[0] == (qubit,):
                factors = [min(max(1 - 2 * e, 0), 1) ** self.counts[gate] for e in one["error"]]
                value, high, low = (a * b for a, b in zip((value, high, low), factors))
        return Estimate(value, low, high)

    @cached_property
    def corrected(self) -> Estimate | None:
        """A pair's error per step without that of its one-qubit gates, if those were given."""
        if self.one_qubit is None:
            return None
        decays = map(self._decay_of, self.qubits)
        return combined(_without_one_qubit_gates, self.found.error_per_step, *decays)

    @property
    def is_bad(self) -> bool:
        """Whether the correction uses a result of bad quality, or exceeds the measured error."""
        is_negative = self.corrected is not None and self.corrected.high < 0
        return is_negative or any(one["is_bad"] for one in self._known.values())

    def _ratios(self) -> dict[str, float]:
        """Return the ratio of each gate that ran and shares in the error."""
        whole = sorted({name for qubits, name in self.counts if qubits == self.qubits})
        if self.given_ratios != "default":
            names = {name for _, name in self.counts} if self.corrected is None else whole
            return {name: ratio for name, ratio in self.given_ratios.items() if name in names}
        if unknown := [name for name in whole if name not in DEFAULT_RATIOS]:
            raise NMRBError(f"The gates {unknown} have no default ratio; set gate_error_ratio.")
        return {name: DEFAULT_RATIOS[name] for name in whole}

    def per_gate(self) -> dict[str, Estimate]:
        """Return each gate's error, to first order in the error per step."""
        if not self.given_ratios:
            return {}
        ratios = self._ratios()
        total = sum(
            ratios.get(name, 0) * count * (1 if qubits == self.qubits else _ON_A_PAIR)
            for (qubits, name), count in self.counts.items()
        )
        if not total:
            ran = sorted({name for _, name in self.counts})
            raise NMRBError(f"gate_error_ratio gives no error to the gates that ran, {ran}.")
        error = self.corrected or self.found.error_per_step
        return {
            EPG_PREFIX + name: mapped(error, float(ratio / total).__mul__)
            for name, ratio in ratios.items()
        }

    def warnings(self) -> Iterator[str]:
        """Yield what limits these errors, beyond the warnings of the diagnosis."""
        local = [gate for gate in self.counts if gate[0] != self.qubits]
        pulses = [gate for gate in local if DEFAULT_RATIOS.get(gate[1], 1)]
        named = self.given_ratios if isinstance(self.given_ratios, dict) else {}
        if self.one_qubit is None:
            if any(name not in named for _, name in pulses):
                yield _WITH_ONE_QUBIT_GATES
        elif missing := [gate for gate in pulses if gate not in self._known]:
            listed = ", ".join(f"{name} on qubit {qubits[0]}" for qubits, name in missing)
            yield f"epg_1_qubit has no error for {listed}, so that error was not subtracted."
        if self.is_bad:
            yield (
                "The one-qubit errors in epg_1_qubit are of bad quality, or they exceed the total "
                "error of the pair."
            )
        if self.found.leakage is not None:
            yield _WITHOUT_LEAKAGE
