"""A model and its data as problems that share no parameter, and so are fitted apart."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..data.inner import Outcomes
from ..device.inner import Group, Predictor, Schedules, joined
from ._observed import Observed
from ._problem import Problem


def marginals(group: Group, outcomes: Sequence[Outcomes]) -> np.ndarray:
    """Return the fractions of shots ``(circuit, outcome)`` for a group's own bits.

    Groups are independent, so the likelihood of the joint counts is the product of the groups'
    likelihoods.
    """
    table = np.zeros((len(group.circuits), group.readings[0].outcomes))
    for row, circuit, bits, reading in zip(table, group.circuits, group.bits, group.readings):
        is_whole = reading.survivors is not None
        for outcome, share in outcomes[circuit].shares.items():
            own = outcome if is_whole else sum((outcome >> b & 1) << k for k, b in enumerate(bits))
            row[own] += share
    return table


def problems_of(
    predictor: Predictor, schedules: Schedules, outcomes: Sequence[Outcomes]
) -> Iterator[Problem]:
    """Yield one problem for each set of qubits that no circuit couples to the rest."""
    has_signal = any(min(one.shares.values()) < 0 for one in outcomes)
    for qubits in joined(group.qubits for group in predictor.groups):
        own = [
            pair for pair in zip(predictor.groups, predictor.batches) if pair[0].qubits[0] in qubits
        ]
        circuits = [circuit for group, _ in own for circuit in group.circuits]
        tables = [row for group, _ in own for row in marginals(group, outcomes)]
        terms = {term for _, batch in own for term in batch.system.terms}
        places = sorted(place for term in terms for place in predictor.index[term].values())
        free = [place for place in places if not predictor.parameters[place].is_fixed]
        observed = Observed.of(
            tables, [outcomes[index] for index in circuits], has_signal=has_signal
        )
        yield Problem(
            [batch for _, batch in own],
            observed,
            schedules.durations[circuits],
            schedules.depths[circuits],
            predictor.coordinates,
            np.array(free, int),
            [predictor.parameters[place] for place in free],
            observed.least_scatter,
        )
