"""Checks of an experiment's circuits: whether a device accepts them, and what they measure."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np
from qiskit.circuit import CircuitInstruction, Delay
from qiskit.circuit.library import get_standard_gate_name_mapping

from .._core.errors import NMRBError
from ._circuits import CircuitBuilder
from ._device_checks import calibration_warning, fault_of, uncalibrated_sites
from ._gate_set import GateSet, Site
from ._native import VIRTUAL, Instructions
from ._sequences import Sequences

_WAITS = ("id", "delay")
_MOST_SHOWN = 6


def check_playable(builder: CircuitBuilder) -> None:
    """Refuse what the device would. A simulator runs it all the same, and only warns."""
    if not builder._gates.is_simulator and (fault := next(_faults(builder), None)):
        raise NMRBError(fault)


def circuit_warnings(builder: CircuitBuilder, sequences: Sequences) -> list[str]:
    """Return why circuits of these sequences may not measure what the user expects."""
    messages = (
        _uncalibrated(builder, sequences),
        _missed_noise(builder, sequences),
        _no_pulse(builder),
        _only_simulated(builder),
    )
    return [message for message in messages if message]


def _faults(builder: CircuitBuilder) -> Iterator[str]:
    """Yield what the device would refuse. Synthesised gates are native, and need no check."""
    device = builder._gates.device
    if device is None:
        return
    pieces = {
        "environment": builder._environment,
        "element_circuits": [item for items in builder._supplied.values() for item in items],
        "interleaved": builder._gate,
        "idle": builder._idle,
        "pad_steps": _any_padding(builder),
        "The measurement": builder._measure,
    }
    for name, items in pieces.items():
        for item in items:
            if fault := fault_of(item, [builder._physical[q] for q in item.qubits], device):
                yield f"{name} {fault}"


def _any_padding(builder: CircuitBuilder) -> Instructions:
    if not builder._is_padded:
        return ()
    return tuple(CircuitInstruction(Delay(0), [qubit]) for qubit in builder.native.qubits)


def _only_simulated(builder: CircuitBuilder) -> str | None:
    """Return a warning if a simulator of a device runs what that would refuse."""
    gates = builder._gates
    has_clock = gates.target is not None and gates.target.dt is not None
    if gates.is_simulator and has_clock and (fault := next(_faults(builder), None)):
        return f"The simulator runs circuits that its device would refuse: {fault}"
    return None


def _no_pulse(builder: CircuitBuilder) -> str | None:
    """Return a warning if nothing happens on the device in the interleaved gate's step."""
    if builder._design.gate is None or builder._gates.device is None or builder._environment:
        return None
    if any(item.name not in VIRTUAL for item in builder._gate):
        return None
    return (
        "The backend plays the interleaved gate with no pulse, as it does a Z rotation, so "
        "its error is zero unless a simulator adds one."
    )


def _in_steps(builder: CircuitBuilder, sequences: Sequences) -> list[CircuitInstruction]:
    """Return the instructions that the steps of these sequences are made of."""
    items = [*builder._after_gates, *builder._gate]
    for element in np.unique(sequences.steps).tolist():
        items += builder.elements[element]
    return items


def _sites(
    builder: CircuitBuilder, items: Iterable[CircuitInstruction], *, by_label: bool
) -> set[Site]:
    """Return where instructions act. Aer looks up errors by a gate's label, if it has one."""
    placed = {(item.label if by_label and item.label else item.name, item.qubits) for item in items}
    return {Site(name, tuple(builder._physical[q] for q in qubits)) for name, qubits in placed}


def _uncalibrated(builder: CircuitBuilder, sequences: Sequences) -> str | None:
    """Return a warning if these sequences use gates that the device has not calibrated."""
    device = builder._gates.device
    suspects = set() if device is None else uncalibrated_sites(device, builder.native.physical)
    if not suspects:
        return None
    items = _in_steps(builder, sequences)
    for pieces in (*builder._ends(sequences), *builder._frames(sequences).values()):
        items += [item for piece in pieces for item in piece]
    return calibration_warning(suspects & _sites(builder, items, by_label=False))


def _missed_noise(builder: CircuitBuilder, sequences: Sequences) -> str | None:
    """Return a warning if these sequences avoid the errors of a simulator's noise model."""
    gates = builder._gates
    if not gates.noisy:
        return None
    used = _sites(builder, _in_steps(builder, sequences), by_label=True)
    warning = missed_noise(gates, builder.native.sites, used)
    if warning is None and builder._design.gate is not None:
        of_gate = builder._gate + builder._environment
        return spared_gate(gates, _sites(builder, of_gate, by_label=True))
    return warning


def _shown(sites: Iterable[Site]) -> str:
    names = sorted(map(str, sites))
    return ", ".join(names[:_MOST_SHOWN]) + (", ..." if len(names) > _MOST_SHOWN else "")


def _is_pulse(name: str) -> bool:
    return name not in (*VIRTUAL, *_WAITS, "reset")


def _alternatives(site: Site, unused: Iterable[Site]) -> list[Site]:
    """Return the unused noisy pulses that act on the same qubits as a gate, in any order."""
    assert site.qubits is not None
    widths = {name: gate.num_qubits for name, gate in get_standard_gate_name_mapping().items()}
    return [
        other
        for other in unused
        if _is_pulse(other.name)
        and widths.get(other.name) == len(site.qubits)
        and set(other.qubits or site.qubits) == set(site.qubits)
    ]


def missed_noise(gates: GateSet, native: Collection[Site], used: Collection[Site]) -> str | None:
    """Return a warning if the steps avoid noise that was meant for them.

    Args:
        gates: The backend's gates and their noise.
        native: The gates that the synthesis can emit.
        used: The gates in the steps.
    """
    quiet = [site for site in used if not gates.is_noisy(site.name, *site.qubits or ())]
    if len(quiet) == len(used):
        return (
            f"The circuits use none of the noise model's noisy gates ({_shown(gates.noisy)}), so "
            "the result will not include their errors. The steps have "
            f"{_shown(used) or 'no gates'}."
        )
    emitted = {*native, *used}
    unused = gates.noisy - emitted - {Site(site.name, None) for site in emitted}
    stand_ins = {site: _alternatives(site, unused) for site in quiet if _is_pulse(site.name)}
    if avoided := {other for others in stand_ins.values() for other in others}:
        return (
            f"The circuits use {_shown(site for site in stand_ins if stand_ins[site])} without "
            f"noise, and never the noisy {_shown(avoided)}, so the result will lack that error."
        )
    return None


def spared_gate(gates: GateSet, played: Collection[Site]) -> str | None:
    """Return a warning if a simulator that models no device gives the interleaved gate no error."""
    # A delay's noise is not among a model's listed errors.
    if gates.device is not None or any(site.name == "delay" for site in played):
        return None
    if any(gates.is_noisy(site.name, *site.qubits or ()) for site in played):
        return None
    return (
        "The noise model has no error for the interleaved gate, which is played with "
        f"{_shown(played) or 'no gates'}."
    )
