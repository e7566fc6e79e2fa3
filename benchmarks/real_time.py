"""A reference simulator for the device model, built on QuTiP from docs/device.md alone.

It imports nothing from the package, and it works differently wherever it can. Qiskit schedules the
circuit. A Z rotation never touches the state, but shifts the phase of later pulses. Every hidden
level is a real two-level system, and Gaussian noise lives on a grid of its values.

A term is plain data, ``(name, args, kwargs)``, and ``getattr(device, name)(*args, **kwargs)`` is
the same term in the package. All qubits of a circuit are simulated together, so keep to about four.
"""

import functools
import itertools
import math
from collections import defaultdict, namedtuple
from types import SimpleNamespace

import numpy as np
import qutip
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.converters import circuit_to_dag
from qiskit.quantum_info import Pauli
from qiskit.transpiler import InstructionDurations
from qiskit.transpiler.passes import ALAPScheduleAnalysis, ASAPScheduleAnalysis
from scipy import linalg, sparse
from scipy.sparse.linalg import expm_multiply

TAU = 2 * math.pi
TICK = 1e-16  # Qiskit schedules in whole samples, so times are whole numbers of this many seconds.
SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
FIXED_Z = {"z": TAU / 2, "s": TAU / 4, "sdg": -TAU / 4, "t": TAU / 8, "tdg": -TAU / 8}
Z_ROTATIONS = {"rz", "p", "u1", *FIXED_Z}

# These are the arguments of each term in their order, with the defaults that are not None.
ARGUMENTS = {
    "detuning": "qubit frequency",
    "relaxation": "qubit t1 t2",
    "readout": "qubit p1_given_0 p0_given_1",
    "zz": "first second zz_rate",
    "pulse_error": "qubit amplitude phase gate",
    "cz_error": "first second conditional_phase first_phase second_phase swap_angle gate",
    "gate_errors": "qubits gate rotations depolarizing pauli_errors",
    "two_level_shift": "qubit zz_rate t1 population equilibrium",
    "exchange": "qubit coupling detuning t1 t2 population",
    "driven_neighbour": "qubit frequency crosstalk cross_resonance zz_rate readout_shift t1 t2",
    "leakage": "qubit rate seepage anharmonicity drive",
    "slow_dephasing": "qubit sigma correlation_time",
    "slow_amplitude": "qubit sigma correlation_time",
    "transient": "qubit sigma lifetime amplitude_sigma error_sigma",
    "drift": "qubit sigma amplitude_sigma error_sigma course",
}
DEFAULTS = {
    "t1": math.inf,
    "t2": None,
    "correlation_time": math.inf,
    "anharmonicity": None,
    "drive": math.sqrt(2),
    "gate": None,
    "rotations": {},
    "pauli_errors": {},
    "course": (-1, 1),
}
HIDDEN = ("two_level_shift", "exchange", "driven_neighbour")
SLOW = ("slow_dephasing", "slow_amplitude")

# A gate as it is played. It has one phase for each qubit, and its length is in ticks.
Gate = namedtuple("Gate", "name params qubits phases length")


