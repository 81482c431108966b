"""The systemd unit and its page, as far as they can be checked without a running systemd."""

import os
import re
import signal
import socket
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest

from tests.support.api import Api
from tests.support.databases import run_sql
from tests.support.description import ROOT
from tests.support.ports import free_port, is_listening
from tests.support.proc import children
from tests.support.process import FIELDCODEC, environment, simulating
from tests.support.programs import find_program
from tests.support.scripts import TANK, TANK_FRAME
from tests.support.waiting import until

UNIT = ROOT / "examples/fieldcodec.service"
PAGE = (ROOT / "docs/service/systemd.md").read_text(encoding="utf-8")
INSTALL, CREATE_FILES, _ = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
#: Tracing these system calls would be slow, so they count as used without it.
FREQUENT = {"close", "futex", "lseek", "munmap", "newfstatat", "read"}
#: Passes standard input on as systemd passes a socket.
ACTIVATE = 'LISTEN_FDS=1 LISTEN_PID=$$ exec "$@" 3<&0 </dev/null'


def settings_of(unit):
    """Return the values of each key, in order."""
    settings = defaultdict(list)
    for key, value in re.findall(r"^(\w+)=(.*)", unit, re.MULTILINE):
        settings[key].append(value)
    return settings


def moved(text, root):
    """Return the text with its system folders below `root`, and with this checkout's command."""
    text = text.replace("/opt/fieldcodec/bin/fieldcodec", FIELDCODEC)
    return re.sub(r"/etc/|/var/lib/", lambda folder: f"{root}{folder[0]}", text)


def analyze(*arguments):
    result = subprocess.run([find_program("systemd-analyze"), *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def system_calls(names):
    """Return the system calls of these names, in which @ marks one of systemd's groups."""
    calls = {name for name in names if not name.startswith("@")}
    if groups := set(names) - calls:
        listing = analyze("syscall-filter", *groups).stdout
        calls |= system_calls(re.findall(r"^ +([@\w-]+)$", listing, re.MULTILINE))
    return calls


def test_systemd_accepts_the_units_and_rates_the_exposure_low(tmp_path):
    units = [tmp_path / "fieldcodec.service", tmp_path / "fieldcodec.socket"]
    for unit in units:
        unit.write_text(moved(UNIT.with_name(unit.name).read_text(), tmp_path))
    assert "fieldcodec" not in analyze("verify", *units).stderr
    analyze("security", "--offline=true", "--threshold=25", UNIT)


def test_the_page_creates_the_units_user_and_program():
    settings = settings_of(UNIT.read_text())
    assert re.search(r"^useradd .* (\S+)$", INSTALL, re.MULTILINE)[1] == settings["User"][0]
    assert settings["ExecStart"][0].startswith(re.search(r"venv (\S+)", INSTALL)[1] + "/bin/")
    assert f"the group `{settings['SupplementaryGroups'][0]}`" in PAGE


def trace_service(process, settings, listener, trace):
    """Start the unit's command under strace, with its variables and its folder. Return a client."""
    lines = settings["Environment"] + Path(settings["EnvironmentFile"][0]).read_text().splitlines()
    variables = dict(line.split("=", 1) for line in lines)
    strace = [find_program("strace"), "-fqq", "--seccomp-bpf", f"--trace=!{','.join(FREQUENT)}", "-o", trace]
    with (process.folder / "output.log").open("wb") as output:
        process.popen = subprocess.Popen(
            [*strace, "sh", "-c", ACTIVATE, "sh", *settings["ExecStart"][0].split()],
            stdin=listener,
            stdout=output,
            stderr=output,
            cwd=settings["WorkingDirectory"][0],
            env=environment(TMPDIR=str(process.folder / "tmp"), **variables),
            start_new_session=True,
        )
    until(lambda: "Listening on" in process.output or process.popen.poll() is not None, 300)
    return Api(f"http://127.0.0.1:{listener.getsockname()[1]}", variables["FIELDCODEC_TOKEN"])


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_pages_files_start_a_service_that_does_nothing_the_unit_forbids(
    process, receiver, postgresql_url, tmp_path
):
    for folder in ("etc/systemd/system", "tmp"):
        (tmp_path / folder).mkdir(parents=True)
    subprocess.run(["sh", "-ec", moved(CREATE_FILES, tmp_path)], cwd=ROOT, check=True)
    settings = settings_of(moved((tmp_path / "etc/systemd/system" / UNIT.name).read_text(), tmp_path))
    assert Path(settings["EnvironmentFile"][0]).stat().st_mode & 0o777 == 0o600
    state = tmp_path / "var/lib" / settings["StateDirectory"][0]
    state.mkdir(mode=0o700, parents=True)

    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        simulating(tmp_path, "wpmz", "--pty", tmp_path / "tty") as (link, _),
    ):
        api = trace_service(process, settings, listener, tmp_path / "trace")
        (supervisor,) = children(process.popen.pid)
        api.put("/v1/codecs/tank", {"script": TANK})
        assert api.post("/v1/codecs/tank/decode", {"hex": TANK_FRAME, "fPort": 10})["data"]
        url, opcua_port = receiver.url.replace("127.0.0.1", "localhost"), free_port()
        with (tmp_path / "etc/fieldcodec/fieldcodec.toml").open("a") as file:
            for kind, keys in {
                "webhook": f'url = "{url}"',
                "sql": f'url = "{postgresql_url}"',
                "modbus": f'listen = "127.0.0.1:{free_port()}"',
                "opcua": f'listen = "127.0.0.1:{opcua_port}"\nusers = {{hmi = "sesame"}}',
            }.items():
                file.write(f'[[outputs]]\nname = "{kind}"\nkind = "{kind}"\n{keys}\n')
            file.write(link.read_text())
        os.kill(supervisor, signal.SIGHUP)
        until(lambda: any(device["last_seen"] for device in api.get("/v1/devices")["devices"]), 120)
        until(lambda: receiver.requests, 120)
        until(lambda: run_sql(postgresql_url, "SELECT 1 FROM pg_tables WHERE tablename = 'readings'"), 120)
        until(lambda: is_listening(opcua_port), 120)
        os.kill(supervisor, signal.SIGTERM)
        assert process.popen.wait(60) == 0
    trace = (tmp_path / "trace").read_text(errors="replace")

    used = FREQUENT | set(re.findall(r"^\d+ +(\w+)\(", trace, re.MULTILINE))
    assert {"setpriority", "setitimer"} <= used, "the sandbox was not traced"
    assert "TCSETS" in trace, "the serial port was not traced"
    if os.geteuid() == 0:
        used.discard("fchown")  # SQLite calls it only as root.
    allowed, denied = (line.removeprefix("~").split() for line in settings["SystemCallFilter"])
    assert used - (system_calls(allowed) - system_calls(denied)) == set()

    families = set(re.findall(r" socket\((\w+)", trace))
    assert families <= set(settings["RestrictAddressFamilies"][0].split())
    assert re.findall(r"(?:mmap\(.*PROT_WRITE\||mprotect\(.*)PROT_EXEC.*", trace) == []
    assert re.findall(r"CLONE_NEW\w+", trace) == []
    written = re.findall(r'(?:openat\(\w+, |mkdir\()"(/[^"]*)", (?:O_WRONLY|O_RDWR|0\d+)', trace)
    writable = tuple(map(str, (state, tmp_path / "tmp", tmp_path / "tty", "/dev/")))
    assert str(state / "fieldcodec.db") in written
    assert {path for path in written if not path.startswith(writable) and "__pycache__" not in path} == set()
