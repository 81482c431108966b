"""Measures how long the pages take to load a month of 70 towers: python -m benchmarks.machines"""

import random
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from server.config import Config
from server.history.updating import bring_up_to_date
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.hall import Tower

TOWERS, DAYS, CHANGES_A_DAY = 70, 30, 200
SHIFTS = [{"name": f"{hour}", "start": f"{hour}:00", "end": f"{(hour + 8) % 24}:00"} for hour in (6, 14, 22)]


def work(store, start):
    tower, chance = Tower(store, "00255cfffe000000"), random.Random(0)
    for number in range(DAYS * CHANGES_A_DAY):
        moment = (start + timedelta(days=(number + chance.random()) / CHANGES_A_DAY)).isoformat()
        tower.shows(moment, **{chance.choice(["red", "amber"]) if number % 2 else "green": "on"})
        tower.counts(moment, 10 * number)
    bring_up_to_date(store, tower.commit().id)
    return tower


def copy(store, tower, start):
    """Copy the first tower's summaries to another tower. The pages read only summaries."""
    for number in range(1, TOWERS):
        other = Tower(store, f"00255cfffe{number:06x}").shows(start.isoformat()).commit()
        bring_up_to_date(store, other.id)
        with store.write() as connection:
            connection.exec_driver_sql(
                "INSERT OR REPLACE INTO state_days (device, name, start, samples) "
                "SELECT ?, name, start, samples FROM state_days WHERE device = ?",
                (other.id, tower.id),
            )


with tempfile.TemporaryDirectory() as folder:
    service = Service(Config(data=Path(folder)), ADMIN)
    api, start = Api.in_process(service), datetime.now(UTC) - timedelta(days=DAYS)
    api.put("/v1/machines/settings", {"sites": [{"time_zone": "Europe/Berlin", "shifts": SHIFTS}]})
    copy(service.store, work(service.store, start), start)
    for path in ("", "/report?by=day", "/report?by=shift", "/report?by=hour"):
        began = time.perf_counter()
        api.http.get(
            f"{api.url}/v1/machines{path}",
            params={"from": start.isoformat()},
            headers={"Authorization": f"Bearer {ADMIN}"},
        ).raise_for_status()
        print(f"/v1/machines{path}: {time.perf_counter() - began:.2f} s")
    service.stop()
