"""The sandbox's worker process. It reads one line of JSON for each request, and writes one line in reply.

It runs as a separate program, and imports no other module of this project.
"""

import json
import os
import signal
import sys
import time
from contextlib import suppress
from importlib import import_module
from typing import Any

MEMORY_BYTES = 32 * 2**20
STACK_BYTES = 512 * 1024
RESULT_CHARACTERS = 128 * 1024
_MAX_LOADED = 64
_PROCESS_BYTES = 2**30
_LOADING_S = 1.0


def _restrict_process() -> None:
    """Limit the process's resources. The engine offers no files or sockets, but it may have bugs."""
    if sys.platform != "win32":
        import resource

        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPROF])
        limits = {resource.RLIMIT_AS: _PROCESS_BYTES, resource.RLIMIT_NOFILE: 0}
        for kind, limit in (limits | {resource.RLIMIT_CORE: 0, resource.RLIMIT_FSIZE: 0}).items():
            with suppress(OSError, ValueError):
                resource.setrlimit(kind, (limit, limit))


def _set_time_limit(context: Any, cpu_s: float) -> None:
    context.set_time_limit(cpu_s)
    if sys.platform != "win32":
        # The engine does not check its limit during a native call, so a signal ends the process in that case.
        signal.setitimer(signal.ITIMER_PROF, 2 * cpu_s + 0.02)


def _answer(quickjs: Any, loaded: dict[str, tuple[Any, Any]], request: dict[str, Any]) -> dict[str, Any]:
    known = loaded.pop(request["key"], None)
    if "steps" in request:
        context = quickjs.Context()
        context.set_memory_limit(MEMORY_BYTES)
        context.set_max_stack_size(STACK_BYTES)
        _set_time_limit(context, _LOADING_S)
        known = context, [context.eval(step) for step in request["steps"]][-1]
    if known is None:
        return {"needs_steps": True}
    context, call = loaded[request["key"]] = known
    if len(loaded) > _MAX_LOADED:
        del loaded[next(iter(loaded))]
    _set_time_limit(context, request["cpu_s"])
    began = time.process_time()
    text = call(request["text"])
    if not isinstance(text, str) or len(text) > RESULT_CHARACTERS:
        return {"is_too_large": True}
    return {"text": text, "cpu_s": time.process_time() - began}


def _serve(engine_folder: str, niceness: str) -> None:
    sys.path.append(engine_folder)
    quickjs = import_module("quickjs")
    if sys.platform != "win32":
        os.nice(int(niceness))
    _restrict_process()
    loaded: dict[str, tuple[Any, Any]] = {}
    for line in sys.stdin.buffer:
        try:
            reply = _answer(quickjs, loaded, json.loads(line))
        except Exception as error:
            reply = {"fault": str(error)[:5000] or "out of memory"}
        if sys.platform != "win32":
            signal.setitimer(signal.ITIMER_PROF, 0)
        sys.stdout.buffer.write(json.dumps(reply).encode() + b"\n")
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve(*sys.argv[1:])
