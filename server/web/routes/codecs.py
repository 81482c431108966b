"""The routes that decode and encode. They need no token, unless a request names a device or a script."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from flask import Blueprint, Response, current_app, request
from pydantic_core import to_json
from werkzeug.exceptions import RequestEntityTooLarge

import codec
from codec.base import Codec, CodecError, Json
from codec.registers import resolve_map
from codec.registry import is_registered
from server.base.errors import Invalid, NotFound, Overloaded, StoreUnavailable, checked
from server.codecs.cost import cost_of
from server.codecs.frames import VERBS
from server.codecs.script_admin import describe_script
from server.codecs.script_requests import SCRIPT_VERBS
from server.families import family_for_codec
from server.model.script import ScriptVersion
from server.store.scripts import find_version, script_titles
from server.web.access import is_anonymous, require
from server.web.anonymous import AnonymousRateLimiter
from server.web.inputs import json_body, service, stored_device

MAX_BATCH = 1000
#: The limit for a batch to explain. An explanation is about fifty times the size of its frame.
MAX_EXPLAINED = 50
MAX_BATCH_S = 20
MAX_REPLY_BYTES = 64 * 2**20
#: The limits without a token. A thousand items with a map of a hundred points stay under both.
MAX_ANONYMOUS_COST = 150_000
MAX_ANONYMOUS_REPLY_BYTES = 8 * 2**20
#: For the rate limit, this much cost counts as one more request.
_COST_OF_A_REQUEST = 200
#: How long to wait for the store when looking for a script.
_LOOKUP_TIMEOUT_S = 2

routes = Blueprint("codecs", __name__, url_prefix="/v1/codecs")


class _Body(NamedTuple):
    """A request's body."""

    #: All keys except `batch`. In a batch, they are the defaults for every item.
    fields: Json
    batch: list[Json] | None


@routes.get("")
def list_codecs() -> Json:
    """List the registered codecs, and also the stored scripts if the caller may read."""
    listed = [_describe_registered(protocol) for protocol in codec.loadable()]
    if not is_anonymous():
        with suppress(StoreUnavailable), service().store.read() as connection:
            versions = (find_version(connection, name) for name in script_titles(connection))
            listed += [describe_script(connection, version) for version in versions if version]
    return {"codecs": listed}


@routes.get("/<name>")
def describe_codec(name: str) -> Json:
    found = _find_codec(name)
    if not isinstance(found, ScriptVersion):
        return _describe_registered(found)
    with service().store.read() as connection:
        return describe_script(connection, found)


@routes.post("/<name>/decode")
def decode(name: str) -> Response:
    return _handle(name, "decode")


@routes.post("/<name>/explain")
def explain(name: str) -> Response:
    return _handle(name, "explain", MAX_EXPLAINED)


@routes.post("/<name>/encode")
def encode(name: str) -> Response:
    return _handle(name, "encode")


@cache
def _describe_registered(protocol: Codec) -> Json:
    """Return a registered codec's description. It is cached, because making the schemas is slow."""
    return {
        "name": protocol.name,
        "title": protocol.title,
        "family": family_for_codec(protocol.name).name,
        "fPort": protocol.f_port,
        "commands": protocol.commands(),
    }


def _find_codec(name: str) -> Codec | ScriptVersion:
    """Return the registered codec or the script with this name. A script needs a token that may read."""
    if not is_registered(name):
        find = partial(service().library.find, name=name.lower())
        if version := service().store.look_up(find, _LOOKUP_TIMEOUT_S):
            require("read")
            return version
    try:
        return codec.get(name)
    except CodecError as error:
        raise NotFound(*error.errors) from None


def _handle(name: str, verb: str, max_items: int = MAX_BATCH) -> Response:
    """Handle a request to decode, explain or encode, within the limits that apply to its caller."""
    found = _find_codec(name)
    if not is_anonymous():
        return _run(found, verb, _read_body(max_items), MAX_REPLY_BYTES)
    limiter: AnonymousRateLimiter = current_app.extensions["anonymous_limiter"]
    charge = partial(limiter.charge, request.remote_addr or "", rate_per_s=service().config.open_rate_per_s)
    charge(1)
    with limiter.in_progress():
        body = _read_body(max_items)
        cost = cost_of(body.fields, body.batch or [{}]) * (MAX_BATCH // max_items)
        if cost > MAX_ANONYMOUS_COST:
            raise RequestEntityTooLarge(
                f"this request costs {cost:,} (its items times the size of their map and input), and without "
                f"a token the limit is {MAX_ANONYMOUS_COST:,}; split it, or send a read token"
            )
        if cost >= _COST_OF_A_REQUEST:
            charge(cost // _COST_OF_A_REQUEST)
        with limiter.one_at_a_time():
            return _run(found, verb, body, MAX_ANONYMOUS_REPLY_BYTES)


def _read_body(max_items: int) -> _Body:
    fields = json_body()
    if "batch" not in fields:
        return _Body(fields, None)
    batch = fields.pop("batch")
    is_list_of_objects = isinstance(batch, list) and all(isinstance(item, dict) for item in batch)
    if not is_list_of_objects or len(batch) > max_items:
        raise Invalid(f"batch: expected a list of at most {max_items} objects")
    return _Body(fields, batch)


def _run(found: Codec | ScriptVersion, verb: str, body: _Body, max_reply_bytes: int) -> Response:
    """Run the verb on the body's one item, or on each item of its batch."""
    is_script = isinstance(found, ScriptVersion)
    model, handler = SCRIPT_VERBS[verb] if is_script else VERBS[verb]
    # A batch reads each device only once.
    look_up_device = cache(_device_variables if is_script else _device_context)

    def run_item(fields: Json) -> Json:
        return handler(found, checked(model, fields), look_up_device)

    if body.batch is None:
        text = _serialise([run_item(body.fields)], max_reply_bytes)
    else:
        results = _run_batch(run_item, _with_resolved_map(body.fields), body.batch)
        text = b'{"results":[%s]}' % _serialise(results, max_reply_bytes)
    return Response(text, mimetype="application/json")


def _with_resolved_map(fields: Json) -> Json:
    """Resolve the register map once for a whole batch. A faulty map is left for each item to report."""
    context = fields.get("context")
    if isinstance(context, dict) and isinstance(context.get("map"), list):
        with suppress(CodecError):
            return fields | {"context": context | {"map": resolve_map(context["map"])}}
    return fields


def _run_batch(run_item: Callable[[Json], Json], shared: Json, batch: list[Json]) -> Iterator[Json]:
    """Yield each item's result, or its errors."""
    deadline = time.monotonic() + MAX_BATCH_S
    for item in batch:
        try:
            if time.monotonic() > deadline:
                raise Overloaded(f"the batch has taken more than {MAX_BATCH_S} s; send the rest again")
            yield run_item(shared | item)
        except (Invalid, NotFound, Overloaded, CodecError) as error:
            yield {"errors": error.errors}


def _serialise(results: Iterable[Json], max_bytes: int) -> bytes:
    """Return the results as JSON, separated by commas.

    Each is serialised as soon as it is made, because the text takes a tenth of the objects' memory.
    """
    texts = []
    size = 0
    for result in results:
        texts.append(to_json(result, inf_nan_mode="null"))
        size += len(texts[-1])
        if size > max_bytes:
            raise RequestEntityTooLarge(
                f"the reply would be larger than {max_bytes // 2**20} MiB; split the batch"
            )
    return b",".join(texts)


def _device_context(device_id: str) -> Json:
    require("read")
    return stored_device(device_id).codec_context


def _device_variables(device_id: str) -> Json:
    return stored_device(device_id).variables
