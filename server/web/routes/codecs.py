"""Decoding and encoding. Open to all, unless a request names a device."""

from collections.abc import Callable
from functools import cache

from flask import Blueprint

import codec
from codec.base import Codec, CodecError, Json
from server.base.errors import Invalid, Model, NotFound, checked
from server.codecs.frames import (
    DecodeRequest,
    DeviceContext,
    EncodeRequest,
    decode_frame,
    encode_frame,
    explain_frame,
)
from server.devices.device import find_device
from server.families import family_reading
from server.web.access import require
from server.web.inputs import json_body, service

MAX_BATCH = 1000
#: An explanation is some fifty times the size of its frame.
MAX_EXPLAINED = 50

routes = Blueprint("codecs", __name__, url_prefix="/v1/codecs")


@routes.get("")
def list_codecs() -> Json:
    return {"codecs": [describe_codec(protocol.name) for protocol in codec.loadable()]}


@routes.get("/<name>")
def describe_codec(name: str) -> Json:
    chosen = _codec(name)
    return {
        "name": chosen.name,
        "title": chosen.title,
        "family": family_reading(chosen.name).name,
        "fPort": chosen.f_port,
        "commands": chosen.commands(),
    }


@routes.post("/<name>/decode")
def decode(name: str) -> Json:
    return _answer(_codec(name), DecodeRequest, decode_frame)


@routes.post("/<name>/explain")
def explain(name: str) -> Json:
    return _answer(_codec(name), DecodeRequest, explain_frame, MAX_EXPLAINED)


@routes.post("/<name>/encode")
def encode(name: str) -> Json:
    return _answer(_codec(name), EncodeRequest, encode_frame)


def _codec(name: str) -> Codec:
    try:
        return codec.get(name)
    except CodecError as error:
        raise NotFound(*error.errors) from None


def _answer(
    chosen: Codec,
    model: type[Model],
    work: Callable[[Codec, Model, DeviceContext], Json],
    most: int = MAX_BATCH,
) -> Json:
    body = json_body()
    if "batch" not in body:
        return work(chosen, checked(model, body), _device_context)

    batch = body.pop("batch")
    if not isinstance(batch, list) or len(batch) > most or not all(isinstance(i, dict) for i in batch):
        raise Invalid(f"batch: expected a list of at most {most} objects")
    find_once = cache(_device_context)
    results = []
    for item in batch:
        try:
            results.append(work(chosen, checked(model, body | item), find_once))
        except (Invalid, NotFound, CodecError) as error:
            results.append({"errors": error.errors})
    return {"results": results}


def _device_context(device_id: str) -> Json:
    require("read")
    with service().store.read() as connection:
        return find_device(connection, device_id).codec_context
