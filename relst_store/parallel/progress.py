"""Progress on stderr. It is off until the command turns it on, which it does on a terminal."""

import contextlib
import itertools
import sys
from collections.abc import Callable, Iterator

enabled = False
_noticed: set[str] = set()
_kernels = itertools.count(1)


def notice(message: str) -> None:
    """Say, once, what the process is waiting for."""
    if enabled and message not in _noticed:
        from tqdm import tqdm

        _noticed.add(message)
        tqdm.write(f"relst: {message}", file=sys.stderr)


@contextlib.contextmanager
def bar(
    label: str, total: int | None, unit: str, shown: bool = True
) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts work done. A bar shows once the work has taken a second."""
    if not (enabled and shown):
        yield lambda done: None
        return
    from tqdm import tqdm

    scale = total is None or total >= 10_000
    with tqdm(desc=label, total=total, unit=unit, unit_scale=scale, delay=1, leave=False) as meter:
        yield meter.update


@contextlib.contextmanager
def compiling(kernel: str) -> Iterator[None]:
    """Show which kernel is being compiled. How many more the command needs is not known."""
    notice("compiling kernels for this machine; later runs reuse them (see `relst compile`)")
    if not enabled:
        yield
        return
    from tqdm import tqdm

    label = f"compiling kernel {next(_kernels)}: {kernel.removeprefix('relst_store.')}"
    with tqdm(desc=label, bar_format="{desc}", leave=False):
        yield
