"""Calling a program in one of a few workers, within the limits."""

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
from integrations.scripts.process import Lost, Overran, WorkerProcess
from integrations.scripts.program import Program

WORKERS = 3
_OUT_OF_MEMORY = ("InternalError: out of memory", "out of memory", "null")


class Busy(Exception):
    """The script's turn did not come in time. Nothing was run."""


class ScriptFailed(CodecError):
    """`log` is what it wrote to `console` before."""

    def __init__(self, *errors: str, log: list[str] | None = None) -> None:
        super().__init__(*errors)
        self.log = log or []


class Reply(BaseModel):
    """What `harness.js` answers. A script can forge it, so it is checked."""

    roles: list[str] = Field(default_factory=list)
    #: These three are JSON.
    result: str = "null"
    normalized: str | None = None
    context: str | None = None
    #: A message, and on the next lines a stack.
    fault: str | None = None
    normalizing_fault: str | None = None
    log: list[str] = Field(default_factory=list)
    #: How often it read past the frame's end.
    missed: int = 0
    #: The keys whose numbers became null, and whether any value was undefined.
    not_finite: list[str] = Field(default_factory=list)
    has_gaps: bool = False
    is_spoilt: bool = False

    @property
    def is_out_of_memory(self) -> bool:
        return (self.fault or "").partition("\n")[0] in _OUT_OF_MEMORY


class Sandbox:
    def __init__(self) -> None:
        # The one used last comes first, so that a process starts only when the others are busy.
        self._workers: LifoQueue[WorkerProcess] = LifoQueue()
        self._for_backed_off: LifoQueue[WorkerProcess] = LifoQueue()
        for _ in range(WORKERS):
            self._workers.put(WorkerProcess(niceness=0))
        self._for_backed_off.put(WorkerProcess(niceness=10))
        self._paces = lru_cache(maxsize=1024)(lambda key: Pace())
        self._lock = threading.Lock()

    def pace_of(self, program: Program) -> Pace:
        with self._lock:
            return self._paces(program.key)

    def call(self, program: Program, request: Json, wait_s: float, is_probe: bool = False) -> Reply:
        """Raises Busy, MissingExtra or ScriptFailed.

        A probe gets little time, and its failure is no strike.
        """
        pace = self.pace_of(program)
        with self._turn(pace, wait_s) as process:
            is_backed_off, began = pace.is_backed_off, time.monotonic()
            cpu_s = pace.short_cpu_s if is_backed_off or is_probe else CPU_S
            asked = {"key": program.key, "cpu_s": cpu_s, "text": to_json(request).decode()}
            reply, used_s = _run(process, program, asked)
            if reply.fault is None:
                pace.note_success(used_s)
                return reply
            message, _, stack = reply.fault.partition("\n")
            if message == "InternalError: interrupted":
                error = f"the script used more than {cpu_s * 1000:.0f} ms of CPU time and was interrupted"
            elif reply.is_out_of_memory:
                error = f"the script ran out of its {worker.MEMORY_BYTES // 2**20} MB of memory"
            else:
                raise ScriptFailed(f"the script failed{program.at_line(stack)}: {message}", log=reply.log)
            if not is_probe:
                pace.note_overrun(time.monotonic() - began)
        reason = "; it is backed off, since it keeps failing" if is_backed_off else ""
        raise ScriptFailed(f"{error}{program.at_line(stack)}{reason}", log=reply.log)

    def stop(self) -> None:
        """End the idle workers. The next call starts one again."""
        for workers in (self._workers, self._for_backed_off):
            with ExitStack() as returning, suppress(Empty):
                while True:
                    returning.callback(workers.put, process := workers.get_nowait())
                    process.stop()

    @contextmanager
    def _turn(self, pace: Pace, wait_s: float) -> Iterator[WorkerProcess]:
        deadline = time.monotonic() + wait_s
        if not pace.turn.acquire(timeout=wait_s):
            raise Busy
        try:
            if (rest_s := pace.rests_until - time.monotonic()) > 0:
                if pace.rests_until > deadline:
                    raise Busy
                time.sleep(rest_s)
            workers = self._for_backed_off if pace.is_backed_off else self._workers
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


def _run(process: WorkerProcess, program: Program, asked: Json) -> tuple[Reply, float]:
    """What earlier calls left behind, or a worker that someone killed, must not cost this frame."""
    try:
        with suppress(Lost):
            answer = process.ask(asked)
            if "needs_steps" not in answer:
                reply = _reply(answer)
                if not (reply.is_spoilt or reply.is_out_of_memory):
                    return reply, answer.get("cpu_s", 0)
        answer = process.ask(asked | {"steps": program.steps})
        return _reply(answer), answer.get("cpu_s", 0)
    except Overran:
        return Reply(fault="InternalError: interrupted"), 0
    except Lost as error:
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


#: The limits are on all of a process's scripts together.
SANDBOX = Sandbox()