class Simulator:
    """A device that predicts the outcomes of circuits, and remembers what it has computed.

    Args:
        terms: The terms, each as ``(name, args, kwargs)``.
        durations: Seconds by a gate's name or by ``(name, qubits)``, and perhaps ``"dt"``.
            Measurements and Z rotations take no time unless they are named.
        scheduling: ``"alap"`` or ``"asap"``.
    """

    def __init__(self, terms, durations, scheduling="alap"):
        self.terms = [_parse(*term) for term in terms]
        self.durations = durations
        self.analysis = {"alap": ALAPScheduleAnalysis, "asap": ASAPScheduleAnalysis}[scheduling]
        self._system = functools.cache(functools.partial(_System, self.terms))

    def probabilities(self, circuit, time=None):
        """Return the probabilities of the outcomes, where bit k of an index is the classical bit k.

        The time says when the circuit runs, from 0 for the first circuit to 1 for the last. Only a
        drift depends on it. With no time, a drift is averaged over its course.
        """
        steps, measured, active = self._steps(circuit)
        grids = tuple(_grid_size(term, steps) for term in self.terms)
        system = self._system(active, grids)
        total = 0
        for when, weight in self._times(time):
            state = system.start
            for start, length, gates, frozen in steps:
                state = system.advance(state, start, length, gates, frozen, when)
            total = total + weight * system.read(state, measured, circuit.num_clbits)
        return total

    def _times(self, time):
        """Return the times and weights of the average over the drifts' courses."""
        knots = [np.linspace(0, 1, len(t.course)) for t in self.terms if t.name == "drift"]
        if not knots:
            return [(None, 1)]
        if time is not None:
            return [(time, 1)]
        nodes, weights = np.polynomial.legendre.leggauss(16)
        return [
            (low + (high - low) * (node + 1) / 2, (high - low) * weight / 2)
            for low, high in itertools.pairwise(np.unique(np.concatenate(knots).round(12)))
            for node, weight in zip(nodes, weights)
        ]

    def _schedule(self, circuit):
        """Return each operation's start, length, name, parameters, qubits and classical bits."""
        timed = QuantumCircuit(circuit.num_qubits, circuit.num_clbits)
        lengths = {}
        for item in circuit.data:
            operation, name = item.operation, item.name
            qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
            if name == "delay":
                unit = self.durations["dt"] if operation.unit == "dt" else SECONDS[operation.unit]
                operation = Delay(round(operation.params[0] * unit / TICK))
            elif name != "barrier" and (name, qubits) not in lengths:
                free = 0 if name == "measure" or name in Z_ROTATIONS else None
                seconds = self.durations.get((name, qubits), self.durations.get(name, free))
                if seconds is None:
                    raise ValueError(f"The duration of {name} on {qubits} is unknown.")
                lengths[name, qubits] = round(seconds / TICK)
            clbits = [circuit.find_bit(clbit).index for clbit in item.clbits]
            timed.append(operation, qubits, clbits, copy=False)

        table = [(name, list(qubits), length) for (name, qubits), length in lengths.items()]
        analysis = self.analysis(InstructionDurations(table, dt=TICK))
        dag = circuit_to_dag(timed, copy_operations=False)
        analysis.run(dag)
        starts = analysis.property_set["node_start_time"]
        rows = []
        for node in dag.topological_op_nodes():
            if node.name not in ("delay", "barrier"):
                qubits = tuple(dag.find_bit(qubit).index for qubit in node.qargs)
                clbits = [dag.find_bit(clbit).index for clbit in node.cargs]
                params = tuple(map(float, node.params))
                length = lengths[node.name, qubits]
                rows.append((starts[node], length, node.name, params, qubits, clbits))
        return sorted(rows, key=lambda row: row[0])

    def _steps(self, circuit):
        """Cut the schedule into steps, and find the measured qubits and the simulated ones.

        A step has a start, a length, the gates that play, and the qubits that have been measured.
        A step of length 0 is an instant gate.
        """
        rows = self._schedule(circuit)
        active = {
            qubit
            for _, length, name, _, qubits, _ in rows
            for qubit in qubits
            if name != "id" and (length or name not in Z_ROTATIONS)
        }
        steps, playing, measured = [], [], {}
        phases = defaultdict(float)
        now = 0
        for start, length, name, params, qubits, clbits in rows:
            while now < start:
                end = min([start, *(end for end, _ in playing)])
                gates = frozenset(gate for _, gate in playing)
                steps.append((now, end - now, gates, frozenset(measured.values())))
                playing = [entry for entry in playing if entry[0] > end]
                now = end
            if name in Z_ROTATIONS and not length:
                angle = FIXED_Z[name] if name in FIXED_Z else params[0]
                phases[qubits[0]] = (phases[qubits[0]] + angle) % TAU
                continue
            if name == "measure":
                measured[clbits[0]] = qubits[0]
                continue
            if qubits[0] not in active:
                continue
            gate = Gate(name, params, qubits, tuple(round(phases[q], 11) for q in qubits), length)
            if length:
                playing.append((start + length, gate))
            else:
                steps.append((now, 0, frozenset([gate]), frozenset()))
        return steps, measured, tuple(sorted(active))


