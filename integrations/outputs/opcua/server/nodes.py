"""The address space: Objects/Devices/DEVICE/NAME."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, Self

from asyncua import Server, ua

from integrations.outputs.opcua import units
from integrations.outputs.opcua.messages import NAMESPACE, NAMESPACE_INDEX
from integrations.outputs.points import Point, Quality

_STATUS: dict[Quality, int] = {
    "good": ua.StatusCodes.Good,
    "stale": ua.StatusCodes.UncertainLastUsableValue,
    "invalid": ua.StatusCodes.Bad,
    "unscaled": ua.StatusCodes.BadConfigurationError,
}
#: Clients get a turn after so many points.
_POINTS_PER_TURN = 500
#: A double holds every integer up to this one.
_MAX_EXACT = 2**53


def _node_id(identifier: Any, namespace: Any = NAMESPACE_INDEX) -> ua.NodeId:
    return ua.NodeId(identifier, namespace)


def _standard(number: int) -> ua.NodeId:
    return _node_id(number, 0)


_DEVICES = _node_id(1)


def _encodable(text: str) -> str:
    """Replace lone surrogates. One of them would spoil a whole reply."""
    return text.encode(errors="replace").decode()


def _text(text: str) -> ua.LocalizedText:
    return ua.LocalizedText(_encodable(text))


def _variant(value: bool | int | float | str | None) -> ua.Variant:
    if value is None:
        return ua.Variant()
    if isinstance(value, bool):
        return ua.Variant(value, ua.VariantType.Boolean)
    if isinstance(value, str) or (isinstance(value, int) and abs(value) > _MAX_EXACT):
        return ua.Variant(_encodable(str(value)), ua.VariantType.String)
    # A codec gives 21 for one reading and 21.5 for the next, and the node's type must not change with that.
    return ua.Variant(float(value), ua.VariantType.Double)


def _data_value(value: ua.Variant, quality: Quality, time: float | None) -> ua.DataValue:
    times: dict[str, Any] = {
        "SourceTimestamp": None if time is None else datetime.fromtimestamp(time, UTC),
        "ServerTimestamp": datetime.now(UTC),
    }
    return ua.DataValue(value, ua.StatusCode(ua.UInt32(_STATUS[quality])), **times)


def _variable(label: str, data_type: int) -> ua.VariableAttributes:
    read_only = ua.Byte(ua.AccessLevel.CurrentRead.mask)
    return ua.VariableAttributes(
        DisplayName=_text(label),
        DataType=_standard(data_type),
        ValueRank=ua.Int32(ua.ValueRank.Scalar),
        AccessLevel=read_only,
        UserAccessLevel=read_only,
    )


class Nodes:
    def __init__(self, server: Server) -> None:
        self._server = server
        self._device_labels: dict[str, str] = {}
        #: These three are by slot.
        self._labels: dict[int, str] = {}
        self._units: dict[int, str | None] = {}
        self._types: dict[int, ua.VariantType] = {}

    @classmethod
    async def create(cls, server: Server) -> Self:
        index = await server.register_namespace(NAMESPACE)
        assert index == NAMESPACE_INDEX
        await server.nodes.objects.add_folder(_DEVICES, ua.QualifiedName("Devices", index))
        return cls(server)

    async def show(self, points: Sequence[Point]) -> None:
        """Add or change the nodes of these points."""
        for count, point in enumerate(points, 1):
            node = _node_id(point.key)
            await self._show_names(node, point)
            await self._show_unit(node, point)
            await self._show_value(node, point)
            if count % _POINTS_PER_TURN == 0:
                await asyncio.sleep(0)

    async def _show_names(self, node: ua.NodeId, point: Point) -> None:
        # The key, unlike the device, stays the same when a sensor is replaced. So does the browse path.
        device, _, name = point.key.partition("/")
        if device not in self._device_labels:
            attributes = ua.ObjectAttributes(DisplayName=_text(point.device_label))
            await self._add(_node_id(device), _DEVICES, device, attributes)
        elif self._device_labels[device] != point.device_label:
            await self._set(_node_id(device), ua.AttributeIds.DisplayName, _text(point.device_label))
        if point.slot not in self._labels:
            await self._add(node, _node_id(device), name, _variable(point.label, ua.ObjectIds.BaseDataType))
        elif self._labels[point.slot] != point.label:
            await self._set(node, ua.AttributeIds.DisplayName, _text(point.label))
        self._device_labels[device], self._labels[point.slot] = point.device_label, point.label

    async def _show_unit(self, node: ua.NodeId, point: Point) -> None:
        if point.unit == self._units.get(point.slot):
            return
        # It is opaque, so that it cannot be the NodeId of a point.
        unit_node = _node_id(f"{point.key}/EngineeringUnits".encode())
        if point.slot not in self._units:
            item = ua.AddNodesItem(
                ParentNodeId=node,
                ReferenceTypeId=_standard(ua.ObjectIds.HasProperty),
                RequestedNewNodeId=unit_node,
                BrowseName=ua.QualifiedName("EngineeringUnits"),
                NodeClass=ua.NodeClass.Variable,
                NodeAttributes=_variable("EngineeringUnits", ua.ObjectIds.EUInformation),
                TypeDefinition=_standard(ua.ObjectIds.PropertyType),
            )
            await self._add_item(item)
        self._units[point.slot] = point.unit
        unit = ua.EUInformation(
            NamespaceUri=units.NAMESPACE,
            UnitId=ua.Int32(units.unit_id(point.unit)),
            DisplayName=_text(point.unit or ""),
        )
        await self._set(unit_node, ua.AttributeIds.Value, unit)

    async def _show_value(self, node: ua.NodeId, point: Point) -> None:
        value = _variant(point.value)
        if point.value is not None and self._types.get(point.slot) != value.VariantType:
            if point.slot in self._types:
                # asyncua accepts a value of another type only in place of a null.
                await self._server.write_attribute_value(node, _data_value(ua.Variant(), "invalid", None))
            self._types[point.slot] = value.VariantType
            await self._set(node, ua.AttributeIds.DataType, _standard(value.VariantType.value))
        await self._server.write_attribute_value(node, _data_value(value, point.quality, point.time))

    async def _add(
        self,
        node: ua.NodeId,
        parent: ua.NodeId,
        name: str,
        attributes: ua.ObjectAttributes | ua.VariableAttributes,
    ) -> None:
        """Add a device or a point. `Node.add_variable` would search the parent's references each time."""
        is_device = isinstance(attributes, ua.ObjectAttributes)
        ids = ua.ObjectIds
        await self._add_item(
            ua.AddNodesItem(
                ParentNodeId=parent,
                ReferenceTypeId=_standard(ids.Organizes if is_device else ids.HasComponent),
                RequestedNewNodeId=node,
                BrowseName=ua.QualifiedName(name, NAMESPACE_INDEX),
                NodeClass=ua.NodeClass.Object if is_device else ua.NodeClass.Variable,
                NodeAttributes=attributes,
                TypeDefinition=_standard(ids.BaseObjectType if is_device else ids.BaseDataVariableType),
            )
        )

    async def _add_item(self, item: ua.AddNodesItem) -> None:
        (result,) = await self._server.iserver.isession.add_nodes([item])
        result.StatusCode.check()

    async def _set(self, node: ua.NodeId, attribute: ua.AttributeIds, value: object) -> None:
        await self._server.write_attribute_value(node, ua.DataValue(ua.Variant(value)), attribute)
