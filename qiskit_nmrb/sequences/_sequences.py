"""Sequences, and the one sampler that all protocols share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core import checks, limits
from .._core.errors import NMRBError
from .._core.operators import dagger
from ..groups import clifford
from ..groups.inner import Algebra, algebra_of
from ._design import CHARACTER, PROCESS_FIDELITY, UNITARITY, Design, joined
from ._size import check_sample, check_total, total_steps

_CHUNK_STEPS = 2**18


def _frames(design: Design) -> Algebra:
    """Return the group whose elements rotate the state and the measurement."""
    return algebra_of(clifford(design.group.num_qubits))


def _flipped(by_outcome: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Return an array ``(sequence, outcome, ...)`` with the bits of each mask flipped."""
    outcomes = np.arange(by_outcome.shape[1]) ^ masks[:, None]
    return by_outcome[np.arange(len(masks))[:, None], outcomes]


@dataclass(frozen=True, eq=False)
class Sequences:
    """Sequences of one design. All arrays but ``steps`` and ``labels`` are per sequence.

    Attributes:
        design: The protocol, group and settings.
        lengths: The number m of random steps.
        settings: The index of the setting.
        steps: The m + 1 elements of each sequence as they are applied, one sequence after another.
            They leave out an interleaved gate, which the setting names.
        folds: In character RB, which of the setting's elements joined step 1.
        frames: In the averaged protocol, the Clifford that rotates the state and the measurement.
        labels: Beside ``steps``, each step's place in the lab's gate table, if there is one.
        expected: The outcome that each sequence should give, where that is not always 0…0.
    """

    design: Design
    lengths: np.ndarray
    settings: np.ndarray
    steps: np.ndarray
    folds: np.ndarray | None = None
    frames: np.ndarray | None = None
    labels: np.ndarray | None = None
    expected: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, index: int) -> np.ndarray:
        return self.steps[self.starts[index] : self.starts[index + 1]]

    def played(self, index: int) -> np.ndarray:
        """Return a sequence's elements with any interleaved gate."""
        gate = self.design.settings[self.settings[index]].interleaved
        return self[index] if gate is None else _with_gate(self[index], gate)

    @property
    def is_interleaved(self) -> np.ndarray:
        """Whether each sequence has an interleaved gate."""
        return np.array([one.interleaved is not None for one in self.design.settings])[
            self.settings
        ]

    def spelled_out(self) -> "Sequences":
        """Return plain sequences in which each interleaved gate is a step like the others."""
        played = [self.played(index) for index in range(len(self))]
        settings = tuple(replace(one, interleaved=None) for one in self.design.settings)
        return replace(
            self,
            design=replace(self.design, settings=settings),
            lengths=np.array([len(steps) - 1 for steps in played]),
            steps=np.concatenate(played),
        )

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each sequence begins in ``steps``, and then where the last one ends."""
        return np.concatenate([[0], np.cumsum(self.lengths + 1)])

    @property
    def gates(self) -> np.ndarray:
        """What was played at each step: ``labels`` if there are any, or else ``steps``."""
        return self.steps if self.labels is None else self.labels

    def take(self, indices: np.ndarray) -> "Sequences":
        """Return the sequences at these indices."""
        stretches = [slice(self.starts[index], self.starts[index + 1]) for index in indices]

        def taken(each_step: np.ndarray) -> np.ndarray:
            return np.concatenate([each_step[:0], *(each_step[stretch] for stretch in stretches)])

        steps = taken(self.steps)
        labels = None if self.labels is None else taken(self.labels)
        folds, frames, expected = (
            None if column is None else column[indices]
            for column in (self.folds, self.frames, self.expected)
        )
        lengths, settings = self.lengths[indices], self.settings[indices]
        return Sequences(self.design, lengths, settings, steps, folds, frames, labels, expected)

    def ends(self, indices: Any = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """Return the prepared states ``(n, d)``, and the last rotations ``(n, d, d)``."""
        used, which = np.unique(self.settings[indices], return_inverse=True)
        settings = [self.design.settings[index] for index in used]
        states = np.array([joined(setting.preparation)[:, 0] for setting in settings])[which]
        bases = np.array([joined(setting.basis) for setting in settings])[which]
        if self.frames is not None:
            frames = _frames(self.design).unitary(self.frames[indices])
            states, bases = np.einsum("nij,nj->ni", frames, states), frames @ bases
        rotations = dagger(bases)
        if self.design.flips and self.expected is not None:
            rotations = _flipped(rotations, self.expected[indices])
        return states, rotations

    def counted(self) -> np.ndarray:
        """Return a mask ``(n, d)`` of the outcomes that count as survival."""
        mask = np.zeros((len(self.design.settings), 2**self.design.group.num_qubits), bool)
        for row, setting in zip(mask, self.design.settings):
            row[list(setting.outcomes)] = True
        counted = mask[self.settings]
        return counted if self.expected is None else _flipped(counted, self.expected)

    def to_json(self) -> dict[str, list[Any]]:
        """Return plain JSON columns with one entry per sequence."""
        group = self.design.group
        columns = {
            "setting": self.settings.tolist(),
            "sequence": algebra_of(group).encode_pieces(self.steps, self.starts),
        }
        if self.folds is not None:
            columns["fold"] = self.folds.tolist()
        if self.frames is not None:
            frames = _frames(self.design)
            columns["frame"] = frames.encode_pieces(self.frames, np.arange(len(self) + 1))
        if self.expected is not None:
            columns["expected"] = self.expected.tolist()
        return columns

    @classmethod
    def from_json(cls, design: Design, lengths: np.ndarray, columns: dict[str, Any]) -> "Sequences":
        """Invert :meth:`to_json`, checking everything."""

        def column(name: str) -> list[Any]:
            values = checks.listed(f"The column {name!r}", columns.get(name))
            if len(values) != len(lengths):
                raise NMRBError(f"The column {name!r} must have {len(lengths)} entries.")
            return values

        check_total(int(np.sum(lengths + 1)), len(lengths))
        settings = checks.integer_array("setting", column("setting"), 0, len(design.settings) - 1)
        steps = algebra_of(design.group).decode(column("sequence"), lengths + 1)
        folds = frames = expected = None
        if design.protocol == CHARACTER:
            folds = checks.integer_array("fold", column("fold"), 0, limits.GROUP_ORDER)
            sizes = np.array([len(s.fold.weights) for s in design.settings if s.fold])
            if np.any(folds >= sizes[settings]):
                raise NMRBError("A sequence's fold is not among its setting's elements.")
        if design.protocol == PROCESS_FIDELITY:
            frames = _frames(design).decode(column("frame"), [1] * len(lengths))
        if design.flips or "expected" in columns:
            last = 2**design.group.num_qubits - 1
            expected = checks.integer_array("expected", column("expected"), 0, last)
        return cls(design, lengths, settings, steps, folds, frames, expected=expected)


def concatenated(parts: Sequence[Sequences]) -> Sequences:
    """Return the sequences of several sets of one design, one set after another."""
    columns = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("lengths", "settings", "steps", "folds", "frames", "labels", "expected")
        if getattr(parts[0], name) is not None
    }
    return Sequences(parts[0].design, **columns)


def _with_gate(rows: np.ndarray, gate: int) -> np.ndarray:
    """Return elements ``(..., n)`` with a gate between each two, ``(..., 2n − 1)``."""
    played = np.full((*rows.shape[:-1], 2 * rows.shape[-1] - 1), gate, rows.dtype)
    played[..., ::2] = rows
    return played


def _undo(group: Algebra, block: np.ndarray, gate: int | None) -> None:
    """Make the last element of each row undo the others, and any gates between them."""
    for rows in np.array_split(block, min(len(block), 1 + block.size // _CHUNK_STEPS)):
        played = rows if gate is None else _with_gate(rows, gate)
        rows[:, -1] = group.inverse(group.product(played[:, :-1]))


def _flips(num_qubits: int, num_lengths: int, num_samples: int) -> np.ndarray:
    """Return each sequence's expected outcome, so that each qubit ends in 1 half of the time.

    The outcomes alternate within each length and each round. All d outcomes are used if each can
    occur twice at a length, and otherwise 0…0 and 1…1.
    """
    dim = 2**num_qubits
    outcomes = np.arange(dim) if num_samples >= 2 * dim else np.array([0, dim - 1])
    turns = np.add.outer(np.arange(num_lengths), np.arange(num_samples))
    return outcomes[turns.ravel() % len(outcomes)]


def sample(
    design: Design, lengths: Sequence[int], num_samples: int, seed: Any, *, independent: bool = True
) -> Sequences:
    """Return sequences, ordered by setting, then length, then sample.

    Unless they are ``independent``, each sample's longer sequences extend its shorter ones. The
    settings of unitarity RB share their sequences, and the last step of those is random too.
    """
    group = algebra_of(design.group)
    rng = np.random.default_rng(seed)
    curves = len(design.settings)
    check_sample(lengths, curves * num_samples)
    total = total_steps(lengths, curves * num_samples)
    steps, filled, folds = group.sample(rng, total), 0, []
    for setting in design.settings:
        prefix = steps[:0].reshape(num_samples, 0)
        for length in lengths:
            block = steps[filled : filled + num_samples * (length + 1)].reshape(num_samples, -1)
            filled += block.size
            if not independent:
                block[:, : prefix.shape[1]] = prefix
                prefix = block[:, :-1].copy()
            if design.protocol != UNITARITY:
                _undo(group, block, setting.interleaved)
            if setting.fold is not None:
                folds.append(rng.integers(len(setting.fold.elements), size=num_samples))
                block[:, 0] = group.compose(block[:, 0], setting.fold.elements[folds[-1]])
    if design.protocol == UNITARITY:
        steps = np.tile(steps[: total // curves], curves)
    each_length = np.tile(np.repeat(lengths, num_samples), curves)
    averaged = design.protocol == PROCESS_FIDELITY
    expected = None
    if design.flips:
        expected = np.tile(_flips(design.group.num_qubits, len(lengths), num_samples), curves)
    return Sequences(
        design,
        each_length,
        np.repeat(np.arange(curves), len(lengths) * num_samples),
        steps,
        np.concatenate(folds) if folds else None,
        _frames(design).sample(rng, len(each_length)) if averaged else None,
        expected=expected,
    )


def running_order(count: int, num_samples: int) -> np.ndarray:
    """Return the shuffled order in which to run what :func:`sample` returned.

    Each round holds every length and setting once, so any job and any stretch of time sees them
    all. The shuffle ignores the seed, so that experiments run in parallel line their lengths up.
    """
    rounds = np.arange(count).reshape(-1, num_samples).T
    return np.random.default_rng(count).permuted(rounds, axis=1).ravel()
