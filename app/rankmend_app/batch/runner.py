"""Run a batch on an executor. A journal in the output folder lets an interrupted one resume."""

import contextlib
import hashlib
import json
import threading
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rankmend import threads
from rankmend.errors import InputError, Stopped, about
from rankmend.io.files import check_output, filling, write_bytes
from rankmend.io.table import as_text, write_table
from rankmend.progress import Callback, Monitor
from rankmend_app.batch.items import Item
from rankmend_app.jobs.state import State
from rankmend_app.project import values
from rankmend_app.support.log import explain

REPORT = "batch-report.csv"

_JOURNAL = ".rankmend-batch.json"
_POLL = 0.2  # seconds between looks at Stop


@dataclass(frozen=True)
class Entry:
    item: Item
    outcome: str = "not run"  # or done, done before, failed
    message: str = ""
    outputs: tuple[str, ...] = ()


def run_batch(
    settings: State,
    items: Sequence[Item],
    output: Path,
    on_progress: Callback | None = None,
    *,
    scheduler: str | None = None,
    workers: int = 1,
    protected: Sequence[Path] = (),
) -> list[Entry]:
    """A preview in `on_progress` is the list of entries so far."""
    inputs = [path.absolute() for item in items for path in item.files]
    inputs += [path.absolute() for path in protected]
    check_output(output / REPORT, inputs)
    carried = type(settings)(**{name: getattr(settings, name) for name in settings.CARRIED})
    journal = _read_journal(output)
    digest = _digest(carried)
    marks = {item.name: _mark(item, digest) for item in items}
    entries = {
        item.name: _earlier(item, journal.get(item.name), marks[item.name], output)
        for item in items
    }
    monitor = Monitor(on_progress, "Batch").part(
        0, 1, describe=lambda _: ({}, lambda: list(entries.values()))
    )
    halt = threading.Event()
    with _executor(scheduler, workers) as executor:
        waiting: dict[Future[Entry], Item] = {
            executor.submit(
                process,
                settings=carried,
                item=item,
                output=output.absolute(),
                inputs=inputs,
                cores=None if scheduler else max(threads.count() // workers, 1),
                # A function cannot carry Stop to another machine.
                follow=None if scheduler else lambda _: halt.is_set(),
            ): item
            for item in items
            if entries[item.name].outcome == "not run"
        }
        try:
            while waiting and not monitor.report(1 - len(waiting) / len(items), entries):
                for future in wait(waiting, _POLL, FIRST_COMPLETED).done:
                    item = waiting.pop(future)
                    error = future.exception()
                    entry = Entry(item, "failed", explain(error)) if error else future.result()
                    entries[item.name] = entry
                    if entry.outcome == "done":
                        journal[item.name] = [marks[item.name], entry.message, entry.outputs]
                        write_bytes(output / _JOURNAL, json.dumps(journal).encode())
        finally:
            halt.set()
            for future in waiting:
                future.cancel()
            _write_report(output / REPORT, entries.values())
    return list(entries.values())


def _write_report(path: Path, entries: Iterable[Entry]) -> None:
    rows = (
        [
            as_text(entry.item.name),
            as_text("; ".join(map(str, entry.item.files))),
            entry.outcome,
            as_text(entry.message),
            as_text("; ".join(entry.outputs)),
        ]
        for entry in entries
    )
    write_table(path, [["item", "inputs", "outcome", "message", "outputs"], *rows], mark=True)


def process(
    settings: State,
    item: Item,
    output: Path,
    inputs: Sequence[Path],
    cores: int | None,
    follow: Callback | None,
) -> Entry:
    """One item's files appear together or not at all."""
    try:
        with threads.limit(cores), about(item.files[0]):
            if item.fault:
                raise InputError(item.fault)
            state = replace(settings, files=item.files).load(follow)
            result = state.run(follow)
            if result.stop_reason == "stopped":
                raise Stopped
            exports = {
                export.name: export
                for export in state.exports(result)[::-1]
                if export.name in state.BATCH_EXPORTS
            }
            notes = [*state.notes, *getattr(result, "notes", ())]
            with filling(output, [*inputs, *state.inputs]) as folder:
                for export in exports.values():
                    notes += export.write(folder / f"{item.name}-{export.file_name}", follow) or ()
    except Stopped:
        return Entry(item)
    except Exception as error:
        return Entry(item, "failed", explain(error))
    return Entry(
        item=item,
        outcome="done",
        message=" ".join(dict.fromkeys(notes)),
        outputs=tuple(sorted(f"{item.name}-{export.file_name}" for export in exports.values())),
    )


@contextlib.contextmanager
def _executor(scheduler: str | None, workers: int) -> Iterator[Executor]:
    if scheduler is None:
        with ThreadPoolExecutor(workers, "batch") as pool:
            yield pool
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask: install Rankmend with its extra, cluster."
        ) from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}.") from error
    with client:
        yield client.get_executor(pure=False)


def _read_journal(output: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):  # without one, everything is simply done again
        return {
            name: entry
            for name, entry in dict(json.loads((output / _JOURNAL).read_bytes())).items()
            if len(entry) == 3
        }
    return {}


def _digest(settings: State) -> str:
    plain = values.encode(
        settings.settings, lambda array: hashlib.sha256(array.tobytes()).hexdigest(), _stamps
    )
    return json.dumps([type(settings).__name__, plain])


def _stamps(path: Path) -> list[Any]:
    with contextlib.suppress(OSError):
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        return [[file.name, file.stat().st_size, file.stat().st_mtime_ns] for file in files]
    return []


def _mark(item: Item, digest: str) -> str:
    """Changes whenever the settings or the item's files do."""
    return hashlib.sha256(json.dumps([digest, *map(_stamps, item.files)]).encode()).hexdigest()


def _earlier(item: Item, noted: Any, mark: str, output: Path) -> Entry:
    if noted and noted[0] == mark and all((output / name).exists() for name in noted[2]):
        return Entry(item, "done before", noted[1], tuple(noted[2]))
    return Entry(item)
