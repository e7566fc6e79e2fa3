"""Each neighbour's ZZ rate, as the results of Qiskit Experiments."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, BaseAnalysis, ExperimentData

from .._core.errors import NMRBError
from ..data import RBData
from ..inference import Estimate
from ..inference.inner import shown_p
from ..learning.inner import Coupling, Pairs, coupling_of
from ..readers.inner import METADATA_KEY
from ._results import number_result
from ._survey_table import LEVEL

STATE_KEY = "neighbour_state"  # of a circuit: 0 if all are in 0, and k if the k-th is in 1
_POOR_FIT = 2.0  # shot noise alone gives a misfit of 1


def _data_of(result: ExperimentData, state: int) -> RBData:
    """Return the outcomes for one state of the neighbours, as those of plain RB."""
    header = dict(result.metadata[METADATA_KEY])
    header["num_circuits"] //= len(header.pop("neighbours")) + 1
    part = ExperimentData()
    part.metadata.update(result.metadata | {METADATA_KEY: header})
    part.add_data([item for item in result.data() if item["metadata"][STATE_KEY] == state])
    return RBData.from_experiment(part)


def _kilohertz(estimate: Estimate) -> str:
    """Return an estimate with enough digits to show its interval."""
    scaled = Estimate(estimate.value / 1e3, estimate.low / 1e3, estimate.high / 1e3)
    nearest = min(scaled.high - scaled.value, scaled.value - scaled.low)
    digits = int(np.clip(1 - np.floor(np.log10(nearest + 1e-9)), 0, 6))
    return format(scaled, f".{digits}f").replace(" (", " kHz (")


def _sentence(neighbour: int, found: Coupling, p_value: float) -> str:
    if not found.is_shown:
        return (
            f"No significant coupling to qubit {neighbour} was detected ({shown_p(p_value)}). The "
            f"magnitude of its ZZ rate is below {found.size.high / 1e3:.3g} kHz."
        )
    if found.rate.low < 0 < found.rate.high:
        return (
            f"Qubit {neighbour} has a ZZ rate of magnitude {_kilohertz(found.size)}, whose sign is "
            "undetermined."
        )
    return f"Qubit {neighbour} has a ZZ rate of {_kilohertz(found.rate)}."


def _warnings(couplings: Mapping[int, Coupling]) -> Iterator[str]:
    for neighbour, found in couplings.items():
        if found.size.value > found.max_rate:
            yield (
                f"The ZZ rate of qubit {neighbour} exceeds half a cycle per step, so rates that "
                "differ from it by whole cycles per step may fit too. Repeat the experiment with a "
                "shorter idle."
            )
        if found.misfit > _POOR_FIT:
            yield (
                f"The model for qubit {neighbour} fits poorly. Its mean squared residual is "
                f"{found.misfit:.3g} times the variance of shot noise, and the interval of its ZZ "
                "rate was widened accordingly. The cause may be gate errors, drift, a rate beyond "
                "the measurable range, or an effect other than a ZZ coupling."
            )


class NeighbourAnalysis(BaseAnalysis):
    """The analysis of :class:`NeighbourRB`. Saved experiments name it, so it must never move."""

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        header = experiment_data.metadata.get(METADATA_KEY, {})
        if "neighbours" not in header:
            raise NMRBError("This analysis needs the result of a NeighbourRB.")
        neighbours, idle = header["neighbours"], header["idle"]
        reference, *excited = (
            _data_of(experiment_data, state) for state in range(len(neighbours) + 1)
        )
        rng = np.random.default_rng([header["seed"], 3])
        level = LEVEL / len(neighbours)
        couplings = {
            neighbour: coupling_of(Pairs(reference, data, idle), idle, level, rng)
            for neighbour, data in zip(neighbours, excited)
        }

        of_data = (warning for data in (reference, *excited) for warning in data.warnings)
        warnings = [*dict.fromkeys(of_data), *_warnings(couplings)]
        max_rate = min(found.max_rate for found in couplings.values())
        rates, sentences = [], []
        for neighbour, found in couplings.items():
            p_value = min(1.0, found.p_value * len(neighbours))
            sentences.append(_sentence(neighbour, found, p_value))
            rates.append(
                number_result(
                    f"ZZ_{neighbour}",
                    found.rate,
                    "bad" if found.misfit > _POOR_FIT else "good",
                    unit="Hz",
                    is_shown=found.is_shown,
                    p_value=p_value,
                    size_low=found.size.low,
                    size_high=found.size.high,
                    max_rate=found.max_rate,
                )
            )
        sentences.append(
            f"A ZZ rate beyond ±{max_rate / 1e3:.4g} kHz can be mistaken for a lower rate."
        )
        named = [neighbour for neighbour, found in couplings.items() if found.is_shown]
        words = {"summary": " ".join(sentences), "warnings": warnings}
        return [AnalysisResultData("neighbours", named, extra=words), *rates], []
