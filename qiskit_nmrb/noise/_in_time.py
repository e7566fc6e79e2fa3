"""Models in continuous time, which keep a way to build themselves again with pulses in a step."""

import copy
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from .._core.errors import NMRBError
from ._decoupling import Echo


class _Rebuildable(Protocol):
    _with_echo: Callable[[Echo], Any] | None


Model = TypeVar("Model", bound=_Rebuildable)


def in_time(model: Model, build: Callable[[Echo], Model]) -> Model:
    """Return a model that ``build`` makes anew with decoupling pulses in its step."""
    timed = copy.copy(model)
    timed._with_echo = build
    return timed


def with_echo(model: Model, echo: Echo) -> Model:
    """Return a model's step with decoupling pulses in it."""
    if model._with_echo is None:
        raise NMRBError(
            f"Decoupling with {echo.name} needs noise in continuous time, but {model} holds only "
            "whole steps, as a model from a channel or a file does. Build it with "
            "noise.hamiltonian, lindbladian or another model with a duration, and add channels "
            "with with_local_noise."
        )
    return model._with_echo(echo)


def lacks_pulses(model: _Rebuildable, name: str) -> bool:
    """Return whether a model is in continuous time, and is not yet decoupled."""
    try:
        with_echo(model, Echo(name, idle_share=1))
    except NMRBError:
        return False
    return True


def from_parts(build: Callable[..., Model], parts: list[Model], echo: Echo) -> Model:
    """Return what ``build`` makes of models that each have the pulses."""
    return build(*(with_echo(part, echo) for part in parts))


def only_once(model: Model, name: str, echo: Echo) -> Model:
    """Return a model that has the pulses of ``name`` already, if an experiment plays those."""
    if echo.is_played and echo.name == name:
        return model
    raise NMRBError(
        f"The noise is already decoupled with {name}, and cannot be decoupled again with "
        f"{echo.name}. Start from the model without pulses."
    )
