"""What distinguishes the three protocols: the two ends of their sequences."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .._core import checks, operators
from .._core.errors import NMRBError
from ..groups import Group
from ..groups.inner import algebra_of, from_recipe
from ..noise import MemoryNoise
from ..theory import process_fidelity
from ..theory.inner import Ends, Fold, curve, overlap_line
from ._weighting import steadied

STANDARD, CHARACTER, PROCESS_FIDELITY = PROTOCOLS = ("standard", "character", "process_fidelity")
Factors = tuple[np.ndarray, ...]


def joined(factors: Factors) -> np.ndarray:
    """Return the matrix of tensor factors that are listed from qubit 0 up."""
    return reduce(np.kron, factors[::-1])


@dataclass(frozen=True, eq=False)
class Setting:
    """The ends of the sequences of one curve.

    Attributes:
        label: The irrep in character RB; otherwise the name of what is measured.
        preparation: The unitary that makes the state from |0…0⟩: a factor a qubit, or one matrix.
        basis: In the same form, the unitary whose columns are measured.
        outcomes: The measured outcomes that count as survival.
        fold: In character RB, the elements that join step 1 and their weights.
    """

    label: str
    preparation: Factors
    basis: Factors
    outcomes: tuple[int, ...] = (0,)
    fold: Fold | None = None

    @property
    def ends(self) -> Ends:
        """The state and the measurement operator."""
        state, kept = joined(self.preparation)[:, :1], joined(self.basis)[:, self.outcomes]
        return Ends((state @ state.conj().T)[None], (kept @ kept.conj().T)[None], self.fold)

    @property
    def overlap(self) -> float:
        """The survival when nothing happens between the ends."""
        return float(np.vdot(self.ends.effects, self.ends.states).real)


@dataclass(frozen=True, eq=False)
class Design:
    """A protocol, its group, and a setting for each of its curves."""

    protocol: str
    group: Group
    settings: tuple[Setting, ...]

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
        return {
            "protocol": self.protocol,
            "group": self.group.__json_encode__(),
            "settings": settings,
        }

    @classmethod
    def from_json(cls, value: Any) -> "Design":
        """Invert :meth:`to_json`, checking everything."""
        checks.instance("The design", value, dict)
        protocol = checks.choice("The protocol", value.get("protocol"), PROTOCOLS)
        group = from_recipe(value.get("group"))
        stored = checks.listed("The settings", value.get("settings"))
        settings = tuple(_read_setting(item, group, protocol) for item in stored)
        if protocol != CHARACTER and len(settings) > 1:
            raise NMRBError(f"The {protocol} protocol has one setting; got {len(settings)}.")
        if protocol == PROCESS_FIDELITY:
            _check_overlap(settings[0], group)
        return cls(protocol, group, settings)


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
    return Setting(label, ends[0], ends[1], tuple(outcomes), fold)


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
    """Return RB whose state and measurement are both turned by one random Clifford."""
    preparation = preparing("state", state, group.num_qubits)
    basis = (
        preparation
        if measurement is None
        else preparing("measurement", measurement, group.num_qubits)
    )
    setting = Setting("process fidelity", preparation, basis)
    _check_overlap(setting, group)
    return Design(PROCESS_FIDELITY, group, (setting,))


def _check_overlap(setting: Setting, group: Group) -> None:
    dim = 2**group.num_qubits
    if abs(setting.overlap - 1 / dim) < 1e-6:
        raise NMRBError(
            f"state and measurement have the overlap 1/{dim}, which carries no information: the "
            f"mean survival is then 1/{dim} under any noise. Choose equal states if you can."
        )
