"""The warnings of a fit: what the data does not determine, and where the model does not fit."""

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
    found: Combination, names: Sequence[str], parameters: Sequence[Parameter], *, is_timed: bool
) -> str:
    together = listed([names[column] for column in found.columns])
    if len(found.columns) == 1:
        return f"The data does not determine {together} separately from the other parameters."
    if found.weights is None:
        return f"The data does not determine {together} separately."
    summands = []
    for weight, column in zip(found.weights, found.columns):
        size = f"{abs(weight):.3g}"
        if parameters[column].unit == SECONDS:
            summand = f"{size}/{names[column]}"
        else:
            summand = names[column] if size == "1" else f"{size} × {names[column]}"
        summands.append(f"{'-' if weight < 0 else '+'} {summand}")
    first = parameters[found.columns[0]]  # its weight is 1, so the sum has its unit
    unit = unit_suffix(first, is_timed=is_timed)
    if first.unit == SECONDS:  # a lifetime enters the sum as a rate
        unit = " per second" if is_timed else " per step"
    return (
        f"The data does not determine {together} separately. It determines only "
        f"{' '.join(summands).removeprefix('+ ')} = {found.value:.4g} ± {found.margin:.2g}{unit} "
        "(95% interval)."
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
    return (
        f"Another solution fits the data as well, and the intervals include it: {listed(settings)}."
    )


def left_open(
    solution: Solution, names: Sequence[str], parameters: Sequence[Parameter], *, is_timed: bool
) -> Iterator[str]:
    """Yield a sentence for each ambiguity, given the names of the free parameters."""
    units = [unit_suffix(one, is_timed=is_timed) for one in parameters]
    for combination in solution.combinations:
        yield _of_combination(combination, names, parameters, is_timed=is_timed)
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
            f"The circuits are evenly spaced in length, so {names[column]} has aliases: it is "
            f"known only up to multiples of {shift:.6g}{units[column]}. Its interval does not "
            "include the aliases."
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
            f"The model does not fit the data of {where}: the deviance per degree of freedom is "
            f"{solution.deviance / solution.freedom:.3g}, whereas shot noise alone gives about 1. "
            "The intervals were widened for this misfit, but they cannot account for a physical "
            "effect that the model lacks."
        )
    if solution.scatter:
        yield (
            f"The outcomes of {where} are an averaged signal. Its scatter beyond shot noise, a "
            f"standard deviation of {solution.scatter:.2g}, was estimated from the residuals. A "
            "misfit of the model could therefore be mistaken for scatter."
        )


def about_lifetimes(term: Term, label: str) -> Iterator[str]:
    """Yield a warning if a fitted T2 is clearly longer than its T1 allows."""
    estimates = term.parameters
    if "t2" in estimates and estimates["t2"].low > 2 * estimates["t1"].high:
        yield (
            f"{label}.t2 is significantly above 2·t1, which is impossible for constant noise. The "
            "lifetimes may have changed between the circuits, or a fixed t1 may be too short."
        )
