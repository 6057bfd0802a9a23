"""Writes `templates/` again, so that its help and drop-down lists follow the schema.

python -m installer.templates
"""

from installer.town import history, town
from solver.case.draft import new_draft
from solver.files.bundled import TOWN, template, town_history
from solver.files.case.reader import read_draft
from solver.files.case.writer import write_case_workbook

_PAPER = "Perelman & Ostfeld (2023), Water Resources Research 59, e2023WR035508"
CREDITS = {
    "pump-well": [f"The figures of this example are from {_PAPER}."],
    "sopron": [
        "The network of Sopron, Hungary, is from Selek, Bene & Hős (2012).",
        f"Its figures are those used by {_PAPER}.",
    ],
    "hill-town": ["This example is synthetic: it describes no real network."],
}


def main() -> None:
    write_case_workbook(new_draft(), template("blank"))
    write_case_workbook(town(), template(TOWN), CREDITS["hill-town"])
    town_history().write_bytes(history())
    for name, lines in CREDITS.items():
        write_case_workbook(read_draft(template(name)).draft, template(name), lines)


if __name__ == "__main__":
    main()
