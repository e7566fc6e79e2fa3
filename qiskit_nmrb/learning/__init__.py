"""Analysis of the outcomes of individual circuits: model fits, causes, corrections and spectra."""

from ._causes import Cause
from ._corrections import Correction
from ._cures import Cure
from ._decision import Candidate
from ._fit_noise import fit_noise
from ._invariants import Eigenvalue
from ._learn import learn_noise
from ._learned_noise import LearnedNoise
from ._of_circuits import LearnedDevice
from ._parametric import FittedNoise
from ._spectrum import NoiseSpectrum, noise_spectrum

__all__ = [
    "Candidate",
    "Cause",
    "Correction",
    "Cure",
    "Eigenvalue",
    "FittedNoise",
    "LearnedDevice",
    "LearnedNoise",
    "NoiseSpectrum",
    "fit_noise",
    "learn_noise",
    "noise_spectrum",
]
