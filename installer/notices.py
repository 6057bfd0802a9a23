"""The licence notices of everything that the app needs at run time."""

import re
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_LGPL = """Qt and PySide6 are used under the GNU Lesser General Public License, version 3, which
supplements the GNU General Public License, version 3. Both texts are at the end of this file.
They are unmodified shared libraries in the folder _internal/PySide6, and you may replace them.
The Qt Company publishes their source at https://download.qt.io/official_releases/

asyncua is used under the same licence. Its unmodified source is in the folder _internal/asyncua,
from which it runs, and you may replace it.
"""


def runtime_distributions() -> list[metadata.Distribution]:
    names = ["wds-aro"]
    for name in names:
        for requirement in map(Requirement, metadata.requires(name) or ()):
            needed = requirement.marker is None or requirement.marker.evaluate({"extra": ""})
            if needed and canonicalize_name(requirement.name) not in names:
                names.append(canonicalize_name(requirement.name))
    return [metadata.distribution(name) for name in sorted(names[1:])]


def licence_of(distribution: metadata.Distribution) -> str:
    facts = distribution.metadata
    classifiers = [
        c.split(" :: ")[-1] for c in facts.get_all("Classifier", []) if "License ::" in c
    ]
    stated = facts.get_all("License-Expression") or classifiers or facts.get_all("License") or [""]
    return str(stated[0]).partition("\n")[0]


def _section(title: str, files: list[Path]) -> str:
    texts = [file.read_text(encoding="utf-8", errors="replace") for file in files if file.is_file()]
    return "\n\n".join(["=" * 78, title, *texts])


def notices() -> str:
    python = [
        Path(sysconfig.get_path("stdlib")) / "LICENSE.txt",
        Path(sys.base_prefix) / "LICENSE.txt",
    ]
    sections = ["WDS-ARO includes the following software.", _LGPL, _section("Python", python)]
    for each in runtime_distributions():
        found = [
            f for f in each.files or () if _LICENCE_FILE.search(str(f)) and f.suffix[:3] != ".py"
        ]
        title = f"{each.name} {each.version}: {licence_of(each)}"
        sections.append(_section(title, [Path(str(file.locate())) for file in found]))
    sections.append(
        _section("The LGPL and the GPL", sorted(Path(__file__).with_name("licences").iterdir()))
    )
    return "\n\n".join(sections)
