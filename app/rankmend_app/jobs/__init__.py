"""One folder for each job: its state, exports and display arrays. Nothing here knows Qt."""

from importlib import import_module

from rankmend_app.jobs.state import State

TABS = {
    "tracks": "Tracks",
    "inpaint": "Inpaint",
    "hdr": "HDR",
    "background": "Background",
    "stacks": "Stacks",
    "matrix": "Matrix",
}


def state_class(tab: str) -> type[State]:
    kind: type[State] = getattr(import_module(f"{__name__}.{tab}.state"), f"{tab.title()}State")
    return kind
