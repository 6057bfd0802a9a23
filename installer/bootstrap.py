"""Set a checkout up with nothing but Python, then open, check or build the app.

python installer/bootstrap.py run [FILE]
python installer/bootstrap.py test [PYTEST ARGUMENTS]
python installer/bootstrap.py test-slow [PYTEST ARGUMENTS]
python installer/bootstrap.py freeze
"""

import argparse
import ctypes
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
PINS = ROOT / "installer" / "constraints.txt"
OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 14)  # for which the pinned versions have wheels

# What Qt's wheels load from the system on Linux, and the Debian package of each.
QT_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def call(*command: str | Path, **environment: str) -> None:
    """Run a command in the checkout, and stop with its exit code if it fails."""
    words = [str(word) for word in command]
    code = subprocess.call(words, cwd=ROOT, env={**os.environ, **environment})
    if code:
        say(f"This step failed with exit code {code}: {' '.join(words)}")
        sys.exit(code if code > 0 else 1)


def find_libreoffice() -> str | None:
    """The path of LibreOffice's program, if Calc is installed."""
    usual = [
        Path(os.environ.get("PROGRAMFILES", "C:/Program Files")) / "LibreOffice" / "program",
        Path("/Applications/LibreOffice.app/Contents/MacOS"),
    ]
    search = os.pathsep.join([os.environ.get("PATH", ""), *map(str, usual)])
    program = shutil.which("soffice", path=search)
    if program and sys.platform == "linux":
        folder = Path(program).resolve().parent
        if (folder / "soffice.bin").exists() and not (folder / "libsclo.so").exists():
            return None  # Debian installs the shell without Calc for Writer alone.
    return program


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def install_packages(packages: list[str]) -> bool:
    """Install Debian packages as root; otherwise name them. True when none is left missing."""
    if not packages:
        return True
    if sys.platform == "linux" and os.geteuid() == 0 and shutil.which("apt-get"):
        call("apt-get", "update", "-qq")
        command = ["apt-get", "install", "-y", "-qq", "--no-install-recommends", *packages]
        call(*command, DEBIAN_FRONTEND="noninteractive")
        return True
    say(
        "Some system packages are missing. On Debian or Ubuntu, install them with:\n"
        f"    sudo apt-get install {' '.join(packages)}\n"
        "Other distributions have the same libraries under similar names."
    )
    return False


def prepare_system(*, testing: bool) -> bool:
    if sys.platform == "linux":
        missing = [package for library, package in QT_LIBRARIES.items() if not loads(library)]
        if not any(Path("/usr/share/fonts").rglob("*.[ot]tf")):
            missing.append("fonts-dejavu-core")
        if testing and not find_libreoffice():
            missing.append("libreoffice-calc")
        return install_packages(missing)
    if testing and not find_libreoffice():
        command = (
            "winget install TheDocumentFoundation.LibreOffice"
            if os.name == "nt"
            else "brew install --cask libreoffice"
        )
        say(f"The workbook tests need LibreOffice Calc. Install it with:\n    {command}")
        return False
    return True


def link_checkout(venv: Path, root: Path) -> None:
    """Write the editable install's path as a relative one, which is plain ASCII.

    pip writes it in UTF-8, but Python 3.11 reads it in the system's code page.
    """
    for pattern in ("Lib/site-packages/*wds_aro*.pth", "lib/*/site-packages/*wds_aro*.pth"):
        for link in venv.glob(pattern):
            link.write_text(os.path.relpath(root, link.parent) + "\n", encoding="ascii")


def prepare_venv(extra: str = "") -> None:
    """Make .venv and install the project with its pinned dependencies, unless that is done."""
    recipe = PINS.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    stamp, digest = VENV / f"installed-{extra or 'app'}", hashlib.sha256(recipe).hexdigest()
    link_checkout(VENV, ROOT)
    if PYTHON.exists() and stamp.exists() and stamp.read_text(encoding="ascii") == digest:
        return
    say("Installing into .venv. The first time takes a few minutes.")
    if not PYTHON.exists() or not any(SCRIPTS.glob("pip*")):
        if subprocess.call([sys.executable, "-c", "import ensurepip"], stderr=subprocess.DEVNULL):
            minor = sys.version_info.minor
            if not install_packages([f"python3.{minor}-venv"]):
                sys.exit(1)
        call(sys.executable, "-m", "venv", "--clear", VENV)
    call(PYTHON, "-m", "pip", "install", "-q", "-c", PINS, "-e", f".[{extra}]" if extra else ".")
    link_checkout(VENV, ROOT)
    stamp.write_text(digest, encoding="ascii")


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform != "linux" or any(os.environ.get(name) for name in names)


def run(arguments: list[str]) -> None:
    if has_display() and not prepare_system(testing=False):
        sys.exit(1)
    prepare_venv()
    if has_display():
        call(PYTHON, "-m", "wdsaro_gui", *(Path(name).resolve() for name in arguments))
        return
    say("There is no display, so the window cannot open. Solving Riverside instead.")
    rule = ROOT / "build" / "riverside-rule.xlsx"
    rule.parent.mkdir(exist_ok=True)
    call(SCRIPTS / "wdsaro", "solve", ROOT / "templates" / "riverside.xlsx", "--rule", rule)


def prepare_tests() -> None:
    if not prepare_system(testing=True) and os.environ.get("CI"):
        sys.exit(1)
    prepare_venv("dev")
    call(PYTHON, "-m", "compileall", "-q", "solver", "wdsaro_gui")  # for each worker's start


def test(arguments: list[str]) -> None:
    """Lint, types, the import rules and the quick tests."""
    prepare_tests()
    call(PYTHON, "-m", "ruff", "check", ".")
    call(PYTHON, "-m", "ruff", "format", "--check", ".")
    call(PYTHON, "-m", "mypy")
    call(SCRIPTS / "lint-imports", PYTHONUTF8="1")
    call(PYTHON, "-m", "pytest", "-q", "-n", "2", "-m", "not slow", *arguments)


def test_slow(arguments: list[str]) -> None:
    prepare_tests()
    call(PYTHON, "-m", "pytest", "-q", "-n", "2", "--dist", "worksteal", "-m", "slow", *arguments)


def freeze(arguments: list[str]) -> None:
    if not prepare_system(testing=False):  # the build takes Qt's libraries from this system
        sys.exit(1)
    prepare_venv("freeze")
    call(PYTHON, "-m", "installer.freeze", *arguments)


def check_python(version: "tuple[int, int]") -> None:
    if not OLDEST_PYTHON <= version <= NEWEST_PYTHON:
        oldest, newest, own = ("{}.{}".format(*v) for v in (OLDEST_PYTHON, NEWEST_PYTHON, version))
        sys.exit(
            f"WDS-ARO needs Python {oldest} to {newest}, and this is {own}. Install one of those "
            f"and run this command with it; on Windows, as 'py -{newest}'."
        )


def main() -> None:
    check_python(sys.version_info[:2])
    actions = {"run": run, "test": test, "test-slow": test_slow, "freeze": freeze}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("action", choices=actions)
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    chosen = parser.parse_args()
    actions[chosen.action](chosen.arguments)


if __name__ == "__main__":
    main()
