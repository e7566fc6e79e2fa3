"""The analysis of a chip map: first each qubit separately, and then all qubits together."""
