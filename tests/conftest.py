import json
import os

import platformdirs
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if "WINDIR" in os.environ:  # there, the offscreen platform finds no fonts by itself
    os.environ.setdefault("QT_QPA_FONTDIR", os.environ["WINDIR"] + "/Fonts")
settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def own_home(tmp_path_factory, monkeypatch):
    """No test reads or changes the user's settings, downloads or recovery files."""
    home = tmp_path_factory.mktemp("home")
    for kind in ("config", "cache", "log", "data"):
        monkeypatch.setattr(platformdirs, f"user_{kind}_path", lambda *_, k=kind: home / k)


class Command:
    def __init__(self, capsys):
        self._capsys = capsys

    def _call(self, words):
        from rankmend_app.cli import main

        return main([str(word) for word in words]), self._capsys.readouterr()

    def __call__(self, *words):
        """The JSON report of a command that must succeed."""
        status, printed = self._call([*words, "--json"])
        assert status == 0, printed.err
        return json.loads(printed.out)

    def refusal(self, *words):
        """The one sentence of a command that must fail."""
        status, printed = self._call(words)
        assert status != 0
        assert printed.err.count("\n") == 1
        assert "fault of its own" not in printed.err
        return printed.err


@pytest.fixture
def command(capsys):
    return Command(capsys)
