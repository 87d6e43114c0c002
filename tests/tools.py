"""Running other programs from tests."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
UNDER_WINE = os.name == "nt" and "WINEPREFIX" in os.environ


def require(found, name, program=False):
    """Skip a test whose outside program is missing. CI installs them all, so there it is a failure."""
    found = shutil.which(found) if program else found
    if not found:
        (pytest.fail if os.environ.get("PHONG_REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")
    return found


def missed(reason):
    """Marks a test whose bound is what a user would want, and is not met yet. It fails as soon as it is."""
    return pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError)


def run(*command, status=0, env=None, timeout=240, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout, env=environment, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


PHONG = sys.executable, "-m", "phong_engine"
