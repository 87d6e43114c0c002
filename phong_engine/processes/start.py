"""The script that a helper runs. It loads this very copy of the package, under whatever name it is installed."""

import importlib
import importlib.util
import sys
from pathlib import Path

if __name__ == "__main__":
    spec = importlib.util.spec_from_file_location("phong_engine", Path(__file__).resolve().parents[1] / "__init__.py")
    assert spec and spec.loader
    sys.modules["phong_engine"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["phong_engine"])
    importlib.import_module("phong_engine.processes.helper").serve()
