"""run.py, and the manual, must state the platforms that the locked wheels allow."""

import runpy
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
RUN = runpy.run_path(str(ROOT / "run.py"))


def test_every_package_has_a_wheel_for_every_stated_python():
    oldest, newest = RUN["OLDEST_PYTHON"][1], RUN["NEWEST_PYTHON"][1]
    lock = tomllib.loads((ROOT / "uv.lock").read_text("utf-8"))
    assert lock["requires-python"] == f">=3.{oldest}, <3.{newest + 1}"
    wheels = {}
    for package in lock["package"]:
        wheels.setdefault(package["name"], []).extend(w["url"] for w in package.get("wheels", ()))
    del wheels["rankmend"]
    for name, urls in wheels.items():
        for minor in range(oldest, newest + 1):
            fitting = [u for u in urls if f"-cp3{minor}-" in u or "-abi3-" in u or "-none-" in u]
            for system in (("win_amd64",), ("linux", "x86_64"), ("macosx", "arm64")):
                urls_for_macs = (url.replace("universal2", "arm64") for url in fitting)
                assert any(
                    url.endswith("-any.whl") or all(part in url for part in system)
                    for url in urls_for_macs
                ), (name, minor, system)


@pytest.mark.parametrize(
    ("library", "refused"),
    [(("glibc", "2.34"), False), (("glibc", "2.31"), True), (("", ""), True)],
)
def test_an_old_linux_is_told_what_it_lacks(monkeypatch, library, refused):
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr("platform.machine", lambda: "x86_64")
    monkeypatch.setattr("platform.libc_ver", lambda: library)
    assert ("glibc 2.34" in RUN["platform_fault"]()) == refused
