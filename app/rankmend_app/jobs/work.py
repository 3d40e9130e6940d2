"""All that one tab holds at one moment: its document, settings, paint and result."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from rankmend.progress import Callback
from rankmend_app.jobs.state import Export, Outcome, State
from rankmend_app.support.pyramid import Pyramid


@dataclass(frozen=True)
class Trouble:
    """Why a tab's input is not loaded."""

    kind: Literal["missing", "changed", "unreadable"]
    sentence: str
    path: Path | None = None
    is_folder: bool = False


@dataclass(frozen=True, eq=False)
class Work:
    """With `trouble`, the states have no source, and the outcome has a result but no display."""

    state: State
    ran: State | None = None  # the state that gave the outcome
    outcome: Outcome | None = None
    trouble: Trouble | None = None
    document: object = field(default_factory=object)  # new with each opening, even of one file
    result_due: bool = False  # a tab that repairs at once has yet to catch up with the paint

    @property
    def out_of_date(self) -> bool:
        if self.ran is None:
            return False
        return self.trouble is not None or not self.state.equals(self.ran, but=self.ran.VIEW_ONLY)

    def exports(self) -> list[Export]:
        if not (self.ran and self.outcome):
            return []
        look = {name: getattr(self.state, name) for name in self.state.VIEW_ONLY}
        return replace(self.ran, **look).exports(self.outcome.result)

    def picture(self) -> Pyramid | None:
        """The first export that is a picture. It needs no input."""
        make = next((export.picture for export in self.exports() if export.picture), None)
        return Pyramid.of(make().for_screen()) if make else None

    def rescored(self, references: Mapping[str, Any], on_progress: Callback | None) -> "Work":
        """With other files to score against, and the result's figures worked out anew."""
        state = replace(self.state, **references).refresh(on_progress).with_checksums()
        if not (self.ran and self.outcome):
            return replace(self, state=state)
        ran = replace(self.ran, **references, prepared=state.prepared)
        return replace(self, state=state, ran=ran, outcome=ran.finish(self.outcome.result))

    def carries_on(self, earlier: "Work") -> bool:
        """Whether this is a later form of `earlier`, which may so take its place in a file."""
        keeps_a_result = self.outcome is not None or earlier.outcome is None
        return self.document is earlier.document and keeps_a_result

    def same_as(self, other: "Work") -> bool:
        return self._result is other._result and self.state.equals(other.state)

    def has_corrections_since(self, earlier: "Work") -> bool:
        """Paint and the like, which only the user could make again."""
        return not self.state.equals(earlier.state, but=self.state.PREFERENCES)

    def adds_to(self, earlier: "Work") -> bool:
        """Whether going back to `earlier` would cost effort. A sample's result is one click."""
        new_result = self.outcome is not None and self._result is not earlier._result
        return self.has_corrections_since(earlier) or (new_result and not self.state.sample)

    def without_input(self, trouble: Trouble) -> "Work":
        return replace(
            self,
            state=self.state.unloaded(),
            ran=self.ran and self.ran.unloaded(),
            outcome=self.outcome and replace(self.outcome, display=None),
            trouble=trouble,
        )

    @property
    def _result(self) -> object:
        return self.outcome and self.outcome.result
