"""What commands show: progress while they run, and a report at the end."""

import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from rankmend.progress import Callback, Progress


@dataclass(frozen=True)
class Report:
    summary: str = ""
    facts: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    failed: bool = False

    def as_json(self) -> Any:
        return _plain({**self.facts, "notes": self.notes})


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)


@contextmanager
def progress_bar() -> Iterator[Callback | None]:
    if not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    from tqdm import tqdm

    bars: list[Any] = []

    def show(progress: Progress) -> None:
        if not bars:
            bars.append(
                tqdm(total=1.0, leave=False, miniters=0, bar_format="{l_bar}{bar}| {elapsed}")
            )
        bars[0].set_description(progress.stage, refresh=False)
        bars[0].update(progress.fraction - bars[0].n)

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()
