"""What a device would refuse, or has not calibrated."""

from collections.abc import Iterable, Sequence
from math import isclose

from qiskit.circuit import CircuitInstruction, Delay
from qiskit.transpiler import Target

from ._gate_set import Site
from ._timing import delay_seconds, grid_of, shortest_delay

_UNCALIBRATED = 1.0  # the error that IBM states for a gate that is not calibrated
_SAMPLE_TOLERANCE = 1e-6  # far above the rounding of seconds, and far below a sample
_MOST_NAMED = 6


def _delay_fault(delay: Delay, target: Target) -> str | None:
    if target.dt is None:
        return None
    seconds = delay_seconds(delay, target)
    if seconds is None:
        return "has a delay of no fixed duration."
    samples = seconds / target.dt
    grid = grid_of(target)
    shortest = grid * -(-shortest_delay(target) // grid)
    nearest = max(grid * round(samples / grid), shortest)
    if samples == 0 or isclose(samples, nearest, rel_tol=1e-12, abs_tol=_SAMPLE_TOLERANCE):
        return None
    return (
        f"has a delay of {delay.duration:g} {delay.unit}, which is off the backend's timing grid: "
        f"multiples of {grid} dt from {shortest} dt, of {target.dt:g} s each. The nearest is "
        f"delay({nearest}, unit='dt')."
    )


def fault_of(item: CircuitInstruction, qubits: Sequence[int], target: Target) -> str | None:
    """Return why a device cannot run an instruction on these qubits, as the end of a sentence."""
    used = f"uses {item.name!r} on qubits {list(qubits)}"
    if not target.instruction_supported(item.name, tuple(qubits)):
        return f"{used}, which the backend does not have."
    if item.name == "delay":
        return _delay_fault(item.operation, target)
    if item.params and not target.instruction_supported(
        item.name, tuple(qubits), parameters=item.params
    ):
        return f"{used} with the parameters {item.params}, which the backend does not offer."
    return None


def _is_uncalibrated(site: Site, target: Target) -> bool:
    properties = target[site.name].get(site.qubits) if site.name in target else None
    return (getattr(properties, "error", None) or 0) >= _UNCALIBRATED


def uncalibrated_sites(target: Target, qubits: Iterable[int]) -> set[Site]:
    """Return the instructions among some qubits that the device has not calibrated."""
    among = set(qubits)
    spans = [span for span in target.qargs or () if span is not None and among.issuperset(span)]
    sites = {Site(name, span) for span in spans for name in target.operation_names_for_qargs(span)}
    return {site for site in sites if _is_uncalibrated(site, target)}


def calibration_warning(sites: Iterable[Site]) -> str | None:
    """Return the warning for circuits that use these uncalibrated instructions, if any."""
    names = sorted(map(str, sites))
    if not names:
        return None
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return (
        f"The circuits use {', '.join(names[:_MOST_NAMED])}{more}, for which the backend states an "
        "error of 1, which means not calibrated. The outcomes may be meaningless. Choose other "
        "qubits."
    )