def _parse(name, args, kwargs):
    """Return a term as an object with all its arguments, and with its qubits as a tuple."""
    names = ARGUMENTS[name].split()
    given = dict(zip(names, args)) | kwargs
    if unknown := set(given) - {*names, "fixed"}:
        raise TypeError(f"{name} has no argument {sorted(unknown)}.")
    values = {key: DEFAULTS.get(key, 0) for key in names}
    values |= {"two_level_shift": {"population": 0.5}, "cz_error": {"gate": "cz"}}.get(name, {})
    values |= {key: value for key, value in given.items() if value is not None}
    qubits = [values[key] for key in ("qubit", "qubits", "first", "second") if key in values]
    return SimpleNamespace(**values | {"name": name, "qubits": tuple(np.ravel(qubits).tolist())})


@functools.cache
def _paulis(size):
    """Return the labels of all Paulis on this many qubits, except the identity."""
    return ["".join(letters) for letters in itertools.product("IXYZ", repeat=size)][1:]


@functools.lru_cache(4096)
def _hamiltonian(name, params):
    """Return a gate's Hamiltonian times its duration, as a weight for each Pauli."""
    if name in ("rz", "p", "u1"):
        return {"Z": params[0] / 2}
    if name in ("rx", "ry", "r"):
        axis = params[1] if name == "r" else {"rx": 0, "ry": TAU / 4}[name]
        return {"X": params[0] / 2 * math.cos(axis), "Y": params[0] / 2 * math.sin(axis)}
    matrix = get_standard_gate_name_mapping()[name].base_class(*params).to_matrix()
    if len(matrix) == 2:
        # The matrix is cos(angle/2) − i sin(angle/2) axis·σ, up to a sign that is ours to choose.
        matrix = matrix / np.sqrt(np.linalg.det(matrix))
        parts = [np.trace(matrix), *(1j * np.trace(Pauli(p).to_matrix() @ matrix) for p in "XYZ")]
        parts = np.real(parts) / 2
        parts *= np.sign(next(part for part in parts if abs(part) > 1e-12))
        half = math.atan2(np.linalg.norm(parts[1:]), parts[0])
        return dict(zip("XYZ", parts[1:] / np.sinc(half / math.pi)))
    triangle, vectors = linalg.schur(matrix, output="complex")
    angles = np.angle(np.diag(triangle))
    angles[angles < -math.pi + 1e-9] = math.pi
    total = -(vectors * angles) @ vectors.conj().T
    labels = _paulis(len(matrix).bit_length() - 1)
    weights = {p: np.trace(Pauli(p).to_matrix() @ total).real / len(matrix) for p in labels}
    return {label: weight for label, weight in weights.items() if abs(weight) > 1e-14}


def _is_pulse(gate):
    """Say whether a gate is a pulse, which is a gate on one qubit but not id or a Z rotation."""
    return len(gate.qubits) == 1 and gate.name != "id" and gate.name not in Z_ROTATIONS


def _grid_size(term, steps):
    """Return how many values of Gaussian noise on each side of 0 are enough for a circuit.

    The grid must resolve exp(ikx), where k is the largest phase that one standard deviation of
    the noise can add before the noise forgets its value.
    """
    if term.name not in SLOW:
        return 0
    reach = phase = 0
    for _, length, gates, _ in steps:
        if term.name == "slow_dephasing":
            phase += TAU * length * TICK
        for gate in gates:
            if term.name == "slow_amplitude" and _is_pulse(gate) and gate.qubits == term.qubits:
                angle = 2 * math.hypot(*_hamiltonian(gate.name, gate.params).values())
                phase += angle * (length / gate.length if length else 1)
        reach = max(reach, phase)
        phase *= math.exp(-length * TICK / term.correlation_time)
    if term.name == "slow_dephasing":
        reach = min(reach, TAU * term.correlation_time)
    reach *= abs(term.sigma)
    # A third level gains twice the phase, so the static grid has that much room.
    spacing = math.pi / (reach + (3.5 if term.correlation_time == math.inf else 4.5))
    return 4 * math.ceil(7 / spacing / 4)


