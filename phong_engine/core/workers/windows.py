"""What Windows needs in place of `select`, of inherited files and of watching the parent."""

import ctypes
import importlib
import os
import subprocess
from ctypes import c_size_t, c_uint32, c_uint64, c_void_p
from functools import cache
from typing import Any

_EXTENDED_LIMITS = 9
_KILL_ON_CLOSE, _NO_CRASH_DIALOG = 0x2000, 0x400
_MAY_JOIN_A_JOB = 0x101  # the rights PROCESS_SET_QUOTA and PROCESS_TERMINATE


@cache
def _kernel() -> Any:
    kernel = vars(ctypes)["WinDLL"]("kernel32")
    kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = c_void_p
    return kernel


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set."""

    _fields_ = [
        ("times", c_uint64 * 2),
        ("flags", c_uint32),
        ("working_set", c_size_t * 2),
        ("processes", c_uint32),
        ("affinity", c_size_t),
        ("classes", c_uint32 * 2),
        ("counters", c_uint64 * 6),
        ("memory", c_size_t * 4),
    ]


class Job:
    """Windows ends a job's processes when its handle closes, as it does when we end, however we end."""

    def __init__(self, pid: int) -> None:
        self._handle = c_void_p(_kernel().CreateJobObjectW(None, None))
        limits = _Limits(flags=_KILL_ON_CLOSE | _NO_CRASH_DIALOG)
        _kernel().SetInformationJobObject(self._handle, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits))
        process = c_void_p(_kernel().OpenProcess(_MAY_JOIN_A_JOB, False, pid))
        _kernel().AssignProcessToJobObject(self._handle, process)
        _kernel().CloseHandle(process)

    def close(self) -> None:
        handle, self._handle = self._handle, c_void_p()
        if handle:
            _kernel().CloseHandle(handle)


def handing_over(handle: int) -> dict[str, Any]:
    """Options for a Popen whose process is to have this handle, and no console window."""
    vars(os)["set_handle_inheritable"](handle, True)
    start = vars(subprocess)["STARTUPINFO"](lpAttributeList={"handle_list": [handle]})
    return {"startupinfo": start, "creationflags": vars(subprocess)["CREATE_NO_WINDOW"]}


def can_read(descriptor: int) -> bool:
    """Whether a read of a pipe would return at once: it holds something, or its other end has closed."""
    pipe, waiting = c_void_p(importlib.import_module("msvcrt").get_osfhandle(descriptor)), c_uint32()
    return not _kernel().PeekNamedPipe(pipe, None, 0, None, ctypes.byref(waiting), None) or waiting.value > 0
