"""``qiskit-nmrb demo``."""

import argparse
import io
import struct
from pathlib import Path
from typing import Any

_LENGTHS = [1, 4, 8, 14, 22, 34, 50, 75, 110, 150]
_SAMPLES = 20
_SIGNIFICANCE = 0.001  # six tests at 5% would often show a false alarm
_PNG_TITLE = "qiskit-nmrb demo"
_UNTITLED_SIZE = struct.pack(">II", 1430, 814)  # in pixels, of the figure before it had that title


def register(commands: Any) -> None:
    """Add the subcommand."""
    about = "find and correct the causes of a qubit's error, then run the three protocols on Aer"
    parser = commands.add_parser("demo", help=about, description=about[0].upper() + about[1:] + ".")
    parser.set_defaults(run=run)
    parser.add_argument(
        "--out",
        default="demo-output",
        metavar="FOLDER",
        help="where to save the figures, reports and data (default: demo-output)",
    )


def _is_figure(content: bytes) -> bool:
    """Return whether a file is the figure of an earlier demo."""
    header = content[:1000]
    titled = b"tEXtTitle\0" + _PNG_TITLE.encode() in header
    untitled = b"IHDR" + _UNTITLED_SIZE in header and b"tEXtSoftware\0Matplotlib" in header
    return header.startswith(b"\x89PNG") and (titled or untitled)


def _write_figure(drawn: Any, path: Path) -> None:
    from .._core.files import write_atomically

    image = io.BytesIO()
    drawn.savefig(image, format="png", dpi=110, metadata={"Title": _PNG_TITLE})
    write_atomically(path, image.getvalue(), _is_figure)


def _show_story(folder: Path) -> None:
    """Find the causes that the mean curve hides, and correct them."""
    from .. import report
    from ._story import SETTING, run_story, story_figure, story_text

    print(f"{SETTING}\n", flush=True)
    story = run_story()
    print(f"{story_text(story)}\n", flush=True)
    _write_figure(story_figure(story), folder / "story.png")
    report.write_html(
        story.learned, folder / "learned.html", title="Demo: a miscalibrated qubit with a neighbour"
    )


def _show_protocols(folder: Path) -> None:
    """Run the paper's three protocols on memory that shows in the mean curve, and on a control."""
    import numpy as np
    from qiskit.quantum_info import Pauli
    from qiskit_aer.noise import depolarizing_error

    from .. import groups, noise, report
    from ..data import RBData
    from ..experiments import CharacterRB, NonMarkovianRB, ProcessFidelityRB
    from ..inference import Diagnosis, diagnose
    from ..inference.inner import diagnosed_data
    from ..report.inner import draw_curve, new_figure
    from ..simulation import MemorySimulator

    # A defect hops slowly between two levels, and depolarises the qubit while it is excited.
    excited, lower = np.diag([0, 1]), np.array([[0, 1], [0, 0]])
    jumps = [np.sqrt(0.001) * np.kron(hop, np.eye(2)) for hop in (lower, lower.T)]
    jumps += [np.sqrt(0.025) * np.kron(excited, Pauli(axis).to_matrix()) for axis in "XYZ"]
    defect = noise.lindbladian(np.zeros((4, 4)), jumps, env_state=np.eye(2) / 2)
    memory = defect.with_local_noise(depolarizing_error(0.008, 1))
    models = {"With memory": memory, "Memoryless control": memory.markovianized()}
    protocols = [
        (NonMarkovianRB, groups.clifford(1)),
        (CharacterRB, groups.dihedral(8)),
        (ProcessFidelityRB, groups.clifford(1)),
    ]
    print("A qubit with a slow defect, on Aer. The control resets the defect after every step.\n")
    print(f"{'Noise':20}{'Protocol':19}{'Verdict':17}{'p (shape)':11}Error per step")
    drawn = new_figure(13, 7.4)
    panels, findings = drawn.subplots(2, 3), list[Diagnosis]()
    for row, (name, model) in zip(panels, models.items()):
        for axes, (protocol, group) in zip(row, protocols):
            experiment = protocol([0], _LENGTHS, group, num_samples=_SAMPLES, seed=len(findings))
            data = RBData.from_experiment(
                experiment.run(MemorySimulator(model), shots=1000, analysis=None)
            )
            findings.append(found := diagnose(data, significance=_SIGNIFICANCE))
            tests = f"{found.verdict:17}{found.p_non_exponential:<11.2g}"
            print(f"{name:20}{protocol.__name__:19}{tests}{found.error_per_step:.3g}", flush=True)
            draw_curve(axes, data, found.curves[-1], model, modes=False)
            axes.set_xlabel("sequence length m")
            axes.set_title(
                f"{name}: {protocol.__name__}, {group.name}\nverdict: "
                f"{found.verdict.replace('_', '-')}",
                fontsize="medium",
            )
    drawn.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    diagnosed_data(findings[0]).write(folder / "data.json")
    report.write_html(
        findings[0],
        folder / "report.html",
        title="Demo: a qubit with a slow defect",
        noise=memory,
    )
    _write_figure(drawn, folder / "demo.png")
    print(f"\nThe first row in full:\n{findings[0]}\n")


def run(arguments: argparse.Namespace) -> None:
    """Run the experiments, print the findings and save the files."""
    from .._core.files import check_writable, make_folder, shown

    folder = make_folder(arguments.out)
    files = ["story.png", "learned.html", "demo.png", "report.html", "data.json"]
    for name in files:
        check_writable(folder / name)
    _show_story(folder)
    _show_protocols(folder)
    *first, last = files
    print(f"Wrote {', '.join(first)} and {last} in {shown(folder)}")
