"""A stand-in for IBM's servers, behind the runtime's real client classes.

``IBMBackend``, ``Batch``, both samplers, the jobs, encoders and decoders are the runtime's own.
Only its HTTP client is replaced, and the service's constructor, which would look for an account.

    from tests.ibm_service import make, no_network  # the fixture applies to the importing module

    client, service, backend = make("manila", device)
    client.hook = lambda event, detail: ...  # raise here to fail a request
"""

import copy
import json
import socket
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import qiskit_ibm_runtime
import requests
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as schema
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.api.session import RetrySession
from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError
from qiskit_ibm_runtime.execution_span import ExecutionSpans, SliceSpan
from qiskit_ibm_runtime.json import RuntimeDecoder, RuntimeEncoder
from qiskit_ibm_runtime.utils.backend_decoder import configuration_from_server_data

SNAPSHOTS = Path(qiskit_ibm_runtime.__file__).parent / "fake_provider" / "backends"
FIRST_START = 1_800_000_000.0  # POSIX seconds
JOB_SECONDS = 60.0
JOB_PERIOD = 100.0
LOADING_SECONDS = 5.0  # a job is "running" for this long before its first shot


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """Fail a test that connects a socket."""

    def refuse(*_):
        pytest.fail("A test against the stand-in tried to connect a socket.")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket.socket, "connect_ex", refuse)


def steady(circuit, shots, rng):
    """A device whose bits each decay from 0 by 0.99 a step, whatever the gates."""
    steps = circuit.count_ops().get("barrier", 0) / len(circuit.cregs)
    flip = 0.5 - 0.48 * 0.99**steps
    return {register.name: rng.random((shots, register.size)) < flip for register in circuit.cregs}


def simulated(simulator):
    """Return a device that runs each circuit on an Aer simulator."""

    def device(circuit, shots, rng):
        seed = int(rng.integers(2**30))
        job = simulator.run(circuit, shots=shots, memory=True, seed_simulator=seed)
        shown = [shot.replace(" ", "")[::-1] for shot in job.result().get_memory()]
        bits = np.array([list(shot) for shot in shown]) == "1"
        return {
            register.name: bits[:, [circuit.find_bit(bit).index for bit in register]]
            for register in circuit.cregs
        }

    return device


def outage():
    """Return what the HTTP client raises when a request fails."""
    return RequestsApiError("503 Service Unavailable", status_code=503)


def not_authorized():
    """Return what the runtime's own session raises when the server answers 401."""
    response = requests.Response()
    response.status_code = 401
    answer = mock.patch.object(requests.Session, "request", return_value=response)
    with answer, pytest.raises(IBMNotAuthorizedError) as caught:
        RetrySession("https://stand-in.invalid").get("/jobs")
    return caught.value


@cache
def _snapshot(name, kind):
    return (SNAPSHOTS / name / f"{kind}_{name}.json").read_text()


def _moment(seconds):
    return datetime.fromtimestamp(seconds, UTC)


