"""Analyses all qubits of a chip map, and stores the findings in the experiment's result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core import checks
from ..._core.errors import NMRBError
from ..._core.tasks import run_all, single_blas_thread
from ..._core.words import listed
from ...inference.inner import plain
from ...readers.inner import CHIP_VERSION, ChipOutcomes, chip_outcomes, is_chip_map
from ...sequences.inner import RAMSEY, Chip
from ._counts import Holding
from ._qubit import QubitFindings, QubitOutcomes, held, qubit_findings
from ._verdicts import (
    COUPLING_COLUMNS,
    LEVEL,
    QUBIT_COLUMNS,
    Row,
    coupling_rows,
    failed_row,
    qubit_row,
)

if TYPE_CHECKING:
    import pandas as pd

CHIP_ARTIFACT = "chip_map"
_FEWEST_FRINGES = 20  # The fewest Ramsey circuits that each qubit needs.
_DEAD = (
    "The qubit is read as 1 hardly more often after an X pulse than without one. Its readout may "
    "be broken or inverted, or its pulses may not reach it."
)


def _frame(rows: list[Row], columns: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    cells = [[np.nan if row[name] is None else row[name] for name in columns] for row in rows]
    return pd.DataFrame(cells, columns=columns)


@dataclass(frozen=True, eq=False)
class ChipFindings:
    """The findings of a chip map.

    Attributes:
        chip: The chip.
        qubits: A row for each qubit, as plain JSON.
        pairs: A row for each coupled pair, and for each other pair with a significant ZZ rate.
        warnings: Sentences on the qubits, gates and circuits that are missing from the map.
    """

    chip: Chip
    qubits: list[Row]
    pairs: list[Row]
    warnings: list[str]

    def table(self) -> "pd.DataFrame":
        """Return a table with a row for each qubit."""
        return _frame(self.qubits, QUBIT_COLUMNS)

    def couplings(self) -> "pd.DataFrame":
        """Return a table with a row for each pair."""
        return _frame(self.pairs, COUPLING_COLUMNS).astype({"is_shown": bool, "is_coupled": bool})

    def to_json(self) -> dict[str, Any]:
        """Return the findings in the form in which a result's artifact stores them."""
        return vars(self) | {"chip": self.chip.to_json(), "version": CHIP_VERSION}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "ChipFindings":
        """Return the findings of an artifact."""
        checks.format_version("The map", stored.get("version"), CHIP_VERSION)
        return cls(
            Chip.from_json(stored["chip"]), stored["qubits"], stored["pairs"], stored["warnings"]
        )


def _findings_or_reason(
    outcomes: QubitOutcomes, holding: Holding, decays: np.ndarray, level: float
) -> QubitFindings | str:
    if not holding.responds:
        return _DEAD
    try:
        return qubit_findings(outcomes, holding, decays, level)
    except (NMRBError, np.linalg.LinAlgError) as error:
        return f"The qubit's outcomes cannot be fitted. {error}"


def _warnings(outcomes: ChipOutcomes, failed: list[int]) -> Iterator[str]:
    chip = outcomes.chip
    if chip.left_out_qubits:
        qubits = listed([*map(str, chip.left_out_qubits)])
        yield f"These qubits are not calibrated, and were left out: {qubits}."
    if chip.left_out_gates:
        gates = listed(
            [f"{name}({first}, {second})" for name, first, second in chip.left_out_gates]
        )
        yield (f"These gates are not calibrated: {gates}. The map does not use two-qubit gates.")
    if failed:
        yield f"These qubits could not be analysed: {listed([*map(str, failed)])}."
    if outcomes.missing:
        total = outcomes.missing + len(outcomes.probes)
        yield (
            f"{outcomes.missing} of {total} circuits gave no outcomes, so the intervals are wider. "
            "With few circuits, a cause can be missed or mistaken for another."
        )


def _shown_rates(pairs: list[Row], qubit: int) -> dict[int, float]:
    own = [row for row in pairs if row["is_shown"] and qubit in (row["a"], row["b"])]
    return {row["a"] + row["b"] - qubit: row["zz_rate"] for row in own}


def analyse_map(result: Any, executor: Any = None) -> ChipFindings:
    """Analyse a map's outcomes. Each qubit is a separate task for the ``executor``."""
    outcomes = chip_outcomes(result)
    chip, count = outcomes.chip, len(outcomes.chip.qubits)
    each = [
        QubitOutcomes(chip, place, outcomes.probes, outcomes.ones[:, place], outcomes.shots)
        for place in range(count)
    ]
    fewest = min(len(one.where(is_probed=True, kinds={RAMSEY}).probes) for one in each)
    if fewest < _FEWEST_FRINGES:
        raise NMRBError(
            f"Too few circuits gave outcomes. One qubit has only {fewest} Ramsey circuits, and "
            f"needs at least {_FEWEST_FRINGES}. Fetch the other jobs with recover or rebuild."
        )
    with single_blas_thread():
        holdings = [*map(held, each)]
    decays = np.array([one.decay_as_partner for one in holdings])
    tasks = [(one, holding, decays, LEVEL / count) for one, holding in zip(each, holdings)]
    done = dict(zip(chip.qubits, run_all(_findings_or_reason, tasks, executor, "Mapping qubits")))
    found = {qubit: one for qubit, one in done.items() if not isinstance(one, str)}
    pairs = coupling_rows(chip, found)
    qubits = [
        failed_row(qubit, one)
        if isinstance(one, str)
        else qubit_row(qubit, one, _shown_rates(pairs, qubit), count)
        for qubit, one in done.items()
    ]
    warnings = [*_warnings(outcomes, [qubit for qubit in done if qubit not in found])]
    return ChipFindings(chip, [*map(plain, qubits)], [*map(plain, pairs)], warnings)


def findings_of(result: Any) -> ChipFindings:
    """Return the findings that a map's result stores, or analyse the result if it has none."""
    if is_chip_map(result):
        for artifact in result.block_for_results().artifacts():
            if artifact.name == CHIP_ARTIFACT:
                return ChipFindings.from_json(artifact.data)
    return analyse_map(result)
