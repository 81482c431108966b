"""Decoding and encoding. Open to all, unless a request names a device or a script."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial

from flask import Blueprint, Response, current_app, request
from pydantic_core import to_json
from werkzeug.exceptions import RequestEntityTooLarge

import codec
from codec.base import Codec, CodecError, Json
from codec.registers import resolve_map
from codec.registry import is_registered
from server.base.errors import Invalid, NotFound, Overloaded, StoreUnavailable, checked
from server.codecs.cost import cost_of
from server.codecs.frames import (
    VERBS,
)
from server.codecs.script_admin import describe_script
from server.codecs.script_requests import (
    SCRIPT_VERBS,
)
from server.families import family_for_codec
from server.model.script import ScriptVersion
from server.store.scripts import find_version, titles
from server.web.access import is_anonymous, require
from server.web.anonymous import AnonymousRateLimiter
from server.web.inputs import json_body, service, stored_device

MAX_BATCH = 1000
#: An explanation is some fifty times the size of its frame.
MAX_EXPLAINED = 50
MAX_REPLY_BYTES = 64 * 2**20
#: Without a token. A thousand items with a map of a hundred points stay under both.
OPEN_COST = 150_000
OPEN_REPLY_BYTES = 8 * 2**20
#: Towards the rate, so much counts as one more request.
_COST_OF_A_REQUEST = 200
MAX_BATCH_S = 20
_LOOK_UP_S = 2

routes = Blueprint("codecs", __name__, url_prefix="/v1/codecs")


@routes.get("")
def list_codecs() -> Json:
    """Scripts only for those who may read."""
    listed = [_description(protocol) for protocol in codec.loadable()]
    if not is_anonymous():
        with suppress(StoreUnavailable), service().store.read() as connection:
            found = filter(None, (find_version(connection, name) for name in titles(connection)))
            listed += [describe_script(connection, one) for one in found]
    return {"codecs": listed}


@routes.get("/<name>")
def describe_codec(name: str) -> Json:
    if not isinstance(chosen := _codec(name), ScriptVersion):
        return _description(chosen)
    with service().store.read() as connection:
        return describe_script(connection, chosen)


@cache
def _description(chosen: Codec) -> Json:
    """Making the schemas takes too long to do it for everyone who asks."""
    return {
        "name": chosen.name,
        "title": chosen.title,
        "family": family_for_codec(chosen.name).name,
        "fPort": chosen.f_port,
        "commands": chosen.commands(),
    }


@routes.post("/<name>/decode")
def decode(name: str) -> Response:
    return _answer(_codec(name), "decode")


@routes.post("/<name>/explain")
def explain(name: str) -> Response:
    return _answer(_codec(name), "explain", MAX_EXPLAINED)


@routes.post("/<name>/encode")
def encode(name: str) -> Response:
    return _answer(_codec(name), "encode")


def _codec(name: str) -> Codec | ScriptVersion:
    if not is_registered(name):
        find = partial(service().library.find, name=name.lower())
        if found := service().store.look_up(find, _LOOK_UP_S):
            require("read")
            return found
    try:
        return codec.get(name)
    except CodecError as error:
        raise NotFound(*error.errors) from None


def _answer(chosen: Codec | ScriptVersion, verb: str, most: int = MAX_BATCH) -> Response:
    model, work = (SCRIPT_VERBS if isinstance(chosen, ScriptVersion) else VERBS)[verb]
    known = cache(_device_variables if isinstance(chosen, ScriptVersion) else _device_context)

    def run(body: Json, batch: list[Json] | None, most_bytes: int) -> Response:
        if batch is None:
            pieces: Iterable[Json] = [work(chosen, checked(model, body), known)]
        else:
            pieces = _results(
                lambda item: work(chosen, checked(model, item), known), _with_map_read(body), batch
            )
        text = b",".join(_within(pieces, most_bytes))
        return Response(text if batch is None else b'{"results":[%s]}' % text, mimetype="application/json")

    if not is_anonymous():
        return run(*_request(most), MAX_REPLY_BYTES)
    limiter: AnonymousRateLimiter = current_app.extensions["anonymous_limiter"]
    charge = partial(limiter.charge, request.remote_addr or "", rate_per_s=service().config.open_rate_per_s)
    charge(1)
    with limiter.in_progress():
        body, batch = _request(most)
        cost = cost_of(body, batch or [{}]) * (MAX_BATCH // most)
        if cost > OPEN_COST:
            raise RequestEntityTooLarge(
                f"this request costs {cost:,} (its items times the size of "
                "their map and input), and without a "
                f"token the limit is {OPEN_COST:,}; split it, or send a token that may read"
            )
        if cost >= _COST_OF_A_REQUEST:
            charge(cost // _COST_OF_A_REQUEST)
        with limiter.one_at_a_time():
            return run(body, batch, OPEN_REPLY_BYTES)


def _request(most: int) -> tuple[Json, list[Json] | None]:
    """The body, and apart from it its batch."""
    body = json_body()
    if "batch" not in body:
        return body, None
    batch = body.pop("batch")
    if not isinstance(batch, list) or len(batch) > most or not all(isinstance(i, dict) for i in batch):
        raise Invalid(f"batch: expected a list of at most {most} objects")
    return body, batch


def _with_map_read(body: Json) -> Json:
    """Once for the whole batch. A map at fault is left as it is, for each item to report."""
    context = body.get("context")
    if isinstance(context, dict) and isinstance(context.get("map"), list):
        with suppress(CodecError):
            return body | {"context": context | {"map": resolve_map(context["map"])}}
    return body


def _results(work: Callable[[Json], Json], shared: Json, batch: list[Json]) -> Iterator[Json]:
    end = time.monotonic() + MAX_BATCH_S
    for item in batch:
        try:
            if time.monotonic() > end:
                raise Overloaded(f"the batch has taken more than {MAX_BATCH_S} s; send the rest again")
            yield work(shared | item)
        except (Invalid, NotFound, Overloaded, CodecError) as error:
            yield {"errors": error.errors}


def _within(results: Iterable[Json], most_bytes: int) -> Iterator[bytes]:
    """Each as JSON at once, which takes a tenth of the memory."""
    size = 0
    for result in results:
        size += len(text := to_json(result, inf_nan_mode="null"))
        if size > most_bytes:
            raise RequestEntityTooLarge(
                f"the reply would be larger than {most_bytes // 2**20} MiB; split the batch"
            )
        yield text


def _device_context(device_id: str) -> Json:
    require("read")
    return stored_device(device_id).codec_context


def _device_variables(device_id: str) -> Json:
    return stored_device(device_id).variables
