"""The design of a protocol: its state preparation, its measurement and any interleaved gate."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from .._core import checks, limits, operators, pauli
from .._core.errors import NMRBError
from ..groups import Group
from ..groups.inner import algebra_of, from_recipe, interleaved_element
from ..noise import MemoryNoise
from ..theory import process_fidelity
from ..theory.inner import Ends, Fold, curve, overlap_line

PROTOCOLS = ("standard", "character", "process_fidelity", "unitarity")
STANDARD, CHARACTER, PROCESS_FIDELITY, UNITARITY = PROTOCOLS
Factors = tuple[np.ndarray, ...]
EIGENBASES = {
    "I": np.eye(2) + 0j,
    "X": pauli.HADAMARD,
    "Y": np.array([[1, 1], [1j, -1j]]) / np.sqrt(2),
    "Z": np.eye(2) + 0j,
}


def joined(factors: Factors) -> np.ndarray:
    """Return the matrix of tensor factors that are listed from qubit 0 up."""
    return reduce(np.kron, factors[::-1])


@dataclass(frozen=True, eq=False)
class Setting:
    """The state preparation and measurement of one curve's sequences.

    Attributes:
        label: The irrep in character RB; otherwise the name of what is measured.
        preparation: The unitary that makes the state from |0…0⟩: one factor per qubit, or one
            matrix.
        basis: In the same form, the unitary whose columns are measured.
        outcomes: The measured outcomes that count as survival.
        fold: In character RB, the elements that join step 1 and their weights.
        interleaved: The element that follows each random one, as a step of its own.
    """

    label: str
    preparation: Factors
    basis: Factors
    outcomes: tuple[int, ...] = (0,)
    fold: Fold | None = None
    interleaved: int | None = None

    @property
    def ends(self) -> Ends:
        """The state and the measurement operator."""
        state, kept = joined(self.preparation)[:, :1], joined(self.basis)[:, self.outcomes]
        states, effects = (state @ state.conj().T)[None], (kept @ kept.conj().T)[None]
        return Ends(states, effects, self.fold, self.interleaved)

    @property
    def overlap(self) -> float:
        """The survival if the measurement directly follows the state preparation."""
        return float(np.vdot(self.ends.effects, self.ends.states).real)


@dataclass(frozen=True, eq=False)
class Design:
    """A protocol, its group, and a setting for each of its curves, or of unitarity RB's bases.

    An interleaved experiment has each setting twice: first without the gate, and then with it.
    With ``flips``, X gates just before the measurement give each sequence its expected outcome.
    """

    protocol: str
    group: Group
    settings: tuple[Setting, ...]
    flips: bool = False

    @property
    def gate(self) -> int | None:
        """The interleaved element, if there is one."""
        return self.settings[-1].interleaved

    @property
    def format_version(self) -> int:
        """The oldest version of the stored formats that can hold this design."""
        if self.flips:
            return 3
        return 1 if self.protocol != UNITARITY and self.gate is None else 2

    def halves(self) -> list["Design"]:
        """Return the reference's design and the interleaved one, of those that this holds."""
        reference = tuple(setting for setting in self.settings if setting.interleaved is None)
        parts = (reference, self.settings[len(reference) :])
        return [replace(self, settings=part) for part in parts if part]

    def gain(self, setting: Setting, folds: Any) -> Any:
        """Return the factor by which a sequence's survival enters its signal."""
        if setting.fold is not None:
            return setting.fold.weights[folds]
        if self.protocol == PROCESS_FIDELITY:
            return 1 / overlap_line(setting.overlap, 2**self.group.num_qubits)[0]
        return 1.0

    def signal(
        self, setting: Setting, survival: np.ndarray, folds: Any, lengths: np.ndarray
    ) -> np.ndarray:
        """Return what each sequence contributes to its curve's mean."""
        dim, gain = 2**self.group.num_qubits, self.gain(setting, folds)
        if setting.fold is not None:
            # The weights average to zero, so removing the baseline leaves the mean alone.
            centred = survival - len(setting.outcomes) / dim
            return steadied(setting.fold.weights, gain, centred, lengths)
        if self.protocol == PROCESS_FIDELITY:
            return gain * (survival - overlap_line(setting.overlap, dim)[1])
        return survival

    def exact(self, setting: Setting, model: MemoryNoise, lengths: np.ndarray) -> np.ndarray:
        """Return the exact mean of :meth:`signal` at each length."""
        if self.protocol == PROCESS_FIDELITY:
            return process_fidelity(model, self.group, lengths)
        values = curve(model, self.group, setting.ends, lengths)
        return values if setting.fold and np.iscomplexobj(setting.fold.weights) else values.real

    def to_json(self) -> dict[str, Any]:
        """Return the design as plain JSON."""
        settings = [
            {
                "label": setting.label,
                "preparation": [*map(operators.to_json, setting.preparation)],
                "basis": [*map(operators.to_json, setting.basis)],
                "outcomes": list(setting.outcomes),
                "fold": setting.fold
                and {
                    "elements": algebra_of(self.group).encode(setting.fold.elements),
                    "weights": operators.to_json(setting.fold.weights),
                },
            }
            for setting in self.settings
        ]
        for setting, stored in zip(self.settings, settings):
            if setting.interleaved is not None:
                algebra = algebra_of(self.group)
                stored["interleaved"] = algebra.encode(
                    np.array([setting.interleaved], algebra.dtype)
                )
        return {
            "protocol": self.protocol,
            "group": self.group.__json_encode__(),
            "settings": settings,
            **({"flips": True} if self.flips else {}),
        }

    @classmethod
    def from_json(cls, value: Any) -> "Design":
        """Invert :meth:`to_json`, checking everything."""
        checks.instance("The design", value, dict)
        protocol = checks.choice("The protocol", value.get("protocol"), PROTOCOLS)
        group = from_recipe(value.get("group"))
        stored = checks.listed("The settings", value.get("settings"))
        settings = tuple(_read_setting(item, group, protocol) for item in stored)
        flips = checks.instance("The design's flips", value.get("flips", False), bool)
        design = cls(protocol, group, settings, flips)
        _check_settings(design)
        return design


