"""A plain simulator of one qubit with a third level. It shares no code with the package."""

import numpy as np
from scipy.linalg import expm

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
HADAMARD, PHASE = (X + Z) / np.sqrt(2), np.diag([1, 1j])
TO_BASES = (np.eye(2), HADAMARD @ PHASE.conj(), HADAMARD)  # for measuring Z, Y and X


def _cliffords():
    found = [np.eye(2) + 0j]
    for known in found:
        for new in (HADAMARD @ known, PHASE @ known):
            if all(abs(np.vdot(old, new)) < 1.99 for old in found):
                found.append(new)
    return np.array(found)


CLIFFORDS = _cliffords()


def number_of(unitaries):
    """Return the place in CLIFFORDS of each matrix."""
    return np.abs(np.einsum("cij,...ij->...c", CLIFFORDS.conj(), unitaries)).argmax(axis=-1)


PRODUCTS = number_of(CLIFFORDS[:, None] @ CLIFFORDS)
INVERSES = number_of(CLIFFORDS.conj().swapaxes(1, 2))


def channel(*kraus):
    """Return the superoperator, on rows of 3 × 3 matrices, of some Kraus operators."""
    return sum(np.kron(op, np.conj(op)) for op in kraus)


def on_qubit(*kraus):
    """Return a qubit's channel that leaves the third level alone."""
    wide = np.zeros((len(kraus), 3, 3), complex)
    wide[:, :2, :2] = kraus
    wide[0, 2, 2] = 1
    return channel(*wide)


def depolarizing(chance):
    return on_qubit(
        np.sqrt(1 - 0.75 * chance) * np.eye(2), *np.sqrt(chance / 4) * np.array([X, Y, Z])
    )


def damping(chance):
    return on_qubit(np.diag([1, np.sqrt(1 - chance)]), [[0, np.sqrt(chance)], [0, 0]])


def rotation(axis, angle):
    return on_qubit(expm(-0.5j * angle * axis))


def jumps(chances):
    """Return incoherent jumps, from a mapping of (from, to) to the chance of that."""
    stay, kraus = np.ones(3), []
    for (start, end), chance in chances.items():
        kraus.append(np.sqrt(chance) * np.outer(np.eye(3)[end], np.eye(3)[start]))
        stay[start] -= chance
    return channel(np.diag(np.sqrt(stay)), *kraus)


def coherent_leak(angle):
    """Return a rotation between the levels 1 and 2."""
    return channel(expm(-0.5j * angle * np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0]])))


def _pauli_block(step):
    paulis = np.pad([X, Y, Z], ((0, 0), (0, 1), (0, 1))).reshape(3, 9)
    return (paulis.conj() @ step @ paulis.T).real / 2


def decay(step):
    return np.trace(_pauli_block(step)) / 3


def unitarity(step):
    return np.sum(_pauli_block(step) ** 2) / 3


def leakage_and_seepage(step):
    return (step[8, 0] + step[8, 4]).real / 2, 1 - step[8, 8].real


# The second 24 have the other sign, which only a superposition with the third level can tell.
GATES = np.array([on_qubit(unitary) for unitary in (*CLIFFORDS, *-CLIFFORDS)])


def draw(rng, lengths, samples, *, shared=False, gate=0):
    """Return, for each length, rows of m random Cliffords and the one that undoes them."""
    longest = rng.integers(24, size=(samples, max(lengths)))
    blocks = []
    for length in lengths:
        rows = longest[:, :length] if shared else rng.integers(24, size=(samples, length))
        total = np.zeros(samples, int)
        for column in rows.T:
            total = PRODUCTS[gate, PRODUCTS[column, total]]
        blocks.append(np.column_stack([rows, INVERSES[total]]))
    return blocks


def final_states(blocks, noise, between=None):
    """Return each row's state, flat. ``between`` follows every step but the last."""
    last = noise @ GATES
    steps = last if between is None else between @ last
    found = []
    for rows in blocks:
        states = np.zeros((len(rows), 9, 1), complex)
        states[:, 0] = 1
        for column in rows.T[:-1]:
            states = steps[column] @ states
        found.append(last[rows[:, -1]] @ states)
    return np.concatenate(found)[:, :, 0]


def measure(rng, states, shots, readout, basis=0):
    """Return the counts of 0, 1 and 2. ``readout`` has the chance of each reading of each level."""
    levels = np.maximum((states @ on_qubit(TO_BASES[basis]).T)[:, ::4].real, 0)
    chances = levels @ readout
    return rng.multinomial(shots, chances / chances.sum(axis=1, keepdims=True))
