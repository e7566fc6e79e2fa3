"""``fit_noise``: the parameters of a given model, of either kind."""

from collections.abc import Callable, Mapping
from typing import Any, overload

from .._core import checks
from .._core.errors import NMRBError
from ..data import CircuitData, RBData
from ..data.inner import is_result
from ..device import Device
from ..fitting import FittedDevice
from ..fitting.inner import fit_device
from ..noise import MemoryNoise
from ..readers.inner import METADATA_KEY, as_data
from ._parametric import FittedNoise, fit_function


def circuits_or_sequences(data: Any) -> CircuitData | RBData:
    """Return the data of an argument. A result gives its circuits, unless it was simulated."""
    if isinstance(data, CircuitData | RBData):
        return data
    if not is_result(data):
        raise NMRBError(
            f"data must be a CircuitData, an RBData or an ExperimentData; got {checks.show(data)}."
        )
    record = data.metadata.get(METADATA_KEY)
    if record is None:
        return CircuitData.from_experiment(data)
    has_circuits = getattr(data.experiment, "backend", None) is not None and "backend" in record
    if has_circuits and "durations" in record.get("pulses", {"durations": None}):
        return CircuitData.from_experiment(data)
    return as_data("data", data)


@overload
def fit_noise(
    data: Any, model: Device, *, seed: Any = None, executor: Any = None
) -> FittedDevice: ...


@overload
def fit_noise(
    data: Any,
    model: Callable[..., MemoryNoise],
    guess: Mapping[str, float],
    *,
    seed: Any = None,
    executor: Any = None,
) -> FittedNoise: ...


def fit_noise(
    data: Any,
    model: Device | Callable[..., MemoryNoise],
    guess: Mapping[str, float] | None = None,
    *,
    seed: Any = None,
    executor: Any = None,
) -> FittedDevice | FittedNoise:
    """Fit a model's parameters, and the readout error, to the outcome of each circuit.

    A model from :mod:`qiskit_nmrb.device` is fitted to any circuits, in real time, starting from
    its own values. docs/fitting.md describes the result and the method.

    A function that returns the noise of one step is fitted to RB sequences. Leaked shots that were
    counted are then taken as fully mixed ones, as in :func:`learn_noise`, unless the noise holds
    leakage itself: a level of its environment that resets the system.

    Args:
        data: A :class:`CircuitData`; an :class:`RBData` that has its sequences; or an
            ``ExperimentData``. A function takes only RB, as :func:`learn_noise` does.
        model: A device model; or a function that returns constant noise from keyword arguments, as
            those of :mod:`qiskit_nmrb.noise` do. Include the ordinary local noise in it.
        guess: Only for a function: a non-zero first value for each argument to fit. It should be
            right to a factor of about four, and the fit keeps its sign.
        seed: Fixes the random starts. For a device model, the default is a fixed seed.
        executor: A ``concurrent.futures`` executor or Dask client on which to run the starts.

    Returns:
        A ``FittedDevice`` for a device model, and a ``FittedNoise`` for a function.

    Example:
        >>> from qiskit_nmrb import NonMarkovianRB, device, noise
        >>> experiment = NonMarkovianRB([0], [2, 10, 40], seed=1)
        >>> result = experiment.simulate(noise.zz_spectator(20e3, 1e-6), step_duration=1e-6)
        >>> fitted = fit_noise(result, device.two_level_shift(0, zz_rate=10e3))
        >>> round(fitted.parameters["two_level_shift(0).zz_rate"].value, -3)
        20000.0
        >>> fitted = fit_noise(result, noise.zz_spectator, {"zz_rate": 0.01}, seed=1)
        >>> round(fitted.parameters["zz_rate"].value, 3)  # in cycles per step
        0.02
    """
    if not isinstance(model, Device):
        if isinstance(data, CircuitData):
            raise NMRBError(
                "CircuitData needs a model from qiskit_nmrb.device, such as device.detuning(0); "
                f"got {checks.show(model)}."
            )
        return fit_function(data, model, guess, seed, executor)
    if guess is not None:
        raise NMRBError("A device model takes no guess, since its own values are the start.")
    return fit_device(
        circuits_or_sequences(data), model, checks.seed(0 if seed is None else seed), executor
    )
