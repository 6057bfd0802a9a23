# PyInstaller's recipe. Run it with: python installer/bootstrap.py freeze
import os
import re
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

root = Path(SPECPATH).parent
sys.path.insert(0, str(root))
from wdsaro_gui.shell.manual import LIBRARIES

data = [(str(root / name), f"wdsaro_data/{name}") for name in ("templates", "resources", "docs")]
data += [entry for name in LIBRARIES for entry in copy_metadata(name)]
# cvxpy lists its own source files when it is imported, and has no hook.
data += collect_data_files("cvxpy", include_py_files=True, excludes=["tests", "cvxcore/include", "**/*.pyc", "**/*.so"])
data += copy_metadata("keyring") + copy_metadata("holidays") + collect_data_files("holidays")
data += collect_data_files("tzdata") + collect_data_files("epanet_plus", includes=["VERSION"])
hidden = collect_submodules("solver") + collect_submodules("tzdata") + collect_submodules("holidays")
hidden += collect_submodules("cvxpy", lambda name: ".tests" not in name)
hidden += collect_submodules("asyncua") + collect_submodules("keyring.backends")
hidden += ["clarabel", "highspy", "scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"]
unused = [f"PySide6.Qt{name}" for name in ("Network", "Qml", "Quick", "Sql", "Test", "Xml", "DBus")]
unused += ["readline", "tkinter", "pytest", "mypy", "setuptools", "rich", "pygments", "psutil"]
unused += ["scs", "osqp", "sparsediffpy", "pyqtgraph.examples", "pyqtgraph.opengl"]  # solvers that are never chosen

analysis = Analysis(
    [str(root / "installer" / "frozen_main.py")],
    pathex=[str(root)],
    datas=data,
    hiddenimports=hidden,
    excludes=unused,
    module_collection_mode={"asyncua": "py"},  # the LGPL lets users replace it
)
unused_files = re.compile(
    r"Qt6?(Qml|Quick|Pdf|VirtualKeyboard|Network|EglFS|Egl)|translations|libreadline|libqgtk3"
    r"|plugins.(tls|networkinformation|egldeviceintegrations|generic)|libq(vnc|eglfs|linuxfb)"
    r"|^lib(atk|cairo|pango|gdk|gio|thai|datrie|pixman|krb5|k5crypto|gssapi|keyutils)"
)
binaries, files = (
    [entry for entry in entries if not unused_files.search(entry[0])]
    for entries in (analysis.binaries, analysis.datas)
)
archive = PYZ(analysis.pure)
icon = str(root / "build" / "app.ico") if os.name == "nt" else None
programs = [
    EXE(archive, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=icon)
    for name, console in (("wdsaro-gui", False), ("wdsaro", True))
]
COLLECT(*programs, binaries, files, name="WDS-ARO")
