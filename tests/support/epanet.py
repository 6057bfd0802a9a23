"""Small EPANET models, and EPANET alone as the judge of an exported one."""

import tempfile
from contextlib import chdir
from functools import cache
from pathlib import Path

import numpy as np
from epanet_plus import EpanetAPI
from epanet_plus import EpanetConstants as EN

from solver.case.build import build_case
from solver.files.bundled import MODEL_EXAMPLE, template
from solver.hydraulics.importing.model import import_model

TWO_HILLS = template(MODEL_EXAMPLE).read_text(encoding="utf-8")
PRICES = [0.05] * 7 + [0.15] * 10 + [0.3] * 4 + [0.1] * 3
_VILLAGE = {
    "JUNCTIONS": ["Header 2 0", "Street 15 10 Daily"],
    "RESERVOIRS": ["Well 4"],
    "TANKS": ["Tower 50 2.5 0 5 15 0"],
    "PIPES": ["Rising Header Tower 900 220 125", "Main Tower Street 500 220 125"],
    "PUMPS": ["Lift Well Header HEAD Rated"],
    "VALVES": [],
    "CURVES": ["Rated 30 53"],
    "PATTERNS": [
        "Daily " + " ".join(["0.5"] * 6 + ["1.4"] * 4 + ["1.1"] * 10 + ["0.6"] * 4),
        "Price " + " ".join(map(str, PRICES)),
    ],
    "CONTROLS": [
        "LINK Lift OPEN IF NODE Tower BELOW 1.5",
        "LINK Lift CLOSED IF NODE Tower ABOVE 4",
    ],
    "ENERGY": ["Global Efficiency 80", "Global Price 1", "Global Pattern Price"],
    "TIMES": ["Duration 24:00"],
    "OPTIONS": ["Units LPS"],
}


def village(*swaps, **more):
    """One pump fills one tower. `more` adds lines by section, and `swaps` replace text."""
    sections = {name: [*_VILLAGE.get(name, ()), *more.get(name, ())] for name in _VILLAGE | more}
    text = "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items())
    return swapped(text + "[END]\n", *swaps)


def swapped(text, *swaps):
    for old, new in swaps:
        assert old in text
        text = text.replace(old, new)
    return text


@cache
def imported(text, encoding="utf-8"):
    return import_model(text.encode(encoding), "town.inp")


def case_of(text, **settings):
    """Deterministic, unless the settings say otherwise."""
    return build_case(imported(text).draft.with_settings({"Method": "deterministic"} | settings))


def run_file(data, nodes, what=EN.EN_TANKVOLUME, prices="Price"):
    """The nodes' values at each hour's end, their least values, and the energy's cost."""
    epanet = EpanetAPI(use_project=True, ignore_error_codes=[1, 2, 3, 4, 5, 6])
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("plan.inp").write_bytes(data)
        epanet.createproject()
        epanet.open("plan.inp", "plan.rpt", "")
        epanet.settimeparam(EN.EN_HYDSTEP, 300)
        places, links = map(epanet.getnodeindex, nodes), epanet.getcount(EN.EN_LINKCOUNT)
        places, pumps = [*places], [n + 1 for n in range(links) if epanet.getlinktype(n + 1) == 2]
        first, pattern = epanet.gettimeparam(EN.EN_PATTERNSTART), epanet.getpatternindex(prices)
        hourly, every, cost, taken = [], [], 0, 1
        epanet.openH()
        epanet.initH(0)
        while taken:
            second = epanet.runH()
            every.append([epanet.getnodevalue(node, what) for node in places])
            if second and not second % 3600:
                hourly.append(every[-1])
            power = sum(epanet.getlinkvalue(pump, EN.EN_ENERGY) for pump in pumps)
            price = epanet.getpatternvalue(pattern, (first + second) // 3600 % 24 + 1)
            cost += price * power * (taken := epanet.nextH()) / 3600
        epanet.deleteproject()
    return np.array(hourly), np.min(every, axis=0), cost
