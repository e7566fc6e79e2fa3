"""From the fitted models to a verdict, its sentence and its warnings."""

from collections.abc import Iterator

from ..data import RBData
from ..inference.inner import judge
from ._contest import SIGNIFICANCE, Candidate, advantage, best_of, is_better
from ._entrants import Entrants, physical_model

_BENT_CURVE = 1e-4  # the p-value of the mean curve that rules memoryless noise out


class Decision:
    """The verdict on the fitted models, by the table in docs/learning.md."""

    def __init__(self, entrants: Entrants, data: RBData) -> None:
        self._entrants = entrants
        self.environment = entrants.environment
        self.rival = best_of(entrants.rivals)
        self.p_memory = max(advantage(self.environment, rival) for rival in entrants.rivals)
        self.environment_wins = self.p_memory < SIGNIFICANCE
        # A small misfit in every sequence can add up to a large one in their mean.
        p_shape = None if self.environment_wins else judge(data).p_shape
        self.curve_is_bent = p_shape is not None and p_shape < _BENT_CURVE

    @property
    def verdict(self) -> str:
        """One of the three verdicts."""
        if self.environment_wins and self.environment.fits:
            return "memory"
        if not self.environment_wins and self.rival.fits and not self.curve_is_bent:
            return "memoryless"
        return "unexplained"

    @property
    def reported(self) -> Candidate:
        """The model whose figures are given. A channel for each element has none to give."""
        if self.environment_wins:
            return self.environment
        if is_better(self._entrants.by_pulse, self._entrants.plain):
            return self._entrants.by_pulse
        return self._entrants.plain

    @property
    def memory_is_faint(self) -> bool:
        """Whether the memory shows only in the mean, where quite different environments agree."""
        return self.environment_wins and self.rival.fits

    def warnings(self) -> Iterator[str]:
        """Yield what limits the result."""
        if self.curve_is_bent:
            yield (
                "The mean curve rules out memoryless noise, though no environment was clearly "
                "better. See diagnose."
            )
        if not self.reported.fits:
            yield "The reported model does not fit the data, so its figures are only indicative."
        if self.memory_is_faint:
            yield (
                "The memory is faint or incoherent, so the data does not determine its coupling, "
                "its time or its hidden modes."
            )
        if physical_model(self.reported).tape.alphabet.pulses:
            yield (
                "The errors depend on the gate. The model's noise holds their average over the "
                "group."
            )

    def summary(self) -> str:
        """Return the verdict in one sentence."""
        scores = (
            f"misfit {self.environment.misfit:.3g} with {self.environment.name}, against "
            f"{self.rival.misfit:.3g} for the best memoryless model; shot noise alone gives 1"
        )
        if self.verdict == "memory":
            return (
                "An environment predicts held-out sequences better than every memoryless rival "
                f"({scores}); this does not say what the environment is."
            )
        if self.verdict == "memoryless":
            return (
                f"A memoryless model fits and no environment beats it significantly ({scores}); "
                "weaker memory is not ruled out."
            )
        hint = "a larger environment" if self.environment_wins else "more sequences"
        return (
            f"No model explains the sequences ({scores}); drift, leakage, errors that differ much "
            f"between gates, or wrong sequences do this, or it may take {hint}."
        )