def _noise_grid(size, correlation_time):
    """Return the values of Gaussian noise, the roots of their weights, and their rates of change.

    Static noise is a trapezoid average. Otherwise the noise obeys the Fokker-Planck equation of an
    Ornstein-Uhlenbeck process. For a density divided by the root of the steady density, that has
    the generator (d²/dx² − x²/4 + 1/2)/τ, and sinc interpolation gives the second derivative.
    """
    values, spacing = np.linspace(-7, 7, 2 * size + 1, retstep=True)
    roots = np.exp(-(values**2) / 4)
    roots /= np.linalg.norm(roots)
    apart = np.arange(1, len(values))
    second = linalg.toeplitz([-(math.pi**2) / 3, *(-2 * (-1.0) ** apart / apart**2)]) / spacing**2
    # The diagonal is −x²/4 + 1/2, in a form that keeps the steady density exactly steady.
    rates = second - np.diag(second @ roots / roots)
    return values, roots, sparse.csr_array(rates / correlation_time)


def _course(values, time):
    """Return a drift's course at a time, scaled so that the curve has mean 0 and mean square 1."""
    values = np.array(values, float)
    values -= np.mean(values[:-1] + values[1:]) / 2
    left, right = values[:-1], values[1:]
    square = np.mean(left**2 + left * right + right**2) / 3
    return np.interp(time, np.linspace(0, 1, len(values)), values) / math.sqrt(square)


def _decay(lower, number, term):
    """Return the jumps and rates of a system with the term's T1 and T2."""
    dephasing = 0 if term.t2 is None else 2 / term.t2 - 1 / term.t1
    return [(lower, 1 / term.t1), (number, dephasing)]


