"""Size limits, each checked before memory is taken. docs/limits.md explains them."""

GROUP_ORDER = 200_000
GROUP_MATRIX_ENTRIES = 2**24
GENERATED_GROUP_QUBITS = 5
GROUP_QUBITS = 8
FOURIER_GROUP_ORDER = 2048
CHARACTER_WEIGHTS = 2**21
UNITARITY_QUBITS = 4

JOINT_QUBITS = 10
SUPEROPERATOR_QUBITS = 6
THEORY_MATRIX_SIZE = 4096
LEARNING_SEQUENCES = 100_000
LEARNING_STEPS = 2 * 10**7
AER_QUBITS = 13

DEVICE_LEVELS = 18  # of coupled qubits and hidden two-level systems together
DEVICE_COORDINATES = 2**14  # of their state, with all classical variables
DEVICE_BLOCK = 512  # coordinates that evolve together
DEVICE_ENTRIES = 2**26  # of all distinct propagators
WIDE_COORDINATES = 2**22  # of a state that is advanced qubit by qubit
JOINT_BITS = 20  # of an array of probabilities

THEORY_LENGTH = 10**12
SEQUENCE_LENGTH = 10**7
TOTAL_STEPS = 10**9
SEQUENCES = 10**7
CIRCUIT_STEPS = 5 * 10**7
DISTINCT_LENGTHS = 5000

FILE_BYTES = 2**29
FILE_NESTING = 64
TABLE_CELLS = 5 * 10**7
CURVES = 1000

JOB_EXECUTIONS = 10**7
JOB_SECONDS = 3 * 3600
JOB_INSTRUCTIONS = 26_800_000  # of the control system, on one qubit
