"""Files of random layouts, each with the data that it holds. No code of the readers is used.

The layout of a file is drawn apart from its outcomes, so that one layout can hold several.
`python -m benchmarks.layouts` counts how they are read, for docs/statistics.md.
"""

import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from benchmarks import plain
from benchmarks.common import print_table, study_parser
from qiskit_nmrb import Layout, NMRBError, RBData, guess_layout

FIRST_SEED = 7100  # the readers were developed on the seeds 0 to 3999
NAMES = {
    "length": ["length", "depth", "m", "n_cliffords", "Sequence Length", "x"],
    "run": ["seed", "run", "sequence_id", "k"],
    "shot": ["shot", "shot_idx"],
    "curve": ["qubit", "gate", "drag", "setting"],
    ("probability", "survival"): ["survival", "p0", "P(0)", "fidelity", "signal"],
    ("probability", "failure"): ["p1", "excited", "excited population", "y"],
    ("percent", "survival"): ["survival (%)", "p0_percent"],
    ("percent", "failure"): ["excited (%)"],
    ("counts", "survival"): ["counts", "successes", "n0", "survival"],
    ("counts", "failure"): ["failures", "excited", "n1"],
    ("states", "survival"): ["survived"],
    ("states", "failure"): ["state", "outcome"],
}
FORMS = ("long", "long", "long", "wide", "runs", "each outcome", "dictionaries", "arrays")


class Style(NamedTuple):
    """Everything about a file but its outcomes."""

    form: str
    values: str
    outcome: str
    names: dict
    lengths: tuple
    runs: int
    shots: int
    curves: tuple
    extras: tuple
    separator: str
    decimal: str
    has_title: bool
    shuffle: int | None


def random_style(rng):
    def one_of(choices):
        return choices[rng.integers(len(choices))]

    form = one_of(FORMS)
    values = one_of(
        ["probability", "percent", "counts"] + ["states"] * (form in ("long", "arrays"))
    )
    outcome = one_of(["survival", "failure"])
    if form in ("each outcome", "dictionaries"):
        values, outcome = "counts", "survival"
    if form in ("wide", "runs"):  # which have no name that could say otherwise
        values, outcome = one_of(["probability", "counts"]), "survival"
    names = {role: one_of(NAMES[role]) for role in ("length", "run", "shot", "curve")}
    names["value"] = one_of(NAMES[values, outcome])
    separator, decimal = one_of([",.", ";,", ";.", "\t.", "|."])
    extras = {"operator": "lab", "gate_fidelity": 0.998, "fidelity": 0.998, "temperature": 12}
    if names["value"] in ("fidelity", "signal", "y") or form not in ("long",):
        del extras["fidelity"]
    return Style(
        form,
        values,
        outcome,
        names,
        lengths=one_of([(1, 10, 25, 50, 100, 200), (0, 4, 16, 64), (2, 20, 200, 2000, 5000)]),
        runs=int(rng.integers(3, 9)),
        shots=one_of([12, 20] if values == "states" else [20, 100, 1000]),
        curves=one_of([(), (), (0.1, 0.2), ("a", "b", "c")]),
        extras=tuple(pair for pair in extras.items() if rng.random() < 0.3 and form != "arrays"),
        separator=separator,
        decimal=decimal,
        has_title=rng.random() < 0.3,
        shuffle=one_of([None, int(rng.integers(99))]),
    )


def random_counts(style, error, rng):
    """Return the surviving shots `(curve, run, length)`. Readout errs as much as a step does."""
    errors = error * rng.uniform(0.5, 1, (len(style.curves) or 1, 1, 1))
    chances = 0.5 + (0.5 - errors) * (1 - 2 * errors) ** np.array(style.lengths)
    return rng.binomial(style.shots, np.repeat(chances, style.runs, axis=1))


def _array(style, counts):
    names, shots = style.names, style.shots
    recorded = counts if style.outcome == "survival" else shots - counts
    axes = [names["curve"], names["run"], names["length"]]
    if style.values == "states":
        recorded, axes = (np.arange(shots) < recorded[..., None]) * 1, [*axes, names["shot"]]
    scale = {"probability": 1 / shots, "percent": 100 / shots}.get(style.values, 1)
    labels = {names["curve"]: [*style.curves] or [0], names["length"]: [*style.lengths]}
    array = xr.DataArray(recorded * scale, labels, axes, names["value"])
    return array if style.curves else array.isel({names["curve"]: 0}, drop=True)


