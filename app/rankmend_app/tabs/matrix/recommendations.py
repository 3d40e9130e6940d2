"""For one person, the unrated items that they are expected to like best."""

from typing import Any

from PySide6.QtCore import QStringListModel
from PySide6.QtWidgets import QHeaderView, QListView, QTreeWidget, QTreeWidgetItem, QWidget

from rankmend.ratings.model import RatingList, RatingModel
from rankmend_app.qt.worker import Worker
from rankmend_app.widgets.controls import column, named, padded, row, styled
from rankmend_app.widgets.labels import plain_label

_SHOWN = 25


class Recommendations(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.worker = Worker(self)
        self._known: tuple[RatingModel, RatingList] | None = None
        self._names = QStringListModel(self)
        self.people = named(QListView(uniformItemSizes=True), "People")
        self.people.setEditTriggers(QListView.EditTrigger.NoEditTriggers)
        self.people.setModel(self._names)
        self.people.setFixedWidth(220)
        self.people.selectionModel().currentChanged.connect(self._choose)
        self.items = named(QTreeWidget(), "Recommended items")
        self.items.setRootIsDecorated(False)
        self.items.setHeaderLabels(["Not yet rated", "Expected rating"])
        self.items.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        left = column(styled(plain_label("For"), "heading"), self.people)
        styled(padded(row(left, self.items, grow=self.items, holder=self), 10, 10), "bar")

    def show_model(self, model: RatingModel, ratings: RatingList) -> None:
        self._known = (model, ratings)
        self._names.setStringList(list(map(str, model.users)))
        self.people.setCurrentIndex(self._names.index(0))

    def _choose(self, index: Any) -> None:
        if self._known is None or not index.isValid():
            return
        model, ratings = self._known
        person = model.users[index.row()]

        def recommend(_: object) -> Any:
            pairs = zip(ratings.users, ratings.items, strict=True)
            rated = [item for user, item in pairs if user == person]
            return model.recommend(person, _SHOWN, exclude=rated)

        self.worker.start(recommend, self._show_items)

    def _show_items(self, recommended: Any) -> None:
        self.items.clear()
        for item, rating in recommended:
            QTreeWidgetItem(self.items, [str(item), f"{rating:.1f}"])
