"""Runs programs in a small pool of worker processes, with limits on time and memory."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from queue import Empty, LifoQueue

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import to_json

from codec.base import CodecError, Json
from integrations import strict_json
from integrations.scripts import worker
from integrations.scripts.pacing import CPU_S, Pace
from integrations.scripts.process import DeadlineExceeded, WorkerLost, WorkerProcess
from integrations.scripts.program import Program

WORKERS = 3
_OUT_OF_MEMORY = ("InternalError: out of memory", "out of memory", "null")


class Busy(Exception):
    """The script or a worker did not become free in time. Nothing was run."""


class ScriptFailed(CodecError):
    """The script gave no usable result. `log` is what it had written to `console`."""

    def __init__(self, *errors: str, log: list[str] | None = None) -> None:
        super().__init__(*errors)
        self.log = log or []


class Reply(BaseModel):
    """The reply of `harness.js`. It is validated, because a script can forge it."""

    roles: list[str] = Field(default_factory=list)
    #: These three are JSON.
    result: str = "null"
    normalized: str | None = None
    context: str | None = None
    #: An error message, followed by a stack trace on the next lines.
    fault: str | None = None
    normalizing_fault: str | None = None
    #: The fault is a text that the script threw, and not the engine's error.
    threw_text: bool = False
    log: list[str] = Field(default_factory=list)
    #: How many times the script read past the end of the frame.
    missed: int = 0
    #: The keys whose numbers became null, and whether any value was undefined.
    not_finite: list[str] = Field(default_factory=list)
    has_gaps: bool = False
    #: An earlier call left globals that cannot be reset, so the program must be loaded again.
    is_contaminated: bool = False

    @property
    def may_be_out_of_memory(self) -> bool:
        return not self.threw_text and (self.fault or "").partition("\n")[0] in _OUT_OF_MEMORY


class Sandbox:
    def __init__(self) -> None:
        # The most recently used worker is taken first, so that a process starts only when the others are
        # busy.
        self._workers: LifoQueue[WorkerProcess] = LifoQueue()
        self._backed_off_workers: LifoQueue[WorkerProcess] = LifoQueue()
        for _ in range(WORKERS):
            self._workers.put(WorkerProcess(niceness=0))
        self._backed_off_workers.put(WorkerProcess(niceness=10))
        self._paces = lru_cache(maxsize=1024)(lambda key: Pace())
        self._lock = threading.Lock()

    def pace_of(self, program: Program) -> Pace:
        with self._lock:
            return self._paces(program.key)

    def call(self, program: Program, request: Json, wait_s: float, is_probe: bool = False) -> Reply:
        """Run the program on a request. Raise Busy, MissingExtra or ScriptFailed.

        A probe gets the reduced CPU limit, and does not count as a strike if it exceeds it.
        """
        pace = self.pace_of(program)
        with self._acquire_worker(pace, wait_s) as process:
            is_backed_off, began = pace.is_backed_off, time.monotonic()
            cpu_s = pace.short_cpu_s if is_backed_off or is_probe else CPU_S
            worker_request = {"key": program.key, "cpu_s": cpu_s, "text": to_json(request).decode()}
            reply, used_s = _run(process, program, worker_request)
            if reply.fault is None:
                pace.note_success(used_s)
                return reply
            message, _, stack = reply.fault.partition("\n")
            if message == "InternalError: interrupted":
                error = f"the script used more than {cpu_s * 1000:.0f} ms of CPU time and was interrupted"
            elif message == "null" and program.may_throw_null and not reply.threw_text:
                raise ScriptFailed("the script failed: it threw null, which gives no reason", log=reply.log)
            elif reply.may_be_out_of_memory:
                error = f"the script ran out of its {worker.MEMORY_BYTES // 2**20} MB of memory"
            else:
                raise ScriptFailed(f"the script failed{program.at_line(stack)}: {message}", log=reply.log)
            if not is_probe:
                pace.note_overrun(time.monotonic() - began)
        reason = "; it is backed off, since it keeps failing" if is_backed_off else ""
        raise ScriptFailed(f"{error}{program.at_line(stack)}{reason}", log=reply.log)

    def stop(self) -> None:
        """End the idle workers. The next call starts one again."""
        for workers in (self._workers, self._backed_off_workers):
            with ExitStack() as returning, suppress(Empty):
                while True:
                    returning.callback(workers.put, process := workers.get_nowait())
                    process.stop()

    @contextmanager
    def _acquire_worker(self, pace: Pace, wait_s: float) -> Iterator[WorkerProcess]:
        deadline = time.monotonic() + wait_s
        if not pace.turn.acquire(timeout=wait_s):
            raise Busy
        try:
            if (pause_s := pace.paused_until - time.monotonic()) > 0:
                if pace.paused_until > deadline:
                    raise Busy
                time.sleep(pause_s)
            workers = self._backed_off_workers if pace.is_backed_off else self._workers
            try:
                process = workers.get(timeout=max(deadline - time.monotonic(), 0))
            except Empty:
                raise Busy from None
            try:
                yield process
            finally:
                workers.put(process)
        finally:
            pace.turn.release()


def _run(process: WorkerProcess, program: Program, worker_request: Json) -> tuple[Reply, float]:
    """Return the program's reply and the CPU time that it used.

    If the worker was killed, or earlier calls left it in a bad state, load the program again and retry once,
    so that this frame is not lost.
    """
    try:
        with suppress(WorkerLost):
            answer = process.request_reply(worker_request)
            if "needs_steps" not in answer:
                reply = _reply(answer)
                if not (reply.is_contaminated or reply.may_be_out_of_memory):
                    return reply, answer.get("cpu_s", 0)
        answer = process.request_reply(worker_request | {"steps": program.steps})
        return _reply(answer), answer.get("cpu_s", 0)
    except DeadlineExceeded:
        return Reply(fault="InternalError: interrupted"), 0
    except WorkerLost as error:
        raise ScriptFailed(str(error)) from error


def _reply(answer: Json) -> Reply:
    if "fault" in answer:
        return Reply(fault=answer["fault"].encode(errors="replace").decode())
    if "is_too_large" in answer:
        raise ScriptFailed(
            f"the script's result is larger than the limit of {worker.RESULT_CHARACTERS // 1024} kB"
        )
    try:
        return Reply.model_validate(strict_json.loads_forgivingly(answer["text"].encode(errors="replace")))
    except (strict_json.InvalidJson, ValidationError):
        raise ScriptFailed(
            "the script has changed JavaScript's built-ins so that it gives no result"
        ) from None


#: All scripts of a process share one sandbox, so its limits apply to them together.
SANDBOX = Sandbox()
