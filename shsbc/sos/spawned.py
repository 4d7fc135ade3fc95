"""A call in a fresh interpreter, which can be ended at a deadline where there is no fork.

`multiprocessing` would run the user's main script again in the child.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from shsbc.errors import SolverFailure
from shsbc.host.parallel import LONGEST_WAIT, Deadline, OutOfTime

Result = TypeVar("Result")

# The child finds its modules where the parent does, and not in the working directory.
CHILD = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(float(sys.argv[1]))"
# A child whose parent was killed ends itself, this many seconds after the deadline.
GRACE = 1.0


def spawned(function: Callable[[], Result], deadline: Deadline) -> Result:
    """Return or raise what the function does. It must pickle, and so must its result."""
    deadline.check()
    request = pickle.dumps(function)
    seconds = min(max(deadline.at - time.monotonic(), 0.0), LONGEST_WAIT)
    command = [sys.executable, "-c", CHILD, str(seconds), *map(str, sys.path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        # On Windows, the timeout of `communicate` does not cover the time to write the request.
        timer = threading.Timer(seconds, child.kill)
        timer.start()
        try:
            reply, _ = child.communicate(request, timeout=seconds)
        except subprocess.TimeoutExpired:
            raise OutOfTime from None
        finally:
            timer.cancel()
            child.kill()
    if child.returncode or not reply:
        deadline.check()
        raise SolverFailure(f"the solver's process ended with no answer (status {child.returncode})")
    result, error = pickle.loads(reply)
    if error is not None:
        raise error
    return result


def serve(seconds: float) -> None:
    """The child's side. Standard output carries the reply, so whatever is printed goes to standard error."""
    timer = threading.Timer(seconds + GRACE, os._exit, [1])
    timer.daemon = True
    timer.start()
    with os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)
        function = pickle.load(sys.stdin.buffer)
        reply: tuple[object, Exception | None]
        try:
            reply = function(), None
        except Exception as error:
            reply = None, error
        pickle.dump(reply, pipe)
