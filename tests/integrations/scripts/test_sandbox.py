"""Tests the sandbox's limits and its isolation of scripts."""

import os
import signal
import sys
import threading
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

from codec import CodecError
from integrations.extras import MissingExtra
from integrations.scripts import pacing, process
from integrations.scripts.sandbox import SANDBOX, Busy
from integrations.scripts.script import Call, Script
from tests.support.proc import children, command_line
from tests.support.scripts import decoder, giving
from tests.support.waiting import until

CALL = Call(0)


def misbehaving(bad_code):
    """Return a script that runs `bad_code` for the frame 01. Each one is a new script, with no strikes."""
    return Script(decoder(f"if (b[0]) {{ {bad_code} }} return {{data: {{fine: true}}}}; // {uuid.uuid4()}"))


def workers():
    return [child for child in children(os.getpid()) if "worker.py" in command_line(child)]


@pytest.mark.parametrize(
    ("bad_code", "error"),
    [
        ("for (;;) {}", "more than 250 ms of CPU time and was interrupted at line 3"),
        ("for (;;) try { for (;;) {} } catch (e) {}", "CPU time"),
        ("/(a+)+$/.test('a'.repeat(50) + 'b');", "CPU time"),
        ("new Array(2 ** 32 - 1).join('');", "CPU time"),
        ("'a'.repeat(4e6).indexOf('a'.repeat(2e5) + 'b');", "CPU time"),
        ("new Uint8Array(600e6);", "32 MB of memory at line 3"),
        ("'x'.repeat(400e6).length;", "32 MB of memory"),
        ("all = []; for (;;) all.push(new Array(1e5).fill(1));", "32 MB of memory"),
        ("for (var chain = null;;) chain = {chain, a: 1, b: 2, c: 3, d: 4, e: 5, f: 6};", "32 MB of memory"),
        ("throw null;", "^the script failed: it threw null"),
        ("var problem = null; throw problem;", "^the script failed: it threw null"),
        ("throw 'out of memory';", "^the script failed: out of memory$"),
        ("(function down() { down(); })();", "at line 3: RangeError: Maximum call stack size exceeded"),
        ("return {data: {text: 'x'.repeat(2e5)}};", "larger than the limit of 128 kB"),
        ("var a = {}; for (var i = 0; i < 100; i++) a = {a: a}; return {data: a};", "nested deeper than 64"),
        ("var a = {}; a.a = a; return {data: a};", "circular"),
        ("context.push('x'.repeat(2e4));", "context is larger than the limit of 16 kB"),
        ("return {get data() { for (;;) {} }};", "CPU time"),
        ("throw {toJSON() { for (;;) {} }};", "CPU time"),
    ],
)
def test_exceeding_a_limit_fails_only_that_frame(bad_code, error):
    script = misbehaving(bad_code)
    with pytest.raises(CodecError, match=error):
        script.decode(b"\1", CALL)
    assert script.decode(b"\0", CALL).data == {"fine": True}


def test_the_size_of_a_script_is_limited():
    assert Script("//" + "x" * 500_000 + "\n" + giving("{}")).check() == ["decodeUplink"]
    with pytest.raises(CodecError, match="the limit is 524,288"):
        Script("x" * 600_000).check()


def test_a_script_cannot_reach_files_the_network_or_the_environment(monkeypatch):
    monkeypatch.setenv("FIELDCODEC_TOKEN", "secret")
    SANDBOX.stop()
    names = (
        "['require', 'process', 'std', 'os', 'fetch', 'XMLHttpRequest', 'scriptArgs', 'print', 'setTimeout']"
    )
    assert Script(giving(f"{names}.filter((name) => name in globalThis)")).decode(b"", CALL).data == {
        "items": []
    }
    (worker,) = workers()
    assert b"secret" not in Path(f"/proc/{worker}/environ").read_bytes()
    assert Path(f"/proc/{worker}/limits").read_text().partition("Max open files")[2].split()[:2] == ["0", "0"]
    assert len(list(Path(f"/proc/{worker}/fd").iterdir())) == 3


