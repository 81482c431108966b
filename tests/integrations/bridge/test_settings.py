import re
from pathlib import Path

import pytest

from codec.base import CodecError
from codec.validation import validated
from integrations.bridge import open_link
from integrations.bridge.settings import DeviceSettings, LineSettings, LinkSettings
from integrations.bridge.stats import COUNTS
from integrations.bridge.urls import without_secrets
from server.config import load_config
from tests.support.meters import MAP

METER = {"id": "meter-1", "driver": "modbus", "map": "meter.csv"}
MANUAL = (Path(__file__).parents[3] / "docs/wired/bridge.md").read_text(encoding="utf-8")


def settings(**keys):
    return validated(LinkSettings, {"name": "line", "url": "COM3", "devices": [METER]} | keys)


@pytest.mark.parametrize(
    ("url", "kind"),
    [
        ("tcp://plc.example:502", "tcp"),
        ("tcp://[::1]:502", "tcp"),
        ("/dev/serial/by-path/pci-0000:00:14.0-usb-0:1", "serial"),
        ("COM3", "serial"),
        (r"\\.\COM12", "serial"),
        ("rfc2217://server.example:4001?ign_set_control", "rfc2217"),
    ],
)
def test_each_form_of_url_is_recognised(url, kind):
    link = settings(url=url)
    assert (link.peer.kind, link.shown_url) == (kind, url.partition("?")[0])


def test_defaults_and_parity_letters():
    link = settings(parity="E")
    assert (link.baud, link.parity, link.stop_bits, link.echo) == (9600, "even", 1, False)
    assert (link.command_lifetime_s, link.character_s) == (10, 11 / 9600)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"bauds": 9600}, "bauds: is not a known key"),
        ({"baud": "9600"}, "baud: must be a whole number"),
        ({"stop_bits": 3}, "stop_bits: must be 1 to 2"),
        ({"echo": 1}, "echo: must be true or false"),
        ({"timeout_s": float("nan")}, "timeout_s: must be a finite number"),
        ({"url": "tcp://plc.example"}, "url: needs a port"),
        ({"url": "tcp://plc.example:70000"}, "a port from 1 to 65535"),
        ({"url": "plc.example:502"}, "url: must be tcp://HOST:PORT"),
        ({"url": "loop://"}, "url: must be tcp://HOST:PORT"),
        ({"url": "rfc2217://server.example:1?logging=debug"}, "takes only the options"),
        ({"devices": []}, "needs at least one"),
        ({"devices": [METER | {"driver": "s7"}]}, "devices[0].driver: must be one of modbus, "),
        ({"devices": [METER | {"pol_s": 1}]}, "devices[0].pol_s: is not a known key"),
        ({"devices": [METER | {"poll_s": 0}]}, "devices[0].poll_s: must be greater"),
        ({"devices": [METER | {"map": ""}]}, "devices[0].map: must be a file's path"),
        ({"devices": [METER | {"dead_band": -1}]}, "devices[0].dead_band: must be a number from 0 up"),
        ({"devices": [METER | {"dead_band": 1, "store": "all"}]}, "have no effect"),
        ({"devices": [METER, METER | {"unit": 2}]}, "the device ID 'meter-1' is used 2 times"),
        ({"devices": [METER, {"id": "panel", "driver": "wpmz"}]}, "Modbus unit 1 is used 2 times"),
    ],
)
def test_a_bad_setting_is_named(keys, fault):
    with pytest.raises(CodecError, match=re.escape(fault)):
        settings(**keys)


@pytest.mark.parametrize(
    "url",
    [
        "tcp://me:hunter2@plc.example:502",
        "tcp://me:hunter2/x@plc.example:502",
        "mysql://me:hunter2@db.example/wd",
        "mysql://me:a/b?@hunter2@db.example/wd",
        "mysql://db.example/wd?password=a@hunter2",
    ],
)
def test_a_password_is_never_shown(url):
    try:
        shown = repr(LinkSettings.model_validate({"name": "line", "url": url}))
    except ValueError as error:
        shown = str(error)
    assert "hunter2" not in shown + without_secrets(url)


def test_a_missing_file_names_its_device(tmp_path):
    with pytest.raises(ValueError, match=r"devices\[0\]: map: cannot read .*gone.csv"):
        open_link(settings(devices=[METER | {"map": str(tmp_path / "gone.csv")}]))


def test_the_manuals_example_loads_with_its_map_beside_it(tmp_path):
    (tmp_path / "site.toml").write_text(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    (tmp_path / "meter.csv").write_text(MAP)
    (link,) = load_config(tmp_path / "site.toml").links
    assert link.devices[0].map == tmp_path / "meter.csv"
    assert "write" in open_link(link).commands("meter-1", None)


def test_the_manual_names_every_key_and_count():
    names = [*LineSettings.model_fields, *DeviceSettings.model_fields, *COUNTS]
    assert [name for name in names if f"`{name}`" not in MANUAL] == []
