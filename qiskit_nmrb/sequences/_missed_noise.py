"""Whether circuits miss the errors of a simulator's noise model, and so look too good."""

from collections.abc import Collection, Iterable

from qiskit.circuit.library import get_standard_gate_name_mapping

from ._gate_set import GateSet, Site
from ._native import VIRTUAL

_WAITS = ("id", "delay")
_MOST_SHOWN = 6


def _shown(sites: Iterable[Site]) -> str:
    names = sorted(map(str, sites))
    return ", ".join(names[:_MOST_SHOWN]) + (", ..." if len(names) > _MOST_SHOWN else "")


def _is_pulse(name: str) -> bool:
    return name not in (*VIRTUAL, *_WAITS, "reset")


def _rivals(site: Site, unused: Iterable[Site]) -> list[Site]:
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
            "the result will hold none of their error. "
            f"The steps have {_shown(used) or 'no gates'}."
        )
    emitted = {*native, *used}
    unused = gates.noisy - emitted - {Site(site.name, None) for site in emitted}
    stand_ins = {site: _rivals(site, unused) for site in quiet if _is_pulse(site.name)}
    if avoided := {rival for rivals in stand_ins.values() for rival in rivals}:
        return (
            f"The circuits use {_shown(site for site in stand_ins if stand_ins[site])} without "
            f"noise, and never the noisy {_shown(avoided)}, so the result will lack that error."
        )
    return None


def spared_gate(gates: GateSet, played: Collection[Site]) -> str | None:
    """Return a warning if a simulator that models no device spares the interleaved gate."""
    # A delay's noise is not among a model's listed errors.
    if gates.device is not None or any(site.name == "delay" for site in played):
        return None
    if any(gates.is_noisy(site.name, *site.qubits or ()) for site in played):
        return None
    return (
        "The noise model has no error for the interleaved gate, which is played with "
        f"{_shown(played) or 'no gates'}."
    )
