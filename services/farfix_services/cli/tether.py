"""Run as a module with PARENT_PID COMMAND..., this becomes COMMAND, which on Linux ends when the parent does.

Otherwise a supervisor that was killed would leave children holding its ports and its state folder.
"""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1

if __name__ == "__main__":
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() == int(sys.argv[1]):
        os.execv(sys.argv[2], sys.argv[2:])
