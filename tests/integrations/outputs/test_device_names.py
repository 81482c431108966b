"""In the outputs, only the MindSphere output's device families may name a device."""

import re
from pathlib import Path

from integrations import outputs

OUTPUTS = Path(outputs.__file__).parent
FAMILIES = OUTPUTS / "mindsphere" / "families"
DEVICE_NAMES = re.compile(r"gd-?20|wika|wd ?pro|patlite|tower|dl2200|wdt-?03|wpmz", re.IGNORECASE)


def test_general_code_names_no_device():
    general = [path for path in OUTPUTS.rglob("*.py") if not path.is_relative_to(FAMILIES)]
    assert len(general) > 30
    names = {path: DEVICE_NAMES.findall(f"{path.name} {path.read_text('utf-8')}") for path in general}
    assert {path: found for path, found in names.items() if found} == {}