def _frame(style, counts):
    """Return the table, and the roles of its columns of outcomes."""
    names, array = style.names, _array(style, counts)
    frame, value = array.to_dataframe().reset_index(), names["value"]
    if style.form == "each outcome":
        frame = frame.assign(counts_0=frame[value], counts_1=style.shots - frame[value])
        return frame.drop(columns=value), {"counts_0": "value", "counts_1": "other_outcome"}
    if style.form == "dictionaries":
        pairs = ({"0": n, "1": style.shots - n} for n in frame[value].tolist())
        cells = [str({key: n for key, n in pair.items() if n}) for pair in pairs]
        return frame.drop(columns=value).assign(counts=cells), {"counts": "value"}
    if style.form == "long":
        has_shots = style.values == "counts"
        return frame.assign(**{"shots": style.shots} if has_shots else {}), {value: "value"}
    across = names["length" if style.form == "wide" else "run"]
    rows = [name for name in array.dims if name != across]
    frame = frame.pivot(index=rows, columns=across, values=value)
    if style.form == "wide":
        return frame.reset_index(), {}
    frame = frame.add_prefix("seed_")
    return frame.reset_index(), dict.fromkeys(frame, "value") | {"column": "run"}


def written(style, counts):
    """Return a file's content, the options that a user must always give, and its whole layout."""
    names, text = style.names, {}
    if style.form == "arrays":
        array = _array(style, counts)
        content, own, columns = (
            bytes(array.to_netcdf(engine="scipy")),
            {array.name: "value"},
            array.dims,
        )
    else:
        frame, own = _frame(style, counts)
        frame = frame.assign(**dict(style.extras))
        if style.shuffle is not None:
            frame = frame.sample(frac=1, random_state=style.shuffle)
        table = frame.to_csv(index=False, sep=style.separator, decimal=style.decimal)
        content, columns = ("RB of 3 May\n\n" * style.has_title + table).encode(), frame.columns
        text = {"separator": style.separator, "decimal": style.decimal}
        text |= {
            "header": 1 + 2 * style.has_title,
            "shape": style.form if style.form in ("wide", "runs") else "long",
        }
    roles = {names[role]: role for role in ("length", "run", "shot", "curve")} | {"shots": "shots"}
    roles |= {name: "ignore" for name, _ in style.extras}
    roles = {name: role for name, role in roles.items() if name in columns} | own
    needs_shots = style.values == "counts" and style.form in ("wide", "runs", "arrays")
    options = {"shots": style.shots} if needs_shots else {}
    return (
        content,
        options,
        Layout(roles=roles, values=style.values, outcome=style.outcome, **text, **options),
    )


def curves_in(path, **options):
    """Return each curve's sorted lengths and survivals, or `None` if reading asks for a flag."""
    try:
        found = [RBData.read(path, **options)]
    except NMRBError as error:
        found = getattr(error, "curves", {}).values()
        problems = [*getattr(error, "unread", {}).values()] if found else [str(error)]
        if not all("--" in problem for problem in problems):
            raise
        if problems or error.question:
            return None
    return sorted(
        sorted(zip(one.sequence_lengths.tolist(), one.survival.round(9).tolist())) for one in found
    )


def truth(style, counts):
    lengths = style.lengths * style.runs
    return sorted(
        sorted(zip(lengths, (one.ravel() / style.shots).round(9).tolist())) for one in counts
    )


def one_trial(rng, folder):
    """Return what went wrong for one layout at two error rates, and how often reading asked."""
    style, path, figures, layouts = random_style(rng), Path(folder) / "run.dat", Counter(), []
    for error in 10 ** rng.uniform(-6, -1, 2):
        counts = random_counts(style, error, rng)
        content, options, layout = written(style, counts)
        path.write_bytes(content)
        found, wanted = curves_in(path, **options), truth(style, counts)
        figures["asked"] += found is None
        figures["misread"] += found not in (None, wanted)
        figures["misread with its layout stated"] += curves_in(path, layout=layout) != wanted
        if found is not None:
            layouts.append(guessed := guess_layout(path, **options))
            figures["misread with its guess passed back"] += (
                curves_in(path, layout=guessed) != found
            )
    if len(layouts) == 2:
        figures["changed by the outcomes"] += curves_in(path, layout=layouts[0]) not in (
            None,
            wanted,
        )
        figures["changed by the outcomes"] += layouts[0].roles != layouts[1].roles
    return style, figures


def main():
    parser = study_parser(__doc__, FIRST_SEED)
    parser.set_defaults(trials=1000)
    arguments = parser.parse_args()
    seeds, total = range(arguments.first_seed, arguments.first_seed + arguments.trials), Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            total.update(one_trial(plain.generator("layouts", seed), folder)[1])
    title = f"{len(seeds)} layouts with two files each, from the seed {seeds[0]}"
    print_table(title, ["Files that were", "Count"], total.items())


if __name__ == "__main__":
    main()