class Client:
    """What the runtime's ``RuntimeClient`` would get from the servers.

    Attributes:
        device: ``device(circuit, shots, rng)`` returns ``{register name: bits[shot, bit]}``. It is
            called for a job's circuits in turn when the job's result is first asked for, with a
            generator that the job's number seeds. The circuits may have lost their metadata.
        hook: ``hook(event, detail)`` is called on each request, and fails it by raising. The events
            "submit" and "accepted" come before and after a job is stored, with its number;
            "status", "results", "metrics" and "cancel" come with its ID; "list" comes with the
            tags.
        timing: Where a job's times are told: "result" (and metrics), "metrics", or ``None``.
        jobs: Each job by its ID, "job0", "job1", …, as plain JSON. Its "status" can be set to
            "Queued", "Running", "Completed", "Failed" or "Cancelled".
        chunks: Into how many parts of its circuits each job is cut, which run one after another.
        first_status: The status of a new job.
        downloads: The job's ID for each result that was sent.
    """

    _instance = "stand-in"

    def __init__(self, name, device, timing):
        self.name = name
        self.device = device
        self.timing = timing
        self.hook = lambda event, detail: None
        self.configuration = json.loads(_snapshot(name, "conf"))
        self.properties = json.loads(_snapshot(name, "props"))
        self.jobs = {}
        self.chunks = 1
        self.first_status = "Completed"
        self.downloads = []

    def __deepcopy__(self, memo):
        return self

    def save(self, path):
        """Run the jobs, and write what :func:`load` needs to serve them in another process."""
        for job_id in self.jobs:
            self._result(job_id)
        state = {"name": self.name, "timing": self.timing, "jobs": self.jobs}
        Path(path).write_text(json.dumps(state))

    def times(self, job_id):
        """Return the POSIX seconds of a job's first and last shot."""
        start = FIRST_START + JOB_PERIOD * self.jobs[job_id]["number"]
        return [start, start + JOB_SECONDS]

    def circuits(self, job_id):
        """Return a job's circuits, as they arrived."""
        if self.jobs[job_id]["program"] == "sampler":
            return [pub[0] for pub in self._pubs(job_id)]
        return self._program(job_id).circuits.to_python()

    def options(self, job_id):
        """Return a job's options, as they arrived."""
        return json.loads(self.jobs[job_id]["params"])["options"]

    def backend_properties(self, *_, **__):
        return copy.deepcopy(self.properties)

    def backend_status(self, name):
        return {
            "backend_name": name,
            "backend_version": "1.0.0",
            "operational": True,
            "pending_jobs": 0,
            "status_msg": "active",
        }

    def create_session(self, *_, **__):
        return {"id": "batch0"}

    def close_session(self, session_id):
        pass

    def program_run(self, program_id, backend_name, params, **request):
        number = len(self.jobs)
        self.hook("submit", number)
        self.jobs[f"job{number}"] = {
            "number": number,
            "program": program_id,
            "backend": backend_name,
            "params": json.dumps(params, cls=RuntimeEncoder),
            "status": self.first_status,
            "tags": list(request["job_tags"] or []),
            "session_id": request["session_id"],
            "max_execution_time": request["max_execution_time"],
        }
        self.hook("accepted", number)
        return {"id": f"job{number}", "backend": backend_name}

    def job_get(self, job_id, exclude_params=True):
        self.hook("status", job_id)
        if job_id not in self.jobs:
            raise RequestsApiError("404 Not Found", status_code=404)
        return self._description(job_id)

    def jobs_get(self, limit, skip, job_tags=None, descending=True, **_):
        self.hook("list", job_tags)
        matches = [
            self._description(job_id)
            for job_id, job in self.jobs.items()
            if set(job_tags or []) <= set(job["tags"])
        ]
        if descending:
            matches.reverse()
        return {"jobs": matches[skip : skip + limit], "count": len(matches)}

    def job_cancel(self, job_id):
        self.hook("cancel", job_id)
        self.jobs[job_id]["status"] = "Cancelled"

    def job_metadata(self, job_id):
        self.hook("metrics", job_id)
        if self.timing is None:
            return {"timestamps": {}}
        start, stop = self.times(job_id)
        stamps = {"running": start - LOADING_SECONDS, "finished": stop}
        return {
            "timestamps": {
                name: _moment(seconds).isoformat().replace("+00:00", "Z")
                for name, seconds in stamps.items()
            }
        }

    def job_results(self, job_id):
        self.hook("results", job_id)
        if self.jobs[job_id]["status"] == "Failed":
            return "The job failed."
        self.downloads.append(job_id)
        return self._result(job_id)

    def _description(self, job_id):
        job = self.jobs[job_id]
        return {
            "id": job_id,
            "backend": job["backend"],
            "program": {"id": job["program"]},
            "state": {"status": job["status"]},
            "created": _moment(FIRST_START - 1000 + job["number"]).isoformat(),
            "tags": job["tags"],
            "session_id": job["session_id"],
        }

    def _pubs(self, job_id):
        return json.loads(self.jobs[job_id]["params"], cls=RuntimeDecoder)["pubs"]

    def _program(self, job_id):
        return schema.ParamsModel.model_validate_json(self.jobs[job_id]["params"]).quantum_program

    def _result(self, job_id):
        job = self.jobs[job_id]
        if "result" not in job:
            run = self._run_sampler if job["program"] == "sampler" else self._run_executor
            job["result"] = run(job_id, np.random.default_rng(job["number"]))
        return job["result"]

    def _chunks(self, job_id, circuits):
        """Return the start, stop and circuits of each chunk. One chunk is told as two halves."""
        parts = np.array_split(np.arange(circuits), self.chunks) * (2 if self.chunks == 1 else 1)
        edges = [*map(_moment, np.linspace(*self.times(job_id), len(parts) + 1))]
        return [(edges[n], edges[n + 1], part.tolist()) for n, part in enumerate(parts)]

    def _run_sampler(self, job_id, rng):
        """Run a job of the server-side sampler."""
        results = []
        for circuit, _, shots in self._pubs(job_id):
            shots = shots or self.options(job_id).get("default_shots", 4096)
            registers = {
                name: BitArray.from_bool_array(bits, order="little")
                for name, bits in self.device(circuit, shots, rng).items()
            }
            metadata = {"circuit_metadata": circuit.metadata}
            results.append(SamplerPubResult(DataBin(**registers), metadata))
        metadata = {}
        if self.timing == "result":
            spans = [
                SliceSpan(
                    start.replace(tzinfo=None),
                    stop.replace(tzinfo=None),
                    {index: ((shots,), slice(0, shots)) for index in indices},
                )
                for start, stop, indices in self._chunks(job_id, len(results))
            ]
            metadata["execution"] = {"execution_spans": ExecutionSpans(spans)}
        return json.dumps(PrimitiveResult(results, metadata), cls=RuntimeEncoder)

    def _run_executor(self, job_id, rng):
        """Run a job of the client-side sampler."""
        program = self._program(job_id)
        items = [
            schema.QuantumProgramResultItemModel(
                results={
                    name: CompressedTensorModel.from_numpy(bits)
                    for name, bits in self.device(circuit, program.shots, rng).items()
                },
                metadata=schema.ItemMetadataModel(),
            )
            for circuit in program.circuits.to_python()
        ]
        chunks = []
        if self.timing == "result":
            whole = {"size": 1, "permutation": [], "element_range": (0, 1, 1)}
            chunks = [
                schema.ChunkSpan(
                    start=start,
                    stop=stop,
                    parts=[schema.ChunkPart(idx_item=index, **whole) for index in indices],
                )
                for start, stop, indices in self._chunks(job_id, len(items))
            ]
        return schema.QuantumProgramResultModel(
            data=items,
            metadata=schema.MetadataModel(chunk_timing=chunks),
            passthrough_data=program.passthrough_data,
            semantic_role=program.semantic_role,
        ).model_dump_json()


