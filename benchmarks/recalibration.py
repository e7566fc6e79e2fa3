"""Closing the loop: `learned.corrections` applied to simulated qubits, for docs/statistics.md.

The RB data comes from `benchmarks.shaped` and `benchmarks.pair`, and the counts of any follow-up
circuits from `benchmarks.real_time`. The targets are that the corrections remove 90% of the
coherent error in 90% of trials and make it worse in at most 2%, and that a well-calibrated qubit
gets no advice in 95%.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks import pair, plain, real_time, shaped
from benchmarks.common import print_table, study_parser, workers
from qiskit_nmrb import CircuitData, learn_noise

FIRST_SEED = 3200  # the rules of the corrections were developed on the seeds 3000 to 3199
QUBIT = (0,)
CZ_PHASES = ("conditional_phase", "first_phase", "second_phase")


class Case(NamedTuple):
    """A device: the error of each setting by its name and qubits, and a neighbour's ZZ rate."""

    errors: dict
    zz_rate: float = 0.0
    is_pair: bool = False

    def causes(self):
        """Return a single qubit's noise as `benchmarks.shaped` takes it."""
        sizes = {name: size for (name, _), size in self.errors.items()}
        causes = {"detuning": {"frequency": sizes.pop("frequency", 0)}, "pulse_error": sizes}
        return causes | ({"two_level_shift": {"zz_rate": self.zz_rate}} if self.zz_rate else {})

    def draw(self, rng):
        """Return the data of an RB experiment."""
        if self.is_pair:
            # As RBData, the search for a general environment would add minutes to each trial.
            return CircuitData(pair.draw(self.errors, self.zz_rate, rng))
        return shaped.draw(self.causes(), rng, readout=pair.READOUT)

    def coherent_error(self):
        """Return the error per step that the settings alone make."""
        if self.is_pair:
            return pair.coherent_error(self.errors)
        return shaped.error_per_step(self._replace(zz_rate=0).causes(), relaxes=False)

    def corrected(self, corrections):
        """Return the device after some corrections."""
        errors = dict(self.errors)
        for one in corrections:
            key, change = (one.setting, one.qubits), one.change.value
            error = errors.get(key, 0)
            if one.setting == "frequency":
                errors[key] = error - change
            elif one.setting == "amplitude":
                errors[key] = (1 + error) * (1 + change) - 1
            else:
                errors[key] = error + change
        return self._replace(errors=errors)

    def covers(self, one):
        """Return whether a correction's interval holds the change that undoes the true error."""
        error = self.errors.get((one.setting, one.qubits), 0)
        wanted = {"frequency": error, "amplitude": 1 / (1 + error) - 1}.get(one.setting, -error)
        return one.change.low <= wanted <= one.change.high

    def run(self, circuits, rng):
        """Return the data of any circuits."""
        terms = [("two_level_shift", (0, self.zz_rate), {})] if self.zz_rate else []
        for qubit in range(1 + self.is_pair):
            size = {name: x for (name, qubits), x in self.errors.items() if qubits == (qubit,)}
            terms += [
                ("relaxation", (qubit, shaped.T1, shaped.T2), {}),
                ("readout", (qubit, *pair.READOUT), {}),
                ("detuning", (qubit, size.get("frequency", 0)), {}),
                ("pulse_error", (qubit, size.get("amplitude", 0), size.get("phase", 0)), {}),
            ]
        if self.is_pair:
            phases = [self.errors.get((name, pair.PAIR), 0) for name in CZ_PHASES]
            terms.append(("cz_error", (0, 1, *phases), {}))
            terms.append(("gate_errors", ([0, 1], "cz", None, pair.CZ_DEPOLARIZING), {}))
        durations = pair.DURATIONS if self.is_pair else {"sx": shaped.PULSE}
        simulator = real_time.Simulator(terms, durations)
        chances = [np.clip(simulator.probabilities(circuit), 0, 1) for circuit in circuits]
        counts = [rng.multinomial(plain.SHOTS, one / one.sum()) for one in chances]
        return CircuitData(circuits, counts, durations)


def wrong_qubit(rng):
    frequency, amplitude = rng.uniform(-1, 1, 2) * [200e3, 0.05]
    return Case({("frequency", QUBIT): frequency, ("amplitude", QUBIT): amplitude})


def wrong_qubit_beside_neighbour(rng):
    errors = wrong_qubit(rng).errors | {("phase", QUBIT): rng.uniform(-0.05, 0.05)}
    return Case(errors, rng.uniform(30e3, 90e3))


def wrong_cz(rng, zz_rate=0.0):
    angles = np.radians(rng.uniform(-5, 5, 3))
    return Case({(name, pair.PAIR): x for name, x in zip(CZ_PHASES, angles)}, zz_rate, True)


# Each case with its number of trials, where --trials is 100.
WRONG = {
    "one qubit": (wrong_qubit, 100),
    "one qubit, a phase error too, and a neighbour": (wrong_qubit_beside_neighbour, 10),
    "a CZ": (wrong_cz, 15),
    "a CZ and a neighbour": (lambda rng: wrong_cz(rng, rng.uniform(30e3, 90e3)), 15),
}
RIGHT = {
    "one qubit": (lambda rng: Case({}), 100),
    "one qubit and a neighbour": (lambda rng: Case({}, rng.uniform(10e3, 90e3)), 10),
}


def of_wrong(title, seed):
    """Return the coherent error left after RB and after any follow-up, and what was covered."""
    rng = plain.generator(f"recalibration: {title}", seed)
    case = WRONG[title][0](rng)
    data = case.draw(rng)
    first = second = learn_noise(data, seed=seed)
    if circuits := first.follow_up_circuits:
        second = learn_noise(data + case.run(circuits, rng), seed=seed)
    left = [case.corrected(one.corrections).coherent_error() for one in (first, second)]
    covered = [case.covers(one) for one in first.corrections]
    return np.array(left) / case.coherent_error(), bool(circuits), covered


def of_right(title, seed):
    """Return whether a correction is given, and whether follow-up circuits are."""
    rng = plain.generator(f"well calibrated: {title}", seed)
    learned = learn_noise(RIGHT[title][0](rng).draw(rng), seed=seed)
    return bool(learned.corrections), bool(learned.follow_up_circuits)


def counted(flags):
    return f"{np.sum(flags)}/{len(flags)}"


def row_of_wrong(results):
    left, followed, covered = zip(*results)
    rounds = [[counted(one <= 0.1), counted(one > 1 + 1e-9)] for one in np.transpose(left)]
    return [*rounds[0], counted(np.concatenate(covered) > 0), counted(followed), *rounds[1]]


def row_of_right(results):
    return [*map(counted, zip(*results))]


def main():
    parser = study_parser(__doc__, FIRST_SEED)
    parser.set_defaults(trials=100)
    arguments = parser.parse_args()

    def rows(cases, trial, summary):
        for title, (_, count) in cases.items():
            seeds = arguments.first_seed + np.arange(max(count * arguments.trials // 100, 1))
            yield title, *summary([*pool.map(partial(trial, title), seeds.tolist())])

    with workers() as pool:
        header = ["Miscalibrated", "90% removed", "Worse", "Covered", "Follow-up offered"]
        header += ["90% removed after it", "Worse after it"]
        title = f"Corrections, from the seed {arguments.first_seed}"
        print_table(title, header, rows(WRONG, of_wrong, row_of_wrong))
        header = ["Well calibrated", "A correction", "Follow-up offered"]
        print_table("False advice", header, rows(RIGHT, of_right, row_of_right))


if __name__ == "__main__":
    main()