def _check_settings(design: Design) -> None:
    protocol, count = design.protocol, len(design.settings)
    gates = [setting.interleaved for setting in design.settings]
    halves = [None] * (count // 2) + [design.gate] * (count // 2)
    may_interleave = design.gate is None or protocol in (STANDARD, CHARACTER)
    if not may_interleave or gates not in ([design.gate] * count, halves):
        raise NMRBError("The settings are not a reference half and an interleaved half.")
    if protocol == UNITARITY:
        if [setting.label for setting in design.settings] != basis_labels(design.group.num_qubits):
            raise NMRBError("The unitarity protocol has a setting for each Pauli basis, in order.")
    elif protocol != CHARACTER and count > len(design.halves()):
        raise NMRBError(f"The {protocol} protocol has one setting; got {count}.")
    if protocol == PROCESS_FIDELITY:
        _check_overlap(design.settings[0], design.group)


def _read_setting(value: Any, group: Group, protocol: str) -> Setting:
    checks.instance("A setting", value, dict)
    dim, ends = 2**group.num_qubits, []
    for name in ("preparation", "basis"):
        stored = checks.listed(name, value.get(name))
        factors = tuple(operators.unitary(name, operators.from_json(name, f, 2)) for f in stored)
        if [len(factor) for factor in factors] not in ([dim], [2] * group.num_qubits):
            raise NMRBError(f"A setting's {name} does not fit {group.num_qubits} qubit(s).")
        ends.append(factors)
    label, fold = checks.instance("A setting's label", value.get("label"), str), None
    if protocol == CHARACTER:
        algebra_of(group).irrep(label)
        stored_fold = checks.instance("A setting's fold", value.get("fold"), dict)
        weights = operators.from_json("weights", stored_fold.get("weights"), 1)
        elements = algebra_of(group).decode([stored_fold.get("elements")], [len(weights)])
        fold = Fold(elements, weights if weights.imag.any() else weights.real)
    outcomes = checks.integers("outcomes", value.get("outcomes"), 0, dim - 1, distinct=True)
    gate = value.get("interleaved")
    element = None if gate is None else int(algebra_of(group).decode([gate], [1])[0])
    return Setting(label, ends[0], ends[1], tuple(outcomes), fold, element)


def _completed(vector: np.ndarray) -> np.ndarray:
    """Return a unitary whose first column is the vector, up to phase."""
    return np.linalg.qr(np.column_stack([vector, np.eye(len(vector))]))[0]


def preparing(name: str, state: Any, num_qubits: int) -> Factors:
    """Return a unitary that makes a pure state, with no entangling gate for a product state."""
    rho = operators.density_matrix(name, state, num_qubits)
    if np.vdot(rho, rho).real < 1 - operators.TOLERANCE:
        raise NMRBError(f"{name} must be a pure state, since a circuit has to make it.")
    vector = rho[:, np.argmax(rho.diagonal().real)]
    factors, rest = [], vector
    for _ in range(num_qubits):
        left, values, right = np.linalg.svd(rest.reshape(-1, 2), full_matrices=False)
        if values[1:].sum() > 1e-9:
            return (_completed(vector),)
        factors.append(np.eye(2) + 0j if abs(right[0, 1]) < 1e-12 else _completed(right[0]))
        rest = left[:, 0]
    return tuple(factors)


def standard_design(group: Group, state: Any = None) -> Design:
    """Return standard RB that prepares and measures one state."""
    factors = preparing("state", state, group.num_qubits)
    return Design(STANDARD, group, (Setting("survival", factors, factors),))


def averaged_design(group: Group, state: Any = None, measurement: Any = None) -> Design:
    """Return RB whose state and measurement are both rotated by one random Clifford."""
    preparation = preparing("state", state, group.num_qubits)
    basis = (
        preparation
        if measurement is None
        else preparing("measurement", measurement, group.num_qubits)
    )
    setting = Setting("process fidelity", preparation, basis)
    _check_overlap(setting, group)
    return Design(PROCESS_FIDELITY, group, (setting,))


def basis_labels(num_qubits: int) -> list[str]:
    """Return the Pauli bases. Digit q of a basis's index, in base 3, is qubit q's Z, Y or X."""
    return [*map("".join, product("ZYX", repeat=num_qubits))]


def unitarity_design(group: Group) -> Design:
    """Return RB that is not undone, and measures each sequence in every Pauli basis."""
    operators.check_width("UnitarityRB", group.num_qubits, limits.UNITARITY_QUBITS)
    if not algebra_of(group).is_two_design:
        raise NMRBError(
            f"UnitarityRB needs a 2-design, such as the Cliffords; {group.name} is not a 2-design, "
            "so its purity decays with several rates."
        )
    start = preparing("state", None, group.num_qubits)
    settings = (
        Setting(label, start, tuple(EIGENBASES[letter] for letter in label[::-1]))
        for label in basis_labels(group.num_qubits)
    )
    return Design(UNITARITY, group, tuple(settings))


def interleaved_design(reference: Design, gate: Any) -> Design:
    """Return a design that has each setting again, with a gate interleaved."""
    if reference.protocol not in (STANDARD, CHARACTER):
        raise NMRBError("Only NonMarkovianRB and CharacterRB can interleave a gate.")
    element = interleaved_element(reference.group, gate)
    again = tuple(replace(setting, interleaved=element) for setting in reference.settings)
    return replace(reference, settings=reference.settings + again)


def _check_overlap(setting: Setting, group: Group) -> None:
    dim = 2**group.num_qubits
    if abs(setting.overlap - 1 / dim) < 1e-6:
        raise NMRBError(
            f"state and measurement have the overlap 1/{dim}, which carries no information: the "
            f"mean survival is then 1/{dim} under any noise. Choose equal states if you can."
        )


def steadied(
    population: np.ndarray, weights: np.ndarray, outcomes: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """Return character RB's weight × outcome, minus two zero-mean terms that only add variance.

    The first is weight × baseline, where uneven readout has moved the outcomes' baseline from
    zero. The second vanishes for weights of ±1: it is the part of the product that follows from the
    weight alone, by a regression on the *other* sequences of that length.

    Args:
        population: All the weights that could have been drawn.
        weights: Each sequence's weight.
        outcomes: Each sequence's survival, less its ideal baseline.
        lengths: Each sequence's length.
    """
    features, everyone = (np.stack([w.real, w.imag], axis=1) for w in (weights, population))
    column = np.unique(lengths, return_inverse=True)[1]

    def slopes(values: np.ndarray, *, leave_own_out: bool) -> np.ndarray:
        own = features[:, :, None] * np.column_stack([features, values])[:, None, :]
        totals = np.zeros((column.max() + 1, 2, 3))
        np.add.at(totals, column, own)
        sums = totals[column] - own * leave_own_out
        ridge = (0.05 if leave_own_out else 1e-9) * np.eye(2)
        return np.linalg.solve(sums[:, :, :2] + ridge, sums[:, :, 2:])[:, :, 0]

    free = 1 - np.sum(features * slopes(np.ones(len(weights)), leave_own_out=False), axis=1)
    outcomes = outcomes - free @ outcomes / (free @ free + 1)
    excess = weights[:, None] * features - population @ everyone / len(population)
    return weights * outcomes - np.sum(slopes(outcomes, leave_own_out=True) * excess, axis=1)
