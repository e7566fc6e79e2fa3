"""The names of the causes. Every name except ``none`` is also the name of a device term."""

NONE, GATE_ERRORS = "none", "gate_errors"
SHIFT, DEPHASING, AMPLITUDE_NOISE = "two_level_shift", "slow_dephasing", "slow_amplitude"
EXCHANGE, NEIGHBOUR, LEAKAGE, ZZ = "exchange", "driven_neighbour", "leakage", "zz"
REMEMBERING = (SHIFT, DEPHASING, AMPLITUDE_NOISE, EXCHANGE, NEIGHBOUR, LEAKAGE)
IN_TIME = ("transient", "drift")
OF_GATES = ("pulse_error", "gate_errors", "cz_error")
