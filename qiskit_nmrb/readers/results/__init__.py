"""Results of Qiskit Experiments, live or saved."""
