"""Importing a package from a folder that is not on Python's path, without changing that path."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


class _Finder:
    def __init__(self, package: str, folders: Sequence[str]) -> None:
        self._package, self._folders = package, list(folders)

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, self._folders) if name == self._package else None


def import_from(name: str, folders: Sequence[str]) -> Any:
    """None if it is neither on the path nor there."""
    sys.meta_path.append(finder := _Finder(name.partition(".")[0], folders))
    try:
        return importlib.import_module(name)
    except ImportError:
        return None
    finally:
        sys.meta_path.remove(finder)
