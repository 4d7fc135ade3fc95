"""The start of a command: when it was, and how to import quickly."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager

# When the command began, which is where its time limit counts from.
began = time.monotonic()


@contextmanager
def importing() -> Iterator[None]:
    """Keep the garbage collector off the modules that the block imports, as searching them is slow."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
