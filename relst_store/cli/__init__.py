"""The `relst` command: arguments and output only."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence

from relst_store.cli import console
from relst_store.cli.parser import run
from relst_store.errors import RelstError
from relst_store.parallel import forks, progress

_INTERRUPTED = 128 + signal.SIGINT
_OBJECTS_PER_COLLECTION = 50_000
"""Commands make few cycles, so Python's usual search after every 700 objects finds nothing."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. With no `argv`, be the whole process."""
    if argv is None:
        # Nothing here multiplies matrices, and idle threads slow numpy's import and take memory.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        forks.is_own_process = True
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
    status = _status_of(sys.argv[1:] if argv is None else argv)
    if argv is None:
        _prepare_to_exit(status)
    return status


def _status_of(argv: Sequence[str]) -> int:
    try:
        run(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    except BrokenPipeError:
        return 0
    except KeyboardInterrupt:
        return _INTERRUPTED
    except RelstError as error:
        console.error(str(error))
    except MemoryError:
        console.error("out of memory. Use fewer threads (-t), or a lower --memory for `add`.")
    except OSError as error:
        console.error(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
    else:
        return 0
    finally:
        progress.enabled = console.quiet = False
    return 1


def _prepare_to_exit(status: int) -> None:
    if status == _INTERRUPTED:
        # Dying of the signal, unlike any exit status, also stops the shell loop that ran us.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
    console.settle()
    if any(thread.name == "relst" for thread in threading.enumerate()):
        os._exit(status)  # a pool was not waited for, and shutting down would free what it reads
    gc.freeze()  # collecting numba's objects would take a fifth of a short command
