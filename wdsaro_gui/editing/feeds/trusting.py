"""Asks the user to confirm a server's certificate."""

import textwrap

from PySide6.QtWidgets import QWidget

from solver.control.feeds.opcua.trust import UntrustedError, trust
from solver.values.problems import InputError
from wdsaro_gui.shell import dialogs

TRUST = "They agree: trust it"


def confirm_server(parent: QWidget, error: UntrustedError) -> bool:
    long, short = (" ".join(textwrap.wrap(digits, 8)) for digits in error.fingerprints)
    text = (
        f"{error.address.server}: {error.problems[0].cause}\n\n"
        "Compare one of these with the fingerprint that the server itself shows, or that its "
        f"administrator gives you.\n\nSHA-256\n{long}\n\nSHA-1 thumbprint\n{short}"
    )
    if dialogs.decide(parent, "Trust this server?", text, [TRUST], True) != TRUST:
        return False
    try:
        trust(error.address, error.fingerprints[0])
    except InputError as failure:
        dialogs.report(parent, failure)
        return False
    return True
