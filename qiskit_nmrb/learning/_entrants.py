"""Which models enter the contest, and from where each one's search starts."""

import numpy as np

from ._contest import GOOD_MISFIT, Candidate, Contest, best_of, is_better
from ._optimise import Optimum, maximise
from ._per_element import ElementModel
from ._physical import PhysicalModel
from ._tape import Tape

_PULSES = "a channel for each pulse"
_ELEMENTS = "a channel for each element"
_ELEMENT_SIZES = (0.003, 0.012, 0.03)  # typical angles by which the elements differ
_RETRIES = 2


def physical_model(candidate: Candidate) -> PhysicalModel:
    """Return the model of any candidate but the one with a channel for each element."""
    assert isinstance(candidate._model, PhysicalModel)
    return candidate._model


class Entrants:
    """Fits the three memoryless rivals, and then environments of up to ``max_env_qubits``.

    Attributes:
        plain: The rival with one channel.
        by_pulse: The rival with a channel for each pulse.
        by_element: The rival with a channel for each group element.
        environments: Every model with an environment.
        environment: The simplest of those that no richer one beats.
    """

    def __init__(
        self, contest: Contest, elements: Tape, pulses: Tape, max_env_qubits: int, starts: int
    ) -> None:
        self._contest = contest
        self._elements = elements
        self._pulses = pulses
        self._starts = starts
        # With fewer sequences than elements, no patience can pin each element down.
        self._can_resolve_elements = len(contest.training) > len(elements.gates)

        model = PhysicalModel(elements, 0)
        self.plain = contest.fit("one channel", model, contest.random_starts(model, 4))
        self.by_pulse = self._fit_pulses()
        is_easy = best_of([self.plain, self.by_pulse]).misfit < GOOD_MISFIT
        sizes = _ELEMENT_SIZES[: 2 if self._can_resolve_elements and not is_easy else 1]
        self.by_element = best_of(self._fit_elements(size, iterations=15) for size in sizes)

        self.environments: list[Candidate] = []
        for num_env_qubits in range(1, max_env_qubits + 1):
            self._add_environments(num_env_qubits)
        self.environment = self.environments[0]
        for richer in self.environments[1:]:
            if is_better(richer, self.environment):
                self.environment = richer

        if self._can_resolve_elements and not self._any_fits:
            # The held-out sequences choose the size, which can only help the rival.
            patient = [self._fit_elements(size, iterations=60) for size in _ELEMENT_SIZES]
            self.by_element = best_of([self.by_element, *patient])

    @property
    def rivals(self) -> list[Candidate]:
        """The memoryless models."""
        return [self.plain, self.by_pulse, self.by_element]

    @property
    def _any_fits(self) -> bool:
        return any(candidate.fits for candidate in (*self.rivals, *self.environments))

    def _beside_pulses(self, simpler: Candidate, model: PhysicalModel) -> np.ndarray:
        """Return a start with weak errors of the pulses, and all else from a model with none."""
        pulses = model.split(model.random_start(self._contest.rng, 0)).pulses
        return physical_model(simpler).split(simpler._parameters)._replace(pulses=pulses).joined()

    def _fit_pulses(self) -> Candidate:
        model = PhysicalModel(self._pulses, 0)
        _, *at_random = self._contest.random_starts(model, 3)
        angle = np.sqrt(self._contest.loss)
        over_rotated = [model.over_rotated(angle), model.over_rotated(-angle)]
        starts = [*over_rotated, self._beside_pulses(self.plain, model), *at_random]
        return self._contest.fit(_PULSES, model, starts)

    def _fit_elements(self, size: float, iterations: int) -> Candidate:
        contest, model = self._contest, ElementModel(self._elements, size)
        stages = contest.counts.stages(contest.training)
        if not self._can_resolve_elements:
            stages, iterations = stages[-1:], 2
        best = Optimum(model.random_start(contest.rng, self.plain._parameters), np.inf)
        for stage in stages:
            best = maximise(model, contest.counts, best.parameters, stage, iterations)
        return contest.scored(_ELEMENTS, model, best)

    def _add_environments(self, num_env_qubits: int) -> None:
        contest, model = self._contest, PhysicalModel(self._elements, num_env_qubits)
        name = f"{num_env_qubits} environment qubit{'s' * (num_env_qubits > 1)}"
        self.environments.append(
            contest.fit(name, model, contest.random_starts(model, self._starts))
        )
        for _ in range(_RETRIES):  # in case the search ended in a local optimum
            if self._any_fits:
                return
            again = contest.fit(name, model, contest.random_starts(model, self._starts))
            if again._cost <= self.environments[-1]._cost:
                self.environments[-1] = again
        if self._any_fits:
            return

        model = PhysicalModel(self._pulses, num_env_qubits)
        _, *at_random = contest.random_starts(model, -(-self._starts // 2))
        starts = [self._beside_pulses(self.environments[-1], model), *at_random]
        richer = contest.fit(f"{name} and {_PULSES}", model, starts)
        self.environments.append(richer)
        # That model contains the rival, and must not win merely because its search was luckier.
        rival = physical_model(self.by_pulse)
        start = model.without_environment(richer._parameters)
        refitted = maximise(rival, contest.counts, start, contest.training, 40)
        self.by_pulse = best_of([self.by_pulse, contest.scored(_PULSES, rival, refitted)])
