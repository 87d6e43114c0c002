"""Every test of the core runs twice: as here, and with the 32-bit default integer of numpy 1 on Windows."""

import sys

import numpy as np
import pytest


def narrowed(function):
    def call(*arguments, **options):
        result = function(*arguments, **options)
        given = [*arguments, *options.values()]
        if any(value is np.int64 or getattr(value, "dtype", value) is np.dtype(np.int64) for value in given):
            return result
        fits = result.dtype == np.int64 and (function is not np.array or np.abs(result).max(initial=0) < 2**31)
        return result.astype(np.int32) if fits else result

    return staticmethod(call)


class NarrowNumpy:
    """numpy, but for the functions that choose the default integer."""

    array, asarray, arange, full, zeros, ones, empty, cumsum, sum, prod = map(
        narrowed, (np.array, np.asarray, np.arange, np.full, np.zeros, np.ones, np.empty, np.cumsum, np.sum, np.prod)
    )

    def __getattr__(self, name):
        return getattr(np, name)


@pytest.fixture(autouse=True, params=["native", "int32"])
def default_integer(request, monkeypatch):
    if request.param == "int32":
        for name, module in list(sys.modules.items()):
            if name.startswith("phong_engine.core") and getattr(module, "np", None) is np:
                monkeypatch.setattr(module, "np", NarrowNumpy())
