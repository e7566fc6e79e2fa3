"""What other folders may use of ``running/``, beyond its public names. None of it is public."""

from ._collecting import circuit_metadata, downloaded, fill, in_order_of_submission, prepare
from ._cost import JOB_OVERHEAD, default_rep_delay
from ._deadline import checked_timeout
from ._options import checked_run_options, sampler_option, shots_of
from ._recovery import recovered_result
from ._run import Run
from ._run_file import new_path, restored
from ._splitting import circuits_per_job

__all__ = [
    "JOB_OVERHEAD",
    "Run",
    "checked_run_options",
    "checked_timeout",
    "circuit_metadata",
    "circuits_per_job",
    "default_rep_delay",
    "downloaded",
    "fill",
    "in_order_of_submission",
    "new_path",
    "prepare",
    "recovered_result",
    "restored",
    "sampler_option",
    "shots_of",
]