class _System:
    """Some qubits with their hidden systems and their noise.

    The state is one vector, which holds a density matrix for each joint value of the Gaussian
    noises. A site is a qubit's number, or ``("hidden", k)`` for the hidden system of the term k.
    A generator is a dict. Its key None holds the steady part, and its key k holds the part that
    the term k multiplies by a function of time.
    """

    def __init__(self, terms, qubits, grids):
        self.terms = {k: term for k, term in enumerate(terms) if set(term.qubits) <= set(qubits)}
        leaks = [term for term in self.terms.values() if term.name == "leakage"]
        self.coherent = {term.qubit for term in leaks if term.anharmonicity is not None}
        self.levels = dict.fromkeys(qubits, 2) | {term.qubit: 3 for term in leaks}
        states = [qutip.fock_dm(self.levels[qubit], 0) for qubit in qubits]
        for k, term in self.terms.items():
            if term.name in HIDDEN:
                self.levels["hidden", k] = 2
                excited = getattr(term, "population", 0)
                states.append(qutip.qdiags([1 - excited, excited]))
        self.identity = qutip.qeye(list(self.levels.values()), dtype="csr")

        noises = {
            k: _noise_grid(grids[k], term.correlation_time)
            for k, term in self.terms.items()
            if term.name in SLOW
        }
        self.roots = functools.reduce(np.kron, [grid[1] for grid in noises.values()], np.ones(1))
        self.values, self.wander, before = {}, sparse.csr_array((len(self.roots),) * 2), 1
        for k, (values, _, rates) in noises.items():
            after = len(self.roots) // before // len(values)
            self.values[k] = sparse.diags_array(np.tile(np.repeat(values, after), before))
            inner = sparse.kron(rates, sparse.eye_array(after))
            self.wander = self.wander + sparse.kron(sparse.eye_array(before), inner)
            before *= len(values)
        self.start = np.kron(self.roots, qutip.tensor(states).full().ravel())

        self.move = functools.cache(self.move)
        self.idle = functools.cache(self.idle)
        self.gate = functools.lru_cache(1024)(self.gate)
        self.stretch = functools.lru_cache(1024)(self.stretch)

    def move(self, site, to, origin):
        """Return the operator |to⟩⟨origin| of one site."""
        factors = [
            qutip.projection(size, to, origin) if other == site else qutip.qeye(size)
            for other, size in self.levels.items()
        ]
        return qutip.tensor([factor.to("csr") for factor in factors])

    def lower(self, site):
        """Return a site's lowering operator."""
        return sum(math.sqrt(k) * self.move(site, k - 1, k) for k in range(1, self.levels[site]))

    def number(self, site):
        """Return the operator that counts a site's excitations."""
        return sum(k * self.move(site, k, k) for k in range(1, self.levels[site]))

    def drive(self, site, x, y, phase, level=0):
        """Return xX + yY between a level and the next, in a frame that Z rotations have shifted."""
        up = complex(x, y) * np.exp(-1j * phase) * self.move(site, level + 1, level)
        return up + up.dag()

    def pauli(self, label, qubits, phases):
        """Return a Pauli in the qubits' frames. Its last letter is on the first qubit."""
        product = self.identity
        for letter, qubit, phase in zip(label[::-1], qubits, phases):
            if letter == "Z":
                product = product @ (self.identity - 2 * self.number(qubit))
            elif letter != "I":
                product = product @ self.drive(qubit, letter == "X", letter == "Y", phase)
        return product

    def depolarize(self, qubits, phases, rate):
        """Return the jumps that make every Pauli decay at a rate."""
        labels = _paulis(len(qubits)) if rate else []
        return [(self.pauli(p, qubits, phases), rate / 4 ** len(qubits)) for p in labels]

    def generator(self, hamiltonians, jumps):
        """Return the generator of some Hamiltonians and jumps, which have the same keys as it."""
        parts = {}
        for key in {None, *hamiltonians, *jumps}:
            total = qutip.liouvillian(0 * self.identity + hamiltonians[key])
            for jump, rate in jumps[key]:
                if rate:  # A drift's rate may be negative, so it cannot go inside the jump.
                    total += rate * qutip.lindblad_dissipator(jump)
            matrix = total.to("csr").data_as("csr_matrix")
            if self.values:
                noise = self.values.get(key, sparse.eye_array(len(self.roots)))
                matrix = sparse.kron(noise, matrix, "csr")
            key = None if key in self.values else key
            parts[key] = parts.get(key, 0) + sparse.csr_array(matrix)
        return parts

    def idle(self, frozen):
        """Return the generator of all that acts without a gate, per second.

        A measured qubit is frozen with its hidden systems, and only its ZZ couplings go on.
        """
        hamiltonians, jumps = defaultdict(int), defaultdict(list)
        for k, term in self.terms.items():
            name, qubit = term.name, term.qubits[0]
            if qubit in frozen and name != "zz":
                continue
            # Without an anharmonicity, only the jumps of leakage enter or leave a third level.
            a = self.lower(qubit) if qubit in self.coherent else self.move(qubit, 0, 1)
            n = self.number(qubit)
            if name in HIDDEN:
                b, m = self.lower(("hidden", k)), self.number(("hidden", k))
            if name == "detuning":
                hamiltonians[None] += TAU * term.frequency * n
            elif name == "relaxation":
                jumps[None] += _decay(a, n, term)
            elif name == "zz":
                hamiltonians[None] += TAU * term.zz_rate * n @ self.number(term.second)
            elif name == "two_level_shift":
                hamiltonians[None] += TAU * term.zz_rate * (m - 0.5) @ n
                rise = term.equilibrium
                jumps[None] += [(b.dag(), rise / term.t1), (b, (1 - rise) / term.t1)]
            elif name == "exchange":
                swap = a.dag() @ b + a @ b.dag()
                hamiltonians[None] += TAU * (term.coupling * swap + term.detuning * m)
                jumps[None] += _decay(b, m, term)
            elif name == "driven_neighbour":
                hamiltonians[None] += TAU * (term.frequency * m + term.zz_rate * n @ m)
                jumps[None] += _decay(b, m, term)
            elif name == "leakage":
                hamiltonians[None] += TAU * (term.anharmonicity or 0) * self.move(qubit, 2, 2)
                for level in (0, 1):
                    up = self.move(qubit, 2, level)
                    jumps[None] += [(up, term.rate), (up.dag(), term.seepage / 2)]
            elif name == "slow_dephasing":
                hamiltonians[k] += TAU * term.sigma * n
            elif name in ("transient", "drift"):
                hamiltonians[k] += TAU * term.sigma * n
                # A qubit's average infidelity is half of the decay of its Paulis.
                jumps[k] += self.depolarize([qubit], [0], 2 * term.error_sigma)
        parts = self.generator(hamiltonians, jumps)
        wander = sparse.kron(self.wander, sparse.eye_array(self.identity.shape[0] ** 2), "csr")
        return parts | {None: parts[None] + wander}

    def gate(self, gate):
        """Return the generator of a gate and its errors, times the gate's duration."""
        qubits, phases = gate.qubits, gate.phases
        pauli = functools.partial(self.pauli, qubits=qubits, phases=phases)
        weights = _hamiltonian(gate.name, gate.params)
        ideal = sum(weight * pauli(label) for label, weight in weights.items())
        x, y = weights.get("X", 0), weights.get("Y", 0)
        # A CZ is the same gate in either order, so it has the same errors.
        orders = (qubits, qubits[::-1]) if gate.name == "cz" else (qubits,)
        hamiltonians, jumps = defaultdict(int, {None: ideal}), defaultdict(list)
        for k, term in self.terms.items():
            name = term.name
            if getattr(term, "gate", None) not in (None, gate.name):
                continue
            if name == "cz_error" and set(term.qubits) == set(qubits):
                first, second = self.number(term.first), self.number(term.second)
                hamiltonians[None] += (
                    term.swap_angle * (pauli("XX") + pauli("YY")) / 2
                    - term.conditional_phase * first @ second
                    - term.first_phase * first
                    - term.second_phase * second
                )
            elif name == "gate_errors" and term.qubits in orders:
                frames = [phases[qubits.index(qubit)] for qubit in term.qubits]
                for label, angle in term.rotations.items():
                    hamiltonians[None] += angle / 2 * self.pauli(label, term.qubits, frames)
                for label, mean in term.pauli_errors.items():
                    jumps[None].append((self.pauli(label, term.qubits, frames), mean))
                jumps[None] += self.depolarize(qubits, phases, term.depolarizing)
            elif term.qubits != qubits or not _is_pulse(gate):
                continue
            elif name == "pulse_error":
                hamiltonians[None] += term.amplitude * ideal + term.phase / 2 * pauli("Z")
            elif name == "driven_neighbour":
                share = term.crosstalk + term.cross_resonance * pauli("Z")
                hamiltonians[None] += share @ self.drive(("hidden", k), x, y, phases[0])
            elif name == "leakage" and term.anharmonicity is not None:
                hamiltonians[None] += term.drive * self.drive(qubits[0], x, y, phases[0], level=1)
            elif name == "slow_amplitude":
                hamiltonians[k] += term.sigma * ideal
            elif name in ("transient", "drift"):
                hamiltonians[k] += term.amplitude_sigma * ideal
        return self.generator(hamiltonians, jumps)

    def stretch(self, length, gates, frozen, time):
        """Return the stretch of this many ticks in which these gates play."""
        shares = [(self.idle(frozen), length * TICK)] if length else []
        shares += [(self.gate(gate), length / gate.length if length else 1) for gate in gates]
        steady, fading = 0, defaultdict(int)
        for parts, share in shares:
            for k, part in parts.items():
                if k is None:
                    steady = steady + share * part
                elif self.terms[k].name == "drift":
                    steady = steady + share * _course(self.terms[k].course, time) * part
                else:
                    fading[self.terms[k].lifetime] += share * part
        return _Stretch(steady, fading, length * TICK)

    def advance(self, state, start, length, gates, frozen, time):
        """Return the state after one step."""
        return self.stretch(length, gates, frozen, time).apply(state, start * TICK)

    def read(self, state, measured, num_clbits):
        """Return the probabilities of the outcomes, given the qubit of each classical bit."""
        size = self.identity.shape[0]
        populations = (self.roots @ state.reshape(len(self.roots), -1))[:: size + 1].real
        table = populations[None]
        for clbit in range(num_clbits):
            one = self.chance_of_one(measured[clbit]) if clbit in measured else 0
            table = np.concatenate([table * (1 - one), table * one])
        return table.sum(axis=1)

    def chance_of_one(self, qubit):
        """Return the probability that a qubit is read as 1, for each joint level of the system."""
        ground = self.move(qubit, 0, 0).diag().real
        one = 1 - ground
        for k, term in self.terms.items():
            if term.name == "readout" and term.qubit == qubit:
                one = one + term.p1_given_0 * ground - term.p0_given_1 * (1 - ground)
            elif term.name == "driven_neighbour" and term.qubit == qubit:
                one = one + term.readout_shift * self.number(("hidden", k)).diag().real
        return one


