"""The options of a run: each is passed on to where it acts, or is refused."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

from .._core import checks, private_parts
from .._core.errors import NMRBError, warn
from ..simulation.inner import check_counts_only, checked_shots, is_memory_simulator

SAMPLER_SHOTS = 4096  # what IBM's sampler takes by default
_CLASSIFIED = 2  # the meas_level of outcomes that are bits

# A sampler gives classified single shots whatever these say.
_EVERYWHERE = ("shots", "meas_level", "meas_return", "memory")
# Where the runtime's sampler keeps each option of a device.
_ON_SAMPLER = {
    "rep_delay": ("execution", "rep_delay"),
    "init_qubits": ("execution", "init_qubits"),
    "max_execution_time": ("max_execution_time",),
    "job_tags": ("environment", "job_tags"),
}
_AER_RUN_ARGUMENTS = ("parameter_binds", "basis_gates")
_ABSENT = object()
NO_RESET = (
    "With init_qubits=False the qubits are not reset between shots, so each circuit starts in "
    "whatever remains of the previous circuit's final state. The analysis assumes a freshly "
    "prepared state, so contrast is lost, and the error rate and the verdict may be wrong. Use "
    "this option only with a rep_delay of many times T1."
)


@dataclass(frozen=True)
class RunOptions:
    """A run's checked options, with the sampler's own where the run states none.

    Attributes:
        shots: The shots of each circuit.
        states_shots: Whether the run states them, and does not leave them to the sampler.
        resets_qubits: Whether a device resets the qubits before each shot.
        rep_delay: The seconds between shots, or ``None`` for the device's default.
        max_execution_time: The seconds after which IBM cancels a job, if the user set them.
        for_sampler: The options of a device that the run states.
        for_backend: What ``backend.run`` takes, or ``None`` if the jobs go through a sampler.
    """

    shots: int
    states_shots: bool
    resets_qubits: bool
    rep_delay: float | None
    max_execution_time: int | None
    for_sampler: dict[str, Any]
    for_backend: dict[str, Any] | None


def sampler_option(sampler: Any, *path: str, default: Any = None) -> Any:
    """Return a nested option of a sampler, which may be ``None`` or lack that option."""
    return reduce(lambda owner, name: getattr(owner, name, default), ("options", *path), sampler)


def is_remote(backend: Any) -> bool:
    """Return whether a backend's jobs run on a service, where they outlive this process."""
    return getattr(backend, "service", None) is not None


def is_aer(backend: Any) -> bool:
    """Return whether a backend is an ``AerSimulator``."""
    from qiskit_aer import AerSimulator

    return isinstance(backend, AerSimulator)


def configured(backend: Any, name: str) -> Any:
    """Return an entry of a device's configuration, or ``None``."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    return getattr(configuration, name, None)


def shots_of(given: Mapping[str, Any], sampler: Any) -> int:
    """Return the shots of each circuit."""
    shots = given.get("shots")
    if shots is None:
        shots = sampler_option(sampler, "default_shots") or SAMPLER_SHOTS
    return checked_shots(shots)


def checked_run_options(
    given: Mapping[str, Any], backend: Any, sampler: Any, backend_run: bool
) -> RunOptions:
    """Return how to run, or refuse. ``backend_run`` asks for ``backend.run``."""
    _check_classified(given, sampler)
    shots = shots_of(given, sampler)
    others = [name for name in given if name not in (*_EVERYWHERE, *_ON_SAMPLER)]
    if not backend_run or is_aer(backend):  # another provider's run knows its own options
        _check_names(others, backend)
    of_simulator = [name for name in others if given[name] is not None]
    of_device = _checked_for_device(given, backend)

    # The local sampler is slower than the backend, seeds all circuits alike and takes few options.
    is_simulated = is_aer(backend) or (bool(of_simulator) and not is_remote(backend))
    for_backend = None
    if backend_run or (sampler is None and is_simulated):
        for_backend = {**given, "shots": shots} if "shots" in given else dict(given)
    elif sampler is None:
        _check_on_device(of_simulator, backend)
    else:
        _check_beside_sampler(of_simulator, of_device, sampler)
    check_counts_only(backend, for_backend is None or bool(given.get("memory")))

    def stated(name: str) -> Any:
        value = of_device.get(name, sampler_option(sampler, *_ON_SAMPLER[name]))
        return value if isinstance(value, int | float) else None

    longest = stated("max_execution_time") or sampler_option(
        sampler, "environment", "max_execution_time"
    )
    resets_qubits = stated("init_qubits") != 0
    if not resets_qubits:
        warn(NO_RESET)
    return RunOptions(
        shots=shots,
        states_shots="shots" in given,
        resets_qubits=resets_qubits,
        rep_delay=stated("rep_delay"),
        max_execution_time=longest or None,
        for_sampler=of_device,
        for_backend=for_backend,
    )


def sampler_with(sampler: Any, options: Mapping[str, Any], tag: str | None) -> Any:
    """Return a sampler with a device's options set and its jobs tagged. The given one is kept."""
    changes = dict(options)
    tags = [*changes.pop("job_tags", []), *([tag] if tag else [])]
    if tags and _takes(sampler, "job_tags"):
        own = sampler_option(sampler, *_ON_SAMPLER["job_tags"]) or []
        changes["job_tags"] = list(dict.fromkeys([*own, *tags]))
    if not changes:
        return sampler
    twin = private_parts.copy_of_sampler(sampler)
    for name, value in changes.items():
        *groups, attribute = _ON_SAMPLER[name]
        setattr(sampler_option(twin, *groups), attribute, value)
    return twin


