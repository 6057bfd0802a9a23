"""The jobs of setting feeds up. Only a worker loads their libraries."""

from datetime import UTC, datetime
from pathlib import Path

from solver.case.model import Case
from solver.case.tables.feeds import is_server
from solver.control.feeds.opcua.trust import UntrustedError, keep_password
from solver.control.feeds.survey import Latest, survey
from solver.progress import Progress
from solver.values.addresses import parse_address
from solver.values.cells import as_text
from solver.values.samples import Tag


def tags_of(progress: Progress, place: str, security: str, parent: str) -> list[Tag]:
    """The columns of a file, or what a server has in a folder."""
    if is_server(place):
        from solver.control.feeds.opcua.tags import children

        return children(parse_address(place), security, parent)
    from solver.control.feeds.files import names_in

    return [Tag(name, name) for name in names_in(Path(place), datetime.now(UTC))]


def test(
    progress: Progress, case: Case, with_servers: bool
) -> tuple[list[Latest], list[UntrustedError]]:
    """With the servers whose certificates wait to be confirmed."""
    found, untrusted = survey(case, datetime.now(UTC), with_servers), []
    failing = [latest.feed.file for latest in found if latest.problem and latest.is_tested]
    for place in dict.fromkeys(filter(is_server, failing)):
        if error := _distrust(place, as_text(case.draft.setting("OPC UA security"))):
            untrusted.append(error)
    return found, untrusted


def _distrust(place: str, security: str) -> UntrustedError | None:
    from solver.control.feeds.opcua.session import distrust

    return distrust(parse_address(place), security)


def store_password(progress: Progress, place: str, password: str) -> None:
    keep_password(parse_address(place), password)
