"""A script that each helper runs beside itself, to end it when its parent goes. Windows has a Job for that.

It passes the parent's lines on to the helper. That pipe closes when the parent goes, however it goes, and the helper
may be too deep in Blender's own code to notice. Its arguments are the helper's process id and the seconds to tidy up.
"""

import os
import signal
import sys
import time
from contextlib import suppress

if __name__ == "__main__":
    helper, patience = int(sys.argv[1]), float(sys.argv[2])
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    with suppress(OSError), open(1, "wb", closefd=False) as onward:
        while more := os.read(0, 1 << 20):
            onward.write(more)
            onward.flush()
    os.close(1)
    # While it is our parent, its id cannot have gone to another process.
    for number in (signal.SIGUSR1, signal.SIGKILL):
        if os.getppid() == helper:
            os.kill(helper, number)
        deadline = time.monotonic() + patience
        while os.getppid() == helper and time.monotonic() < deadline:
            time.sleep(0.01)
