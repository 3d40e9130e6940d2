"""Freeze Rankmend, compile the kernels that it ships with, and pack it for this system."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

from notices import write_notices

from rankmend_app.support.bundled import version
from rankmend_app.support.desktop import PACKAGES

HERE = Path(__file__).resolve().parent
BUILD = HERE.parent / "build"
DIST = HERE.parent / "dist"
FROZEN = BUILD / "frozen" / ("Rankmend.app" if sys.platform == "darwin" else "rankmend")
MAX_DEB_BYTES = 200e6
NAME = f"rankmend-{version()}-{platform.system().lower()}-{platform.machine().lower()}"


def run(*words: str | Path, **environment: str) -> None:
    subprocess.run([str(word) for word in words], check=True, env=os.environ | environment)


def draw_icons() -> None:
    from PIL import Image
    from PySide6.QtGui import QImage, QPainter
    from PySide6.QtSvg import QSvgRenderer

    image = QImage(512, 512, QImage.Format.Format_ARGB32)
    image.fill(0)
    with QPainter(image) as painter:
        QSvgRenderer(str(HERE.parent / "resources" / "rankmend.svg")).render(painter)
    image.save(str(BUILD / "rankmend.png"))
    for suffix in (".ico", ".icns"):
        Image.open(BUILD / "rankmend.png").save(BUILD / f"rankmend{suffix}")


def freeze() -> None:
    draw_icons()
    run(
        sys.executable,
        "-m",
        "PyInstaller",
        "--noconfirm",
        "--log-level",
        "WARN",
        "--distpath",
        BUILD / "frozen",
        "--workpath",
        BUILD / "work",
        HERE / "rankmend.spec",
    )
    if sys.platform == "linux":  # these two come with their symbols
        for pattern in ("libpython*.so*", "libllvmlite.so"):
            for library in FROZEN.rglob(pattern):
                run("strip", "--strip-unneeded", library)
    notices = FROZEN / "Contents/Resources" if sys.platform == "darwin" else FROZEN
    write_notices(notices / "THIRD-PARTY-NOTICES.txt")


def compile_kernels() -> None:
    """For any processor of this architecture."""
    on_macos = sys.platform == "darwin"
    kernels = FROZEN / ("Contents/Resources" if on_macos else "_internal") / "rankmend_app/kernels"
    run(
        FROZEN / ("Contents/MacOS/rankmend" if on_macos else "rankmend"),
        "compile",
        RANKMEND_KERNELS=str(kernels),
        NUMBA_CPU_NAME="generic",
        NUMBA_CPU_FEATURES="",
    )
    for path in FROZEN.rglob("*"):  # the kernels are written for their owner only
        if not path.is_symlink():
            path.chmod(0o755 if path.is_dir() or os.access(path, os.X_OK) else 0o644)


def pack_deb() -> None:
    root = BUILD / "deb"
    shutil.rmtree(root, ignore_errors=True)
    shutil.copytree(FROZEN, root / "opt/rankmend", symlinks=True, copy_function=os.link)
    for source, target in (
        (HERE / "linux/rankmend.desktop", "applications/rankmend.desktop"),
        (HERE / "linux/rankmend.xml", "mime/packages/rankmend.xml"),
        (HERE.parent / "resources/rankmend.svg", "icons/hicolor/scalable/apps/rankmend.svg"),
        (BUILD / "rankmend.png", "icons/hicolor/512x512/apps/rankmend.png"),
        (FROZEN / "THIRD-PARTY-NOTICES.txt", "doc/rankmend/copyright"),
    ):
        (root / "usr/share" / target).parent.mkdir(parents=True)
        shutil.copyfile(source, root / "usr/share" / target)
    (root / "usr/bin").mkdir()
    (root / "usr/bin/rankmend").symlink_to("/opt/rankmend/rankmend")
    architecture = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    size = sum(path.lstat().st_size for path in root.rglob("*")) // 1024
    depends = ", ".join(
        [
            f"libc6 (>= {platform.libc_ver()[1]})",
            "libstdc++6",
            "zlib1g",
            "fonts-dejavu-core",
            *PACKAGES,
        ]
    )
    (root / "DEBIAN").mkdir(mode=0o755)
    control = (HERE / "linux/control").read_text()
    (root / "DEBIAN/control").write_text(
        control.format(version=version(), architecture=architecture, size=size, depends=depends)
    )
    package = DIST / f"rankmend_{version()}_{architecture}.deb"
    run("dpkg-deb", "--root-owner-group", "-Zxz", "-z6", "--build", root, package)
    if package.stat().st_size > MAX_DEB_BYTES:
        sys.exit(f"{package.name} is larger than {MAX_DEB_BYTES / 1e6:.0f} MB.")


def pack_tar() -> None:
    run(
        "tar",
        "-C",
        FROZEN.parent,
        "--owner=0",
        "--group=0",
        "-cJf",
        DIST / f"{NAME}.tar.xz",
        FROZEN.name,
        XZ_OPT="-6 -T0",
    )


def pack_nsis() -> None:
    defined = {"VERSION": version(), "FOLDER": FROZEN, "OUTPUT": DIST / f"{NAME}-setup.exe"}
    run(
        "makensis",
        *(f"-D{name}={value}" for name, value in defined.items()),
        HERE / "windows/installer.nsi",
    )


def pack_dmg() -> None:
    run("codesign", "--force", "--deep", "--sign", "-", FROZEN)  # the kernels broke the seal
    stage = BUILD / "dmg"
    shutil.rmtree(stage, ignore_errors=True)
    shutil.copytree(FROZEN, stage / FROZEN.name, symlinks=True)
    (stage / "Applications").symlink_to("/Applications")
    run(
        "hdiutil",
        "create",
        "-ov",
        "-volname",
        "Rankmend",
        "-format",
        "ULMO",
        "-srcfolder",
        stage,
        DIST / f"{NAME}.dmg",
    )


PACKERS = {"win32": {"nsis": pack_nsis}, "darwin": {"dmg": pack_dmg}}.get(
    sys.platform, {"deb": pack_deb, "tar": pack_tar}
)
STEPS = {"freeze": freeze, "kernels": compile_kernels, **PACKERS}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="*", help=f"some of {', '.join(STEPS)}; by default, all")
    steps = parser.parse_args().steps or list(STEPS)
    if unknown := set(steps) - set(STEPS):
        parser.error(f"there is no step {unknown.pop()} on this system")
    for place in (BUILD, DIST):
        place.mkdir(exist_ok=True)
    for step in steps:
        STEPS[step]()
    for made in sorted(DIST.iterdir()):
        print(f"{made.name}: {made.stat().st_size / 1e6:.0f} MB")