class Service(QiskitRuntimeService):
    """The real service, but for the parts that read an account or list its devices."""

    def __new__(cls, client):
        return object.__new__(cls)

    def __init__(self, client):
        self._active_api_client = client
        self._api_clients = {client._instance: client}
        self._channel = "ibm_quantum_platform"
        self._backend_instance_groups = []

    def backend(self, name=None, use_fractional_gates=False, **_):
        client = self._active_api_client
        configuration = configuration_from_server_data(
            copy.deepcopy(client.configuration), use_fractional_gates=use_fractional_gates
        )
        return IBMBackend(configuration, self, client, client._instance)

    def _create_backend_obj(self, backend_name, **_):
        return self.backend(backend_name)

    def _check_instance_usage(self):
        pass

    def _get_api_client(self, instance=None):
        return self._active_api_client


def make(name="manila", device=steady, timing=None):
    """Return the client, service and ``IBMBackend`` of a device that the runtime has a fake of."""
    client = Client(name, device, timing)
    service = Service(client)
    return client, service, service.backend()


def load(path, device=steady):
    """Return what :func:`make` does, with the jobs that :meth:`Client.save` wrote."""
    state = json.loads(Path(path).read_text())
    client, service, backend = make(state["name"], device, state["timing"])
    client.jobs = state["jobs"]
    return client, service, backend