@pytest.mark.parametrize(
    ("top", "location"),
    [
        ("var kept;", "kept"),
        ("let kept;", "kept"),
        ("", "globalThis.kept"),
        ("", "decodeUplink.kept"),
        ("", "module.exports.kept"),
        ("", "input.variables.kept"),
        ("", "context[0]"),
        ("", "globalThis[Symbol.for('kept')]"),
    ],
)
def test_nothing_passes_from_one_call_to_the_next(top, location):
    script = Script(
        top + decoder(f"var seen = {location}; {location} = b[0]; return {{data: {{seen: seen}}}};")
    )
    assert [script.decode(bytes([number]), CALL).data for number in (1, 2)] == [{}, {}]


@pytest.mark.parametrize("keep", ["Object.defineProperty(globalThis, 'kept', {value: 1})", "escape = 1"])
def test_a_global_that_is_fixed_or_overwritten_does_not_last(keep):
    script = Script(decoder(f"var seen = [typeof kept, typeof escape]; {keep}; return {{data: seen}};"))
    assert [script.decode(b"", CALL).data["items"] for _ in range(2)] == [["undefined", "function"]] * 2


def test_one_scripts_patches_do_not_reach_another():
    Script(decoder("Math.round = () => 0; return {data: {}};")).decode(b"", CALL)
    assert Script(giving("{n: Math.round(1.6)}")).decode(b"", CALL).data == {"n": 2}


def test_memory_left_by_earlier_calls_does_not_fail_a_later_frame():
    script = Script(
        decoder("var big = new Uint8Array(5e6); Promise.resolve().then(() => big); return {data: {}};")
    )
    assert [script.decode(b"", CALL).data for _ in range(15)] == [{}] * 15


def test_a_killed_worker_is_replaced_and_a_frozen_one_killed(monkeypatch):
    SANDBOX.stop()
    script = misbehaving("")
    script.check()
    os.kill(*workers(), signal.SIGKILL)
    assert script.decode(b"\0", CALL).data == {"fine": True}
    os.kill(*workers(), signal.SIGSTOP)
    with monkeypatch.context() as patch:
        patch.setattr(process, "DEADLINE_S", 0.2)
        with pytest.raises(CodecError, match="interrupted"):
            script.decode(b"\0", CALL)
    assert script.decode(b"\0", CALL).data == {"fine": True}


def test_a_script_that_keeps_failing_is_backed_off_and_still_reads_good_frames(monkeypatch):
    script, errors = misbehaving("for (;;) {}"), []
    for _ in range(4):
        with pytest.raises(CodecError) as caught:
            script.decode(b"\1", CALL)
        errors.append(str(caught.value))
    assert [("250 ms" in text, "backed off" in text) for text in errors] == [(True, False)] * 3 + [
        (False, True)
    ]
    assert (script.is_backed_off, script.decode(b"\0", CALL).data) == (True, {"fine": True})
    monkeypatch.setattr(pacing, "BACK_OFF_S", 0)
    assert not script.is_backed_off


def test_a_busy_script_holds_one_worker_only():
    script, is_done = misbehaving("for (;;) {}"), threading.Event()

    def call_repeatedly():
        while not is_done.is_set():
            with suppress(CodecError):
                script.decode(b"\1", CALL)

    def is_busy():
        try:
            script.decode(b"\0", Call(0, wait_s=0))
        except Busy:
            return True

    threads = [threading.Thread(target=call_repeatedly) for _ in range(6)]
    for thread in threads:
        thread.start()
    try:
        until(is_busy)
        assert [misbehaving("").decode(b"\0", Call(0, wait_s=0)).data for _ in range(5)] == [
            {"fine": True}
        ] * 5
    finally:
        is_done.set()
        for thread in threads:
            thread.join()


def test_the_missing_extra_is_named(monkeypatch):
    SANDBOX.stop()
    monkeypatch.setitem(sys.modules, "quickjs", None)
    with pytest.raises(MissingExtra, match=r"\[scripts\]"):
        misbehaving("").check()
