"""Leave a deep step at once when the user stops. `process_stack` then keeps what it has."""

from collections.abc import Callable, Sequence

from rankmend import threads
from rankmend.errors import Stopped
from rankmend.progress import Monitor
from rankmend.threads import Item, Outcome


def checkpoint(monitor: Monitor, fraction: float = 0.0, state: object = None) -> None:
    if monitor.report(fraction, state):
        raise Stopped


def each_until_stopped(
    function: Callable[[Item], Outcome], items: Sequence[Item], monitor: Monitor
) -> list[Outcome]:
    def checked(item: Item) -> Outcome:
        checkpoint(monitor)
        return function(item)

    return threads.each(checked, items)