class _Stretch:
    """The evolution while nothing is switched. Its generators are multiplied by its length."""

    def __init__(self, steady, fading, seconds):
        self.steady, self.fading, self.seconds = steady, fading, seconds
        self.matrix, self.solver, self.uses = None, None, 0

    def apply(self, state, start):
        """Return the state at the end of the stretch, which starts at this many seconds."""
        if self.fading:
            return self.integrate(state, start)
        self.uses += 1
        # A large exponential is only worth its cost if the stretch keeps coming back.
        if self.matrix is None and len(state) <= min(64 * self.uses, 400):
            self.matrix = linalg.expm(self.steady.toarray())
        return expm_multiply(self.steady, state) if self.matrix is None else self.matrix @ state

    def integrate(self, state, start):
        """Solve the equation of motion with transients, in a time that runs from 0 to 1."""
        if self.solver is None:

            def fade(lifetime):
                return lambda t, start: math.exp(-(start + t * self.seconds) / lifetime)

            # The state is a plain vector, so dv/dt = Lv is a Schrödinger equation with H = iL.
            parts = [[qutip.Qobj(1j * part), fade(life)] for life, part in self.fading.items()]
            generator = qutip.QobjEvo([qutip.Qobj(1j * self.steady), *parts], args={"start": 0.0})
            options = {"method": "vern9", "atol": 1e-13, "rtol": 1e-12, "nsteps": 10**7}
            self.solver = qutip.SESolver(generator, options=options | {"normalize_output": False})
        result = self.solver.run(qutip.Qobj(state), [0, 1], args={"start": start})
        return result.final_state.full().ravel()


