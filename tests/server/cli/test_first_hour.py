"""`init`, `check`, `token create` and `devices`, as a newcomer runs them."""

import re
import shutil

from tests.support.description import ROOT
from tests.support.process import run


def test_the_starter_file_is_valid_as_written_and_with_every_table(tmp_path):
    assert "No file was read" in run("check", cwd=tmp_path).stdout
    assert run("init", cwd=tmp_path).returncode == 0
    assert "file: fieldcodec.toml" in run("check", cwd=tmp_path).stdout
    file = tmp_path / "fieldcodec.toml"
    file.write_text(text := re.sub(r"^#(?!tls|database)(?=\S)", "", file.read_text(), flags=re.MULTILINE))
    shutil.copy(ROOT / "examples/meter.csv", tmp_path)
    assert (
        "outputs: scada, on-call" in run("check", cwd=tmp_path, CHIRPSTACK_KEY="a", SMTP_PASSWORD="b").stdout
    )
    assert (run("init", cwd=tmp_path).returncode, file.read_text()) == (1, text)


def test_check_reports_all_errors_at_once(tmp_path):
    def link(name, device):
        return f'[[links]]\nname = "{name}"\nurl = "/dev/null"\n[[links.devices]]\nid = "{name}"\n{device}\n'

    (tmp_path / "fieldcodec.toml").write_text(
        'prot = 1\npublic_url = "${NOT_SET}"\nproxy = "${NOR_THIS}"\n'
        + link("a", 'driver = "modbos"')
        + link("b", 'driver = "modbus"\nmap = "b.csv"')
        + link("c", 'driver = "modbus"\nmap = "c.csv"')
        + '[[outputs]]\nname = "o"\nkind = "webhook"\nurl = "http://127.0.0.1:9"\ntypes = ["dta"]\n'
    )
    faults = run("check", cwd=tmp_path).stderr.splitlines()
    causes = (
        "NOT_SET",
        "NOR_THIS",
        "prot",
        r"links\[0\].*driver",
        r"links\[1\].*b.csv",
        r"links\[2\].*c.csv",
        "types",
    )
    assert [sum(bool(re.search(cause, fault)) for fault in faults) for cause in causes] == [1] * len(faults)


def test_creating_a_store_gives_a_warning_and_devices_are_listed(tmp_path):
    assert "a new one was created" in run("token", "create", "a", "--scope", "read", cwd=tmp_path).stderr
    assert "Warning" not in run("token", "create", "b", "--scope", "read", cwd=tmp_path).stderr
    (tmp_path / "list.csv").write_text("id,name,tags\na,Bay 10,site=north\nb,Bay 2,site=north\nc,Other,\n")
    run("import", "list.csv", cwd=tmp_path)
    listed = run("devices", "--tag", "site=north", cwd=tmp_path).stdout
    assert re.findall(r"Bay \d+|Other", listed) == ["Bay 2", "Bay 10"]
