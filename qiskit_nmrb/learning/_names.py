"""The names of the causes. All but ``none`` are also the names of terms of a device."""

NONE, GATE_ERRORS = "none", "gate_errors"
SHIFT, DEPHASING, AMPLITUDE_NOISE = "two_level_shift", "slow_dephasing", "slow_amplitude"
EXCHANGE, NEIGHBOUR, LEAKAGE, ZZ = "exchange", "driven_neighbour", "leakage", "zz"
REMEMBERING = (SHIFT, DEPHASING, AMPLITUDE_NOISE, EXCHANGE, NEIGHBOUR, LEAKAGE)
IN_TIME = ("transient", "drift")
OF_GATES = ("pulse_error", "gate_errors", "cz_error")