def _takes(sampler: Any, name: str) -> bool:
    return sampler_option(sampler, *_ON_SAMPLER[name], default=_ABSENT) is not _ABSENT


def _check_classified(given: Mapping[str, Any], sampler: Any) -> None:
    level = given.get("meas_level")
    if level is not None and level != _CLASSIFIED:
        raise NMRBError(
            f"meas_level must be 2, since survival is counted from bits; got {checks.show(level)}."
        )
    kind = sampler_option(sampler, "execution", "meas_type")
    if kind and kind != "classified":
        raise NMRBError(
            "The sampler's meas_type must be 'classified', since survival is counted from bits; "
            f"got {checks.show(kind)}."
        )


def _check_names(names: list[str], backend: Any) -> None:
    """Refuse a name that is not an option of a simulator. Aer's ``run`` would ignore it."""
    if not names:
        return
    from qiskit_aer import AerSimulator
    from qiskit_aer.backends.controller_wrappers import AerConfig

    known = {*AerSimulator().options, *dir(AerConfig), *_AER_RUN_ARGUMENTS}
    if backend is not None and not is_remote(backend):
        known |= set(backend.options)
    for name in sorted(set(names) - known):
        close = difflib.get_close_matches(name, [*known, *_EVERYWHERE, *_ON_SAMPLER], n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise NMRBError(
            f"There is no run option {checks.show(name)}.{hint} A device takes shots, "
            f"{', '.join(_ON_SAMPLER)}; set anything else on a sampler of your own."
        )


def _checked_for_device(given: Mapping[str, Any], backend: Any) -> dict[str, Any]:
    options = {name: given[name] for name in _ON_SAMPLER if given.get(name) is not None}
    if "rep_delay" in options:
        allowed = configured(backend, "rep_delay_range") or [0]
        options["rep_delay"] = checks.number("rep_delay", options["rep_delay"], *allowed)
    if "init_qubits" in options:
        resets = options["init_qubits"]
        if resets not in (True, False):
            raise NMRBError(f"init_qubits must be True or False; got {checks.show(resets)}.")
        options["init_qubits"] = bool(resets)
    if "max_execution_time" in options:
        seconds = options["max_execution_time"]
        options["max_execution_time"] = checks.integer("max_execution_time", seconds)
    if "job_tags" in options:
        tags = options["job_tags"]
        if not isinstance(tags, list | tuple) or not all(isinstance(tag, str) for tag in tags):
            raise NMRBError(f"job_tags must be a list of strings; got {checks.show(tags)}.")
    return options


def _check_on_device(of_simulator: list[str], backend: Any) -> None:
    for name in of_simulator:
        if name != "seed_simulator":
            raise NMRBError(
                f"The run option {name} applies only to a simulator, and {backend.name} is a "
                "device."
            )
    if of_simulator:
        warn(f"seed_simulator has no effect on the device {backend.name}.")


def _check_beside_sampler(
    of_simulator: list[str], of_device: Mapping[str, Any], sampler: Any
) -> None:
    for name in of_device:
        if not _takes(sampler, name):
            raise NMRBError(f"The sampler, a {type(sampler).__name__}, has no option {name}.")
    for name in of_simulator:
        warn(
            f"The run option {name} has no effect when you pass your own sampler. Set it on the "
            "sampler or its backend."
        )
    changes = {
        "gate twirling": ("twirling", "enable_gates"),
        "measurement twirling": ("twirling", "enable_measure"),
        "dynamical decoupling": ("dynamical_decoupling", "enable"),
    }
    if active := [name for name, path in changes.items() if sampler_option(sampler, *path) is True]:
        warn(f"The sampler has {' and '.join(active)} on, which changes the noise being measured.")
    is_seeded = isinstance(sampler_option(sampler, "simulator", "seed_simulator"), int)
    if is_seeded and not is_memory_simulator(private_parts.backend_of(sampler)):
        warn(
            "A local sampler gives every circuit the same seed_simulator, so their shot noise is "
            "correlated. Use run(backend, seed_simulator=...) instead."
        )
