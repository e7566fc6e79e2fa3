"""``fit_noise``: fit the parameters of a given device model or noise function."""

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
    """Return the data to fit. A result gives its circuits, unless it is simulated or untimed."""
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
    """Fit the parameters of a given model, and the readout error, to each circuit's outcomes.

    A model from :mod:`qiskit_nmrb.device` can be fitted to any circuits. Its noise acts in real
    time, and the fit starts from the model's own values. docs/fitting.md describes the result and
    the method.

    A function that returns the noise of one step can be fitted to RB sequences. If leaked shots
    were counted, each is taken as a fully mixed shot, as in :func:`learn_noise`. This is not done
    if the noise models leakage itself, with a level of its environment that resets the system.

    Args:
        data: A :class:`CircuitData`, an :class:`RBData` that holds its sequences, or an
            ``ExperimentData``. If ``model`` is a function, the data must be RB data of the kind
            that :func:`learn_noise` takes.
        model: A device model, or a function that returns constant noise from keyword arguments, as
            the functions of :mod:`qiskit_nmrb.noise` do. The model should include the ordinary
            local noise, such as relaxation.
        guess: Only for a function: a non-zero starting value for each argument to fit, in that
            argument's unit. It should be right to within a factor of about four. The fit keeps its
            sign.
        seed: The seed of the random starting points. For a device model, the default is a fixed
            seed.
        executor: A ``concurrent.futures`` executor or a Dask client on which to run the fits from
            the starting points in parallel.

    Returns:
        A ``FittedDevice`` for a device model, and a :class:`~qiskit_nmrb.learning.FittedNoise` for
        a function. Both hold an ``Estimate`` of each parameter in ``parameters``.

    Example:
        >>> from qiskit_nmrb import NonMarkovianRB, device, noise
        >>> experiment = NonMarkovianRB([0], [2, 10, 40], seed=1)
        >>> model = noise.zz_spectator(20e3, duration=1e-6)
        >>> result = experiment.simulate(model, analysis=None, step_duration=1e-6)
        >>> fitted = fit_noise(result, device.two_level_shift(0, zz_rate=10e3))
        >>> round(fitted.parameters["two_level_shift(0).zz_rate"].value, -3)  # in hertz
        20000.0
    """
    if not isinstance(model, Device):
        if isinstance(data, CircuitData):
            raise NMRBError(
                "CircuitData needs a model from qiskit_nmrb.device, such as device.detuning(0); "
                f"got {checks.show(model)}."
            )
        return fit_function(data, model, guess, seed, executor)
    if guess is not None:
        raise NMRBError(
            "A device model takes no guess, because the fit starts from the model's own values."
        )
    return fit_device(
        circuits_or_sequences(data), model, checks.seed(0 if seed is None else seed), executor
    )
