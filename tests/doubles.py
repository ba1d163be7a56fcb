"""A scripted IBM service and a third-party backend. Nothing here opens a connection."""

import numpy as np
import qiskit_ibm_runtime as runtime
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.exceptions import RuntimeJobFailureError

from qiskit_fmin._devices import noise_models

REAL_SAMPLER = runtime.Sampler


class Job:
    def __init__(self, service, tags, result):
        self.service, self.tags, self.outcome = service, tags, result
        self.name, self.state = f"job{len(service.submitted)}", "DONE"

    def job_id(self):
        return self.name

    def status(self):
        return self.state

    def cancel(self):
        self.state = "CANCELLED"

    def result(self):
        self.service.act("result", self)
        if self.state != "DONE":
            raise RuntimeJobFailureError(f"The job is in state {self.state}.")
        return self.outcome


class Service:
    """`script` maps (step, call number) to an exception to raise, or a function of the job."""

    def __init__(self, fake, script=None):
        self.script, self.submitted, self.calls, self.executions = script or {}, [], {}, 0
        self.simulator = AerSimulator(noise_model=noise_models.from_backend(fake, range(2)))

    def act(self, step, job=None):
        self.calls[step] = self.calls.get(step, 0) + 1
        action = self.script.get((step, self.calls[step]))
        if isinstance(action, BaseException):
            raise action
        if action is not None:
            action(job)

    def job(self, job_id):
        self.act("fetch")
        return next(job for job in self.submitted if job.name == job_id)

    def jobs(self, job_tags):
        return [job for job in self.submitted if set(job_tags) <= set(job.tags)]

    def sampler(self, mode, options):
        service = self

        class Sampler:
            def run(self, pubs, shots):
                service.act("send")
                service.last = pubs, shots, options
                local = REAL_SAMPLER(service.simulator)
                local.options.simulator.seed_simulator = int(np.abs(pubs[0][1]).sum() * 1e3)
                job = Job(
                    service, options.environment.job_tags, local.run(pubs, shots=shots).result()
                )
                service.submitted.append(job)
                service.executions += shots * sum(len(values) for _, values in pubs)
                service.act("answer", job)
                return job

        return Sampler()


def ibm_backend(fake, service):
    """An IBMBackend with the target of `fake`, whose constructor never runs."""

    class Backend(runtime.IBMBackend):
        name, target, num_qubits = "ibm_double", fake.target, fake.num_qubits

        def __init__(self):
            self._service = service

        def __getattr__(self, name):
            raise AttributeError(name)

        def configuration(self):
            return fake.configuration()

    return Backend()


class OtherProvider(BackendV2):
    """A paid backend with small jobs, which counts what it runs."""

    def __init__(self):
        super().__init__(name="other")
        self.inner = GenericBackendV2(3, basis_gates=["rz", "sx", "cz"], seed=1)
        self.jobs = []

    target = property(lambda self: self.inner.target)
    max_circuits = property(lambda self: 25)

    @classmethod
    def _default_options(cls):
        options = Options(shots=100)
        options.set_validator("shots", (1, 500))
        return options

    def run(self, circuits, shots):
        self.jobs.append((len(circuits), shots))
        return self.inner.run(circuits, shots=shots, seed_simulator=10**6 * len(self.jobs))
