"""The sentences with which a fit says what its data leaves open."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._core.words import listed
from ..device.inner import SECONDS, Parameter, Term, unit_suffix
from ._intervals import Combination
from ._solution import Solution

IN_STEPS = (
    "The data has no durations, so time is counted in steps: frequencies are in cycles per step, "
    "and lifetimes in steps."
)


def _of_combination(
    found: Combination, names: Sequence[str], parameters: Sequence[Parameter]
) -> str:
    together = listed([names[column] for column in found.columns])
    if len(found.columns) == 1:
        return f"The data does not separate {together} from the other parameters."
    if found.weights is None:
        return f"The data cannot tell {together} apart."
    summands = []
    for weight, column in zip(found.weights, found.columns):
        size = f"{abs(weight):.3g}"
        if parameters[column].unit == SECONDS:
            summand = f"{size}/{names[column]}"
        else:
            summand = names[column] if size == "1" else f"{size} × {names[column]}"
        summands.append(f"{'-' if weight < 0 else '+'} {summand}")
    return (
        f"The data cannot tell {together} apart. It determines only "
        f"{' '.join(summands).removeprefix('+ ')} = {found.value:.4g} ± {found.margin:.2g}."
    )


def _of_other(
    values: np.ndarray,
    columns: np.ndarray,
    names: Sequence[str],
    parameters: Sequence[Parameter],
    units: Sequence[str],
) -> str:
    settings = [
        f"{names[column]} = {parameters[column].converted(values[column]):.6g}{units[column]}"
        for column in columns
    ]
    return f"Another solution fits as well, and the intervals cover it: {listed(settings)}."


def left_open(
    solution: Solution, names: Sequence[str], parameters: Sequence[Parameter], *, is_timed: bool
) -> Iterator[str]:
    """Yield a sentence for each ambiguity, given the names of the free parameters."""
    units = [unit_suffix(one, is_timed=is_timed) for one in parameters]
    for combination in solution.combinations:
        yield _of_combination(combination, names, parameters)
    combined = {column for one in solution.combinations for column in one.columns}
    unfelt = [
        name
        for column, (name, estimate) in enumerate(zip(names, solution.estimates))
        if np.isnan(estimate.value) and column not in combined
    ]
    if unfelt:
        yield about_unfelt(unfelt)
    for values, differs in zip(solution.others, solution.differences):
        yield _of_other(values, np.flatnonzero(differs), names, parameters, units)
    for column, shift in solution.aliases.items():
        yield (
            f"The circuits are evenly spaced, so {names[column]} is known only up to multiples "
            f"of {shift:.6g}{units[column]}. Its interval does not cover those."
        )


def about_unfelt(names: Sequence[str]) -> str:
    """Return the sentence on parameters that the outcomes hardly depend on."""
    return f"These circuits do not determine {listed(names)}."


def about_fit(solution: Solution, qubits: Sequence[int]) -> Iterator[str]:
    """Yield the warnings on how well the model of some qubits fits."""
    where = f"qubit {qubits[0]}" if len(qubits) == 1 else f"qubits {listed([*map(str, qubits)])}"
    if solution.freedom < 1:
        yield f"The data of {where} has too few outcomes to check whether the model fits."
    elif not solution.fits:
        yield (
            f"The model does not fit the data of {where}: the deviance per point is "
            f"{solution.deviance / solution.freedom:.3g}, where shot noise alone gives 1. The "
            "intervals are widened for that, but cannot allow for a cause that the model lacks."
        )
    if solution.scatter:
        yield (
            f"The outcomes of {where} are an averaged signal, whose scatter of "
            f"{solution.scatter:.2g} was estimated from the residuals. So a misfit of the model "
            "would pass for scatter."
        )


def about_lifetimes(term: Term, label: str) -> Iterator[str]:
    """Yield a warning if a fitted T2 is clearly longer than its T1 allows."""
    estimates = term.parameters
    if "t2" in estimates and estimates["t2"].low > 2 * estimates["t1"].high:
        yield (
            f"{label}.t2 is above 2·t1, which no steady noise can give. The lifetimes may have "
            "changed between the circuits, or a fixed t1 is too short."
        )
