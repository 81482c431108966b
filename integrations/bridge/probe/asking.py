"""One request over the bridge's own line, keeping what a link would only count."""

import time
from contextlib import suppress
from dataclasses import dataclass

import codec
from codec.base import CodecError, Json
from codec.framing import Framer, Verdict
from integrations.bridge.errors import NoReply
from integrations.bridge.line import Line, Request
from integrations.bridge.probe.dialects import Dialect
from integrations.bridge.tables import PortSettings
from integrations.bridge.tally import Tally

_KEPT_BYTES = 4096
_KEPT_FRAMES = 1000


@dataclass(frozen=True, slots=True)
class Question:
    dialect: Dialect
    frame: bytes
    #: The frame decoded; None for raw bytes that do not decode.
    data: Json | None
    #: Why they do not.
    fault: str | None = None

    @classmethod
    def of(cls, dialect: Dialect, frame: bytes) -> "Question":
        try:
            return cls(dialect, frame, codec.decode(dialect.name, frame, "downlink", dialect.context).data)
        except CodecError as error:
            return cls(dialect, frame, None, str(error))

    @property
    def only_reads(self) -> bool:
        return self.data is not None and self.dialect.only_reads(self.data)

    @property
    def expects_reply(self) -> bool:
        return self.data is None or self.dialect.expects_reply(self.data)

    @property
    def reply_context(self) -> Json:
        return self.dialect.reply_context(self.frame) if self.data else self.dialect.context

    def mismatch(self, frame: bytes) -> str | None:
        """Why this frame is not the reply. Any frame may answer a request that we cannot read."""
        try:
            if self.data:
                self.dialect.check_answers(frame, self.frame)
        except CodecError as error:
            return str(error)
        return None


@dataclass(frozen=True, slots=True)
class Attempt:
    reply: bytes | None
    elapsed_s: float
    #: What came, less the echo, up to a limit.
    heard: bytes = b""
    #: Whole frames other than the reply.
    others: tuple[bytes, ...] = ()
    #: Why there may have been no reply.
    causes: tuple[str, ...] = ()


class _Tap(Framer):
    def __init__(self, framer: Framer) -> None:
        super().__init__()
        self._framer, self.max_length = framer, framer.max_length
        self.heard = b""
        self.frames: list[bytes] = []

    def measure(self, head: bytes) -> int | Verdict:
        return self._framer.measure(head)

    def feed(self, data: bytes) -> list[bytes]:
        self.heard += data[: _KEPT_BYTES - len(self.heard)]
        return self._kept(self._framer.feed(data))

    def settle(self) -> list[bytes]:
        return self._kept(self._framer.settle())

    def _kept(self, frames: list[bytes]) -> list[bytes]:
        self.frames += frames[: _KEPT_FRAMES - len(self.frames)]
        return frames


class _Observations(Tally):
    """The probe words its own advice, so nothing goes to the log."""

    echoes = False

    def problem(self, subject: str, reason: str, unexpected: BaseException | None = None) -> None:
        self.echoes |= subject == "echo"


class Probe:
    """Opens the port when it is first needed, and again after `close`. Raises LineDown."""

    def __init__(self, settings: PortSettings) -> None:
        self.settings = settings
        self._observations = _Observations("probe")
        self.line = Line(settings, self._observations)

    @property
    def found_echo(self) -> bool:
        """Whether the line echoes although the settings do not say so."""
        return self._observations.echoes

    def connect(self) -> None:
        if not self.line.is_open:
            self.line.connect()

    def close(self) -> None:
        self.line.close()

    def ask(self, question: Question) -> Attempt:
        """Send the frame once, unless it is a read that crossed a hang-up."""
        self.connect()
        dialect, start = question.dialect, time.monotonic()
        if not question.expects_reply:
            self.line.send(question.frame, dialect.rtu)
            # Closing a port may drop what it has not yet sent.
            self.line.wait(len(question.frame) * self.settings.character_s)
            return Attempt(None, time.monotonic() - start)
        tap = _Tap(dialect.framer(question.frame))
        self.line.receiver.listeners = {tap: lambda _: True} if dialect.listens else {}
        request = Request(
            question.frame,
            tap,
            lambda frame: not question.mismatch(frame),
            rtu=dialect.rtu,
            reply_group=None,
            may_repeat=question.only_reads,
        )
        reply = None
        with suppress(NoReply):
            reply = self.line.exchange(request)
        others = tuple(frame for frame in tap.frames if frame not in (reply, question.frame))
        return Attempt(
            reply,
            time.monotonic() - start,
            tap.heard.removeprefix(question.frame),
            others,
            tuple(self.line.likely_causes()),
        )
