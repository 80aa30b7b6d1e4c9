"""Progress on stderr. It is off until the command turns it on, which it does on a terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator

enabled = False
_noticed: set[str] = set()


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
