"""Counted leakage. Models are fitted with its effect removed, and predictions put it back."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._core import pauli
from ..data import RBData
from ..data.inner import leak_credit
from ..inference import Diagnosis, Estimate, diagnose
from ..inference.inner import leakage_fit
from ..noise import MemoryNoise
from ..noise.inner import dynamics_of
from ._sample import checked_sequences

_ROUNDING = 1e-9


def has_leaks(data: RBData) -> bool:
    """Return whether any shot was recorded as leaked."""
    return data.leaked is not None and bool(data.leaked.any())


def holds_leakage(noise: MemoryNoise) -> bool:
    """Return whether noise models leakage: a persistent environment level resets the system."""
    levels, system = 2**noise.num_env_qubits, 4**noise.num_qubits
    step = dynamics_of(noise).steps[0].transfer.reshape(levels**2, system, levels**2, system)
    flags = pauli.coordinates(np.array([*map(np.diag, np.eye(levels))])).real[1:]
    while_set = np.einsum("fa,aibj,fb->fij", flags, step, flags)
    resets = np.abs(while_set[:, :, 1:]).max(axis=(1, 2), initial=0) < _ROUNDING
    return bool(np.any(resets & (while_set[:, 0, 0] > _ROUNDING)))


def _mixed_survival(data: RBData) -> np.ndarray:
    return checked_sequences(data).counted().mean(axis=1)


class Leaks:
    """The leakage of the data that a model was learned from."""

    def __init__(self, data: RBData) -> None:
        self._data = data

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """The fit of the data's mean curves, which gives the leakage and the seepage."""
        return diagnose(self._data)

    @property
    def are_counted(self) -> bool:
        """Whether the readout distinguished leaked shots from others."""
        return self._data.leaked is not None

    @property
    def parameters(self) -> dict[str, Estimate]:
        """The leakage and the seepage per step. It is empty unless leakage is significant."""
        if not has_leaks(self._data):
            return {}
        rate, seepage = self.diagnosis.leakage, self.diagnosis.seepage
        if rate is None or seepage is None or not rate.low > 0:
            return {}
        return {"rate": rate, "seepage": seepage}

    def _expected(self, lengths: np.ndarray) -> np.ndarray:
        """Return the mean leaked fraction at any lengths. With one length, seepage is ignored."""
        own = self._data
        assert own.leaked is not None
        fit = leakage_fit(self.diagnosis) if len(own.lengths) > 1 else None
        if fit is None:
            return 1 - (1 - own.leaked.mean()) ** ((lengths + 1) / (own.lengths[0] + 1))
        return np.clip(fit.values(lengths), 0, 1)

    def as_measured(self, predicted: np.ndarray, data: RBData) -> np.ndarray:
        """Convert a survival that counts leaked shots as fully mixed into the one as measured."""
        own = self._data
        if not has_leaks(own):
            return predicted
        if data.leaked is not None:
            return predicted - leak_credit(data)
        all_leaked = replace(own, leaked=np.ones(len(own)))
        if_leaked = np.mean(_mixed_survival(own) - leak_credit(all_leaked))
        leaked = self._expected(data.sequence_lengths)
        return predicted - (_mixed_survival(data) - if_leaked) * leaked
