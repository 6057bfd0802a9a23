"""What a server says of its tags: their values, their units, and the folders that hold them."""

import asyncio
import math
from datetime import UTC

from asyncua import Node, ua

from solver.control.feeds.opcua.session import connected, node_of
from solver.control.feeds.opcua.track import Change
from solver.values.addresses import Address
from solver.values.problems import CellError
from solver.values.samples import Tag, figure_in

# UNECE's codes, which OPC UA packs into a number. A display name may be in any language.
_UNITS = {"MTR": "m", "CMT": "cm", "MMT": "mm", "FOT": "ft", "P1": "%", "MTQ": "m³"}
_UNITS |= {"MQH": "m³/h", "MQS": "m³/s", "G52": "m³/d", "G51": "L/s", "L2": "L/min", "G2": "GPM"}
_BY_ID = {int.from_bytes(code.encode()): unit for code, unit in _UNITS.items()}
_MOST_CHILDREN = 5000


def seconds_of(data: ua.DataValue) -> float | None:
    stamp = data.SourceTimestamp or data.ServerTimestamp
    return (
        stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()
        if stamp and stamp.year > 1970
        else None
    )


def change_of(data: ua.DataValue, seconds: float, is_status: bool) -> Change:
    status, value = data.StatusCode, data.Value.Value if data.Value else None
    if status is not None and not status.is_good():
        return Change(seconds, math.nan, f"Its quality is {status.name}.")
    if isinstance(value, bool) and not is_status:
        return Change(seconds, math.nan, "It is on or off, and so can only be a status.")
    if isinstance(value, int | float) and math.isfinite(value):
        return Change(seconds, float(value))
    try:
        if isinstance(value, str):
            figure, unit = figure_in(value, is_status, None)
            if not unit:
                return Change(seconds, figure)
    except CellError as error:
        return Change(seconds, math.nan, error.cause)
    return Change(seconds, math.nan, "Its value is no plain number.")


async def unit_of(node: Node) -> str:
    """Empty where the tag states none."""
    try:
        stated = await (await node.get_child("0:EngineeringUnits")).read_value()
    except ua.UaStatusCodeError:
        return ""
    if isinstance(stated, ua.EUInformation):
        return _BY_ID.get(stated.UnitId) or stated.DisplayName.Text or ""
    return stated if isinstance(stated, str) else ""


async def _children(address: Address, security: str, parent: str) -> list[Tag]:
    async with connected(address, security) as client:
        node = await node_of(client, parent) if parent else client.nodes.objects
        kinds = ua.NodeClass.Object | ua.NodeClass.Variable
        found = await node.get_children_descriptions(nodeclassmask=kinds)
    tags = [
        Tag(
            child.DisplayName.Text or child.BrowseName.Name,
            ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex).to_string(),
            child.NodeClass == ua.NodeClass.Variable,
        )
        for child in found[:_MOST_CHILDREN]
        if child.NodeId.NamespaceIndex  # the others describe the server itself
    ]
    return sorted(tags, key=lambda tag: (tag.has_value, tag.name.casefold()))


def children(address: Address, security: str, parent: str = "") -> list[Tag]:
    """Of a folder, or of the server's top."""
    return asyncio.run(_children(address, security, parent))
