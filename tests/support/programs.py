"""Programs that some tests need."""

import os
import shutil

import pytest


def find_program(name):
    """Its path. Without it a test is skipped, except in CI."""
    path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")
    return path
