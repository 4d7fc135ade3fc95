"""Arguments, streams and exit codes. No mathematics, and no slow import before a command needs it."""

import atexit
import gc
import os
import signal
import sys
import time

from shsbc.cli.signals import interrupts
from shsbc.errors import InputError, ShsbcError, SolverFailure

# What a shell reports for a process that SIGINT, SIGPIPE or SIGTERM ended.
INTERRUPTED = 130
PIPE_CLOSED = 141
TERMINATED = 143

# When the command began, which is where its time limit counts from.
started = time.monotonic()


def main() -> None:
    """The `shsbc` command."""
    global started
    started = time.monotonic()
    if sys.platform != "win32":  # If it is inherited as ignored, nothing tells why a worker died.
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    try:
        with interrupts.heard():
            _run()
    except (KeyboardInterrupt, SystemExit) as ending:
        if interrupts.terminated:  # Whatever was kept, a job that was cut short must not pass for done.
            sys.exit(TERMINATED)
        sys.exit(ending.code if isinstance(ending, SystemExit) else INTERRUPTED)


def _run() -> None:
    # Modules are no garbage. Searching them for it, now and at exit, is a sixth of a quick command's time.
    gc.disable()
    # Pydantic would otherwise read the metadata of every installed package, in search of plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    from shsbc.cli.app import app

    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)
    try:
        app(prog_name="shsbc")
    except ShsbcError as error:
        _fail(error)
    except MemoryError:
        _fail(SolverFailure("memory ran out. Lower `degrees.barrier`."))


def _fail(error: ShsbcError) -> None:
    from shsbc.cli.streams import say

    say("error" if isinstance(error, InputError) else "failed", str(error))
    sys.exit(error.exit_code)
