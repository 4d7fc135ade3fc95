"""Arguments, streams and exit codes. No mathematics, and no slow import before a command needs it."""

import atexit
import gc
import os
import signal
import sys
import time

from shsbc.cli import startup
from shsbc.cli.signals import INTERRUPTED, TERMINATED, interrupts
from shsbc.errors import InputError, ShsbcError, SolverFailure


def main() -> None:
    """The `shsbc` command."""
    startup.began = time.monotonic()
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
    # Pydantic would otherwise read the metadata of every installed package, in search of plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    with startup.importing():
        from shsbc.cli.app import application

    atexit.register(gc.freeze)  # Nor need the collector search at exit.
    try:
        application(*sys.argv[1:2])(prog_name="shsbc")
    except ShsbcError as error:
        _fail(error)
    except MemoryError:
        _fail(SolverFailure("memory ran out. Lower `degrees.barrier`."))


def _fail(error: ShsbcError) -> None:
    from shsbc.cli.streams import say

    say("error" if isinstance(error, InputError) else "failed", str(error))
    sys.exit(error.exit_code)
