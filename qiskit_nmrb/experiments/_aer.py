"""What Aer's options say about gates and noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.providers import Backend

from .._core import checks, private_parts
from ..sequences.inner import GateSet, Site

_NOT_IN_STEPS = ("measure", "reset")


def _noisy_sites(model: Any) -> frozenset[Site]:
    """Return where a noise model has errors that can act during a step."""
    if not hasattr(model, "noise_instructions"):
        return frozenset()
    sites = (Site(name, qubits) for name, qubits in private_parts.noisy_instructions(model))
    return frozenset(site for site in sites if site.name not in _NOT_IN_STEPS)


def _stated_basis(backend: Any, options: Mapping[str, Any]) -> frozenset[str] | None:
    names = options.get("basis_gates")
    if names is None and private_parts.is_of_aer(backend):
        names = private_parts.stated_basis(backend)
    if names is None or not np.size(names):
        return None
    return frozenset(map(str, checks.listed("basis_gates", names)))


def gate_set(backend: Backend | None, options: Mapping[str, Any]) -> GateSet:
    """Return a backend's gates. The options ``basis_gates`` and ``noise_model`` replace its own."""
    basis, model = _stated_basis(backend, options), options.get("noise_model")
    if backend is None:
        return GateSet(basis=basis)
    if not private_parts.is_of_aer(backend):
        return GateSet(backend.target, basis, noisy=_noisy_sites(model))

    if model is None:
        model = backend.options.noise_model
    noisy = _noisy_sites(model)
    has_own_target = private_parts.models_a_device(backend)
    preferred = frozenset(model.basis_gates if noisy and not has_own_target else ())
    unlisted = basis or preferred
    if runnable := private_parts.gates_of_method(backend, backend.options.get("method")):
        unlisted &= runnable
    return GateSet(backend.target, basis, unlisted, noisy, preferred, is_simulator=True)
