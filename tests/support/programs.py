"""Finds the external programs that some tests need."""

import os
import shutil
from pathlib import Path

import pytest


def missing(name):
    """Skip the test, or fail it in CI."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")


def find_program(name):
    """Return the program's path. If it is missing, skip the test, or fail it in CI."""
    folders = [os.environ["PATH"], "/usr/sbin", *map(str, Path("/usr/lib/postgresql").glob("*/bin"))]
    path = shutil.which(name, path=os.pathsep.join(folders))
    if path is None:
        missing(name)
    return path
