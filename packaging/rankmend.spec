# PyInstaller's recipe for all three systems. packaging/build runs it.
import re
import sys
from importlib.metadata import version
from pathlib import Path

from PyInstaller.utils.hooks import collect_submodules, copy_metadata

ROOT = Path(SPECPATH).parent
ICON = {"win32": "rankmend.ico", "darwin": "rankmend.icns"}.get(sys.platform)
ICON = ICON and str(ROOT / "build" / ICON)
# Of some sixty codecs, those that the manual's formats need. `rankmend selftest` tries each.
CODECS = """shared shared_cython imcd png zlib deflate jpeg8 ljpeg lzma zstd webp jpeg2k ccitt cms
ultrahdr""".split()
UNUSED = [
    *"tkinter pytest hypothesis mypy skimage sklearn pandas matplotlib IPython OpenGL".split(),
    *"distributed dask readline setuptools pip yaml jinja2 psutil av imageio_ffmpeg".split(),
    *(f"PySide6.Qt{name}" for name in "Network Qml Quick Test Sql Xml UiTools Designer".split()),
    *(f"scipy.{name}" for name in "stats signal integrate".split()),
]
SPARE_FILES = re.compile(
    r"PySide6/(Qt/)?translations|plugins/(tls|networkinformation|egldeviceintegrations|generic)"
    r"|plugins/platforms/libq(eglfs|linuxfb|minimal|vkkhr|vnc)|platformthemes/libqgtk"
    r"|imagecodecs[^/]*/_?(lib)?(avif|aom|jpegx|jxl|jxr|blosc|SPERR|sperr|SZ3|sz3|zfp|lzham|pcodec|cpcodec)"
    r"|Qt6(Pdf|Qml|Quick|EglF|VirtualKeyboard|Network)|cv2/data/|pyqtgraph/(examples|colors/maps)"
    r"|qtawesome/fonts/(?!materialdesignicons6-)"
)

analysis = Analysis(
    [str(ROOT / "packaging" / "launcher.py")],
    pathex=[str(ROOT / "core"), str(ROOT / "app")],
    hiddenimports=[
        *collect_submodules("rankmend"),
        *collect_submodules("rankmend_app"),
        *(f"imagecodecs._{name}" for name in CODECS),
        "imageio.plugins.pillow",
    ],
    datas=[
        *((str(ROOT / name), f"rankmend_app/{name}") for name in ("resources", "sample_data", "docs")),
        *copy_metadata("rankmend"),
        *copy_metadata("imageio"),
    ],
    excludes=UNUSED,
    module_collection_mode={"rankmend": "py"},  # numba wants a file for each kernel
)


def wanted(entry):
    name, source = entry[0].replace("\\", "/"), str(entry[1])
    # The .deb depends on the system's own libraries, and graphics drivers need those versions.
    system = sys.platform == "linux" and source.startswith(("/lib", "/usr/lib"))
    desktop = system and not re.match(r"lib(python|ssl|crypto|ffi|bz2|lzma|sqlite|uuid|expat)", name)
    return not (SPARE_FILES.search(name) or desktop or name.endswith("direct_url.json"))


program = PYZ(analysis.pure)
executables = [
    EXE(program, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=ICON)
    for name, console in [("rankmend", True)] + [("rankmend-window", False)] * (sys.platform != "linux")
]
folder = COLLECT(
    *executables[::-1], filter(wanted, analysis.binaries), filter(wanted, analysis.datas), name="rankmend"
)
if sys.platform == "darwin":
    document = {"CFBundleTypeName": "Rankmend project", "CFBundleTypeExtensions": ["rankmend"]}
    BUNDLE(
        folder,
        name="Rankmend.app",
        icon=ICON,
        version=version("rankmend"),
        bundle_identifier="rankmend.Rankmend",
        info_plist={
            "CFBundleExecutable": "rankmend-window",
            "CFBundleDocumentTypes": [document | {"CFBundleTypeRole": "Editor"}],
            "LSMinimumSystemVersion": "15.0",  # that of OpenCV's wheel
            "LSBackgroundOnly": False,
            "NSHighResolutionCapable": True,
        },
    )
