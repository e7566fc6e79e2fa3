"""``python -m qiskit_nmrb``, which is the ``qiskit-nmrb`` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