def random_durations(seed, num_qubits, instant_pulses=True):
    """Return unequal durations for the gates of `random_circuit`. Some gates are instant.

    The package refuses instant pulses on a qubit with an anharmonicity, so they can be left out.
    The seed of this function and of those below is an integer or a NumPy generator.
    """
    rng = np.random.default_rng(seed)
    durations = {"dt": 0.5e-9}
    for qubit in range(num_qubits):
        instant = rng.choice(["x", "rx", "ry", "r"]) if instant_pulses else None
        for name in ("sx", "x", "rx", "ry", "r", "id"):
            durations[name, (qubit,)] = 0.0 if name == instant else rng.uniform(20e-9, 60e-9)
        durations["measure", (qubit,)] = rng.uniform(100e-9, 400e-9)
    for pair in itertools.combinations(range(num_qubits), 2):
        instant = rng.choice(["cz", "cx", "ecr", "none"])
        for name in ("cz", "cx", "ecr"):
            seconds = 0.0 if name == instant else rng.uniform(60e-9, 150e-9)
            durations[name, pair] = durations[name, pair[::-1]] = seconds
    return durations


def random_circuit(seed, num_qubits, depth=16):
    """Return a random circuit, with some of its qubits measured into shuffled classical bits.

    Qubit 0 is always measured. A delay may follow a measurement, which makes that measurement
    early under either scheduling.
    """
    rng = np.random.default_rng(seed)
    measured = [0, *(qubit for qubit in range(1, num_qubits) if rng.random() < 0.7)]
    circuit = QuantumCircuit(num_qubits, len(measured))
    kinds = ["sx", "sx", "x", "rz", "rz", "rz", "rx", "ry", "r", "id", "delay", "delay", "barrier"]
    kinds += ["cz", "cz", "cx", "ecr"] * (num_qubits > 1)
    circuit.sx(range(num_qubits))
    for kind in rng.choice(kinds, depth):
        qubits = rng.permutation(num_qubits).tolist()
        if kind == "delay" and rng.random() < 0.5:
            circuit.delay(int(rng.integers(20, 500)), qubits[0])
        elif kind == "delay":
            circuit.delay(rng.uniform(10, 250), qubits[0], unit="ns")
        elif kind == "barrier":
            circuit.barrier(qubits[: rng.integers(1, num_qubits + 1)])
        elif kind in ("cz", "cx", "ecr"):
            getattr(circuit, kind)(*qubits[:2])
        else:
            angles = rng.uniform(-TAU, TAU, {"rz": 1, "rx": 1, "ry": 1, "r": 2}.get(kind, 0))
            getattr(circuit, kind)(*angles, qubits[0])
    for qubit in range(num_qubits):
        circuit.rz(rng.uniform(-TAU, TAU), qubit)
        circuit.sx(qubit)
    for qubit, clbit in zip(measured, rng.permutation(len(measured)).tolist()):
        circuit.measure(qubit, clbit)
        if rng.random() < 0.3:
            circuit.delay(rng.uniform(50, 300), qubit, unit="ns")
    return circuit


