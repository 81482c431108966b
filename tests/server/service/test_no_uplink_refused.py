"""Posts twenty uplinks a second, each once with a timeout of 5 s, during every kind of maintenance."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from tests.support import bodies
from tests.support.api import Api
from tests.support.load import Load, output_to, uplink
from tests.support.outages import await_empty_spool, locked, spool
from tests.support.postgresql import PostgreSql
from tests.support.process import run
from tests.support.sensor import ranges_with
from tests.support.sizes import sized

PER_S = 20
OUTAGE_S = sized(5, 30)
FLEET = sized(2_000, 10_000)
OLD_DEVICES = [f"70b3d5e75e00e{number:03x}" for number in range(sized(16, 48))]
OLD_EVENTS = 40


def succeed(*arguments):
    result = run(*arguments, timeout=300)
    assert result.returncode == 0, result.stderr
    return result


def write_history(path):
    """Write a history in which each range changes at the end, so that redecoding changes every event."""
    with path.open("w") as file:
        for device in OLD_DEVICES:
            for count in range(OLD_EVENTS + 1):
                body = uplink(device, count)
                if count in (0, OLD_EVENTS):
                    body["data"] = bodies.chirpstack_up(ranges_with(0, 10 + count))["data"]
                print(json.dumps(body), file=file)


@contextmanager
def stopped(database):
    database.stop()
    yield
    database.start()


@pytest.mark.timeout(900)
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_no_uplink_is_refused_and_none_is_lost(process, receiver, tmp_path, kind):
    with ExitStack() as stack:
        database = stack.enter_context(PostgreSql()) if kind == "postgresql" else None
        process.database = database and database.url()
        store = process.store
        write_history(tmp_path / "history.json")
        succeed("import", tmp_path / "history.json", "--codec", "gd20w", *store)
        (tmp_path / "fleet.csv").write_text(
            "dev_eui,name\n" + "".join(f"ab{n:014x},Bay {n}\n" for n in range(FLEET))
        )
        config = output_to(receiver)
        api = process.start(config=config)

        def chart(device):
            return Api(api.url).get(f"/v1/devices/{device}/series")

        with Load(api.url, per_s=PER_S, token=api.new_token("ingest")) as load:
            changes = re.findall(r": (\d+) events changed", succeed("redecode", "--all", *store).stdout)
            assert sum(map(int, changes)) >= len(OLD_DEVICES) * (OLD_EVENTS - 1)
            assert f"{FLEET} added" in succeed("import", tmp_path / "fleet.csv", *store).stdout
            succeed("backup", tmp_path / "backup.db", *store)
            config += "timeout_s = 9\n"
            (process.folder / "config.toml").write_text(config)
            assert api.post("/v1/reload")["outputs"]["changed"] == ["historian"]
            with ThreadPoolExecutor(len(OLD_DEVICES)) as pool:
                assert all(pool.map(chart, OLD_DEVICES))

            with stopped(database) if database else locked(process.data):
                load.wait_for(PER_S * OUTAGE_S, status=202)
                api.get("/readyz")
                assert load.replies.keys() == {200, 202}, load.replies
                print(f"{load.replies}; the slowest reply took {load.slowest_s:.2f} s")

                # Limit the spool to its current size.
                (process.folder / "config.toml").write_text(
                    f"spool_mb = {spool(api)['bytes'] / 2**20}\n{config}"
                )
                api.post("/v1/reload")
                load.wait_for(5, status=503)
                api.get("/readyz", status=503)
                process.kill()
            api = process.start(config=config)
            refused = load.replies[503]
            await_empty_spool(api)
            load.wait_for(PER_S)
        assert load.replies[503] == refused
        load.check_nothing_is_lost(api, receiver)
