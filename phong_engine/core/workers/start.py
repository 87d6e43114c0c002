"""The script that a worker or a helper runs. It loads this very copy of the package, wherever that is installed.

Its last three arguments are the name that the package is to have, a module in it, and a function there to call.
"""

import gc
import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any


class _Finder:
    def __init__(self, package: str) -> None:
        self._package = package

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name == self._package:
            return importlib.util.spec_from_file_location(name, Path(__file__).resolve().parents[2] / "__init__.py")
        # An extension's name begins with packages that exist only inside Blender.
        return ModuleSpec(name, None, is_package=True) if self._package.startswith(f"{name}.") else None


if __name__ == "__main__":
    package, module, function = sys.argv[-3:]
    sys.meta_path.insert(0, _Finder(package))
    gc.disable()  # modules make many objects, and no garbage
    loaded = importlib.import_module(f"{package}.{module}")
    gc.freeze()
    gc.enable()
    getattr(loaded, function)()
