"""One table of the verdicts in a composite result, corrected for their number."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from qiskit_experiments.framework import CompositeAnalysis, ExperimentData

from .._core import private_parts
from .._core.errors import NMRBError
from ..data import RBData
from ..inference import diagnose
from ..inference.inner import ALARMS, Caveat
from ..readers.inner import LAYERS_KEY, METADATA_KEY
from ._analysis import halves_of

LEVEL = 0.05  # of false alarms, over all the qubits that a result judges
WHERE_KNOWN = (
    "gate_error",
    "unitarity",
    "coherent_share",
    "leakage",
    "seepage",
    "error_with_leakage",
)
_CORRECTED = Caveat(
    "not_significant",
    "The mean curve deviates from a single exponential, but the deviation is not significant "
    "after correcting for the number of qubits tested.",
)
_HIDDEN_MEMORY = Caveat(
    "learned_memory",
    "Memory was detected in the outcomes of the individual sequences (see learned_verdict). Such "
    "memory need not be visible in the mean curve.",
)

Fields = Mapping[str, Any]  # of a diagnosis or a learned model, as an artifact holds them


@dataclass
class _Member:
    """One analysed experiment of a composite result."""

    result: ExperimentData
    diagnosis: Fields
    learned: Fields | None = None


def _experiments_in(result: ExperimentData) -> Iterator[ExperimentData]:
    """Yield the outcomes of each single experiment in a result whose findings were flattened."""
    if "component_metadata" not in result.metadata:
        yield result
        return
    for part in private_parts.component_results(result, CompositeAnalysis([])):
        yield from _experiments_in(part)


def _members(result: ExperimentData) -> list[_Member]:
    """Return the analysed experiments. Artifacts come in the order of their experiments."""
    members: list[_Member] = []
    experiments = _experiments_in(result)
    for artifact in result.artifacts():
        if artifact.name == "diagnosis":
            wanted = artifact.experiment, [qubit.index for qubit in artifact.device_components]
            own = (one for one in experiments if (one.experiment_type, _qubits(one)) == wanted)
            if (found := next(own, None)) is None:
                raise NMRBError("The result holds a diagnosis, but not the outcomes behind it.")
            members.append(_Member(found, artifact.data))
        elif artifact.name == "learned" and members:
            members[-1].learned = artifact.data
    return members + [member for child in result.child_data() for member in _members(child)]


def _qubits(result: ExperimentData) -> list[int]:
    return list(result.metadata.get("physical_qubits", []))


def _options_of(stored: Fields) -> Fields:
    """Return the options of an analysis. Earlier releases left only their effects."""
    if "options" in stored:
        return stored["options"]
    allows_for_a_shift = stored["asymptote"]["low"] < stored["asymptote"]["high"]
    is_auto = stored["asymptote_choice"] == "fixed" and allows_for_a_shift
    return {"asymptote": "auto" if is_auto else stored["asymptote_choice"]}


def _diagnosis_at(member: _Member, significance: float) -> Fields:
    """Return a member's own diagnosis, or a new one if that was not made at so strict a level."""
    options = _options_of(member.diagnosis)
    if options.get("significance", 1) <= significance:
        return member.diagnosis
    data, other = halves_of(member.result, options.get("interleaved"))
    found = diagnose(data, options["asymptote"], significance=significance, interleaved=other)
    return found.to_dict()


def _alarms(diagnosis: Fields) -> int:
    halves = filter(None, (diagnosis, diagnosis.get("interleaved")))
    return sum(half["verdict"] in ALARMS for half in halves)


def _numbers(diagnosis: Fields, fields: Mapping[str, str]) -> dict[str, float]:
    """Return the columns of those estimates that a diagnosis has."""
    return {
        column + suffix: np.nan if diagnosis[field][part] is None else diagnosis[field][part]
        for column, field in fields.items()
        if diagnosis.get(field) is not None
        for suffix, part in (("", "value"), ("_low", "low"), ("_high", "high"))
    }


def _among(count: int, p_value: float | None) -> float | None:
    return None if p_value is None else min(1.0, count * p_value)


def _row(member: _Member, count: int) -> dict[str, Any]:
    found, learned = _diagnosis_at(member, LEVEL / count), member.learned
    caveats = [*map(Caveat, found["warning_codes"], found["warnings"])]
    if _alarms(found) < _alarms(member.diagnosis):
        caveats.insert(0, _CORRECTED)
    row = {"qubits": tuple(_qubits(member.result)), "verdict": found["verdict"]}
    if learned is not None:
        row["learned_verdict"] = learned["verdict"]
        row["p_memory"] = _among(count, learned["p_memory"])
        if learned["verdict"] == "memory":
            caveats.insert(0, _HIDDEN_MEMORY)
    row |= {name: _among(count, found[name]) for name in ("p_non_exponential", "p_revival")}
    row |= _numbers(found, {"EPC": "error_per_step"})
    if found.get("coherence_limit") is not None:
        row["coherence_limit"] = found["coherence_limit"]
    row["warnings"] = [caveat.text for caveat in caveats]
    row["warning_codes"] = [caveat.code for caveat in caveats]
    row["aligned_steps"] = member.result.metadata.get(METADATA_KEY, {}).get("aligned_steps", False)
    if found.get("interleaved"):
        row["interleaved_verdict"] = found["interleaved"]["verdict"]
    return row | _numbers(found, {name: name for name in WHERE_KNOWN})


def data_with_free_floors(result: ExperimentData) -> dict[tuple[int, ...], RBData]:
    """Return, by their qubits, the reference data of the members whose fit freed the asymptote."""
    return {
        tuple(_qubits(member.result)): halves_of(member.result, None)[0]
        for member in _members(result)
        if member.diagnosis["asymptote_choice"] == "free"
    }


def survey_table(result: ExperimentData) -> pd.DataFrame:
    """Return the table of :meth:`QubitSurvey.table`."""
    members = _members(result.block_for_results())
    if not members and LAYERS_KEY in result.metadata:
        raise NMRBError("The result is of LayerFidelity. Pass it to layer_fidelity.")
    if not members:
        raise NMRBError("The result holds no analysis of qiskit_nmrb. See result.errors().")
    return pd.DataFrame([_row(member, len(members)) for member in members])