# Each kind is a term's name, and perhaps a variant of it after a colon.
KINDS = (
    *ARGUMENTS,
    "pulse_error:sx",
    "gate_errors:cz",
    "gate_errors:cx",
    "gate_errors:ecr",
    "leakage:coherent",
    "slow_dephasing:static",
    "slow_amplitude:static",
)


def random_term(seed, kind, qubits=(0, 1)):
    """Return a term of one of the `KINDS`, on the first of the qubits or on the first two.

    Its parameters are all keywords, and strong enough to show within a microsecond.
    """
    rng = np.random.default_rng(seed)
    name, _, variant = kind.partition(":")
    one, two = tuple(qubits[:1]), tuple(qubits[:2])

    def about(size):
        return size * rng.uniform(0.5, 1.5)

    def signed(size):
        return about(size) * float(rng.choice([-1, 1]))

    def lifetimes():
        t1 = about(1.5e-6)
        return {"t1": t1, "t2": about(t1)}

    def changes():
        return {"sigma": signed(3e5), "amplitude_sigma": signed(0.04), "error_sigma": about(3e4)}

    def by_pauli(size, draw):
        return {str(label): draw() for label in rng.choice(_paulis(size), 3, replace=False)}

    args = two if name in ("zz", "cz_error") else one
    if name == "detuning":
        values = {"frequency": signed(1e6)}
    elif name == "relaxation":
        values = lifetimes()
    elif name == "readout":
        values = {"p1_given_0": about(0.03), "p0_given_1": about(0.08)}
    elif name == "zz":
        values = {"zz_rate": signed(1e6)}
    elif name == "pulse_error":
        values = {"amplitude": signed(0.08), "phase": signed(0.15), "gate": variant or None}
    elif name == "cz_error":
        values = {key: signed(0.2) for key in ARGUMENTS[name].split()[2:6]}
    elif name == "gate_errors":
        args = (two, variant) if variant else (qubits[0], "sx")
        size = 2 if variant else 1
        values = {"rotations": by_pauli(size, lambda: signed(0.2)), "depolarizing": about(0.05)}
        values["pauli_errors"] = by_pauli(size, lambda: about(0.02))
    elif name == "two_level_shift":
        values = {"zz_rate": signed(1.5e6), "t1": about(6e-7)}
        values |= {"population": about(0.6), "equilibrium": about(0.3)}
    elif name == "exchange":
        values = {"coupling": about(8e5), "detuning": signed(1e6), "population": about(0.3)}
        values |= lifetimes()
    elif name == "driven_neighbour":
        values = {"frequency": signed(3e6), "crosstalk": about(0.4), "zz_rate": signed(1e6)}
        values |= {"cross_resonance": signed(0.1), "readout_shift": signed(0.1), **lifetimes()}
    elif name == "leakage":
        values = {"rate": about(3e5), "seepage": about(1e6)}
        if variant:
            values |= {"anharmonicity": -about(4e7), "drive": about(1.2)}
    elif name in SLOW:
        values = {"sigma": about(3e5 if name == "slow_dephasing" else 0.08)}
        if not variant:
            values["correlation_time"] = about(6e-7)
    elif name == "transient":
        values = changes() | {"lifetime": about(4e-7)}
    else:
        values = changes() | {"course": tuple(rng.normal(size=3).tolist())}
    return name, args, values
