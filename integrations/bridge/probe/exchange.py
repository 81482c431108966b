"""Sends one request over a `Line`, and records the noise and other frames that a link would only count."""

import time
from contextlib import suppress
from dataclasses import dataclass

import codec
from codec.base import CodecError, Json
from codec.framing import Framer, Verdict
from integrations.bridge.errors import NoReply
from integrations.bridge.line import Line, Request
from integrations.bridge.probe.dialects import Dialect
from integrations.bridge.stats import LinkStats
from integrations.bridge.tables import PortSettings

_MAX_RECORDED_BYTES = 4096
_MAX_RECORDED_FRAMES = 1000


@dataclass(frozen=True, slots=True)
class Question:
    """A request frame for the probe to send, with its protocol and its decoded form."""

    dialect: Dialect
    frame: bytes
    #: The decoded frame, or None for raw bytes that cannot be decoded.
    data: Json | None
    #: The decoding error, if `data` is None.
    fault: str | None = None

    @classmethod
    def of(cls, dialect: Dialect, frame: bytes) -> "Question":
        """Decode the frame. If that fails, keep the error so that the raw bytes can still be sent."""
        try:
            return cls(dialect, frame, codec.decode(dialect.name, frame, "downlink", dialect.context).data)
        except CodecError as error:
            return cls(dialect, frame, None, str(error))

    @property
    def only_reads(self) -> bool:
        """Whether the request is known to change nothing in the device."""
        return self.data is not None and self.dialect.only_reads(self.data)

    @property
    def expects_reply(self) -> bool:
        return self.data is None or self.dialect.expects_reply(self.data)

    @property
    def reply_context(self) -> Json:
        return self.dialect.reply_context(self.frame) if self.data else self.dialect.context

    def mismatch(self, frame: bytes) -> str | None:
        """Return why the frame is not the reply, or None if it is.

        If the request could not be decoded, any frame counts as its reply.
        """
        try:
            if self.data:
                self.dialect.check_answers(frame, self.frame)
        except CodecError as error:
            return str(error)
        return None


@dataclass(frozen=True, slots=True)
class Attempt:
    """The result of sending one request."""

    reply: bytes | None
    elapsed_s: float
    #: The received bytes without the echo, up to a size limit.
    heard: bytes = b""
    #: Complete frames other than the reply.
    others: tuple[bytes, ...] = ()
    #: Likely causes, in case there was no reply.
    causes: tuple[str, ...] = ()


class _RecordingFramer(Framer):
    """Wraps a framer, and records the bytes and frames that pass through it."""

    def __init__(self, framer: Framer) -> None:
        super().__init__()
        self._framer, self.max_length = framer, framer.max_length
        self.heard = b""
        self.frames: list[bytes] = []

    def measure(self, head: bytes) -> int | Verdict:
        return self._framer.measure(head)

    def feed(self, data: bytes) -> list[bytes]:
        self.heard += data[: _MAX_RECORDED_BYTES - len(self.heard)]
        return self._record(self._framer.feed(data))

    def settle(self) -> list[bytes]:
        return self._record(self._framer.settle())

    def _record(self, frames: list[bytes]) -> list[bytes]:
        self.frames += frames[: _MAX_RECORDED_FRAMES - len(self.frames)]
        return frames


class _EchoDetector(LinkStats):
    """Detects an echo and logs nothing, because the probe prints its own advice."""

    echoes = False

    def record_error(self, subject: str, reason: str, unexpected: BaseException | None = None) -> None:
        self.echoes |= subject == "echo"


class Probe:
    """Sends single requests to a device. Its methods raise LineDown.

    The port is opened when it is first needed, and again after `close`.
    """

    def __init__(self, settings: PortSettings) -> None:
        self.settings = settings
        self._echo_detector = _EchoDetector("probe")
        self.line = Line(settings, self._echo_detector)

    @property
    def found_echo(self) -> bool:
        """Whether the line echoes although the settings do not say so."""
        return self._echo_detector.echoes

    def connect(self) -> None:
        if not self.line.is_open:
            self.line.connect()

    def close(self) -> None:
        self.line.close()

    def ask(self, question: Question) -> Attempt:
        """Send the request and wait for its reply. Only a read is repeated, if the peer closed the
        connection.
        """
        self.connect()
        dialect, start = question.dialect, time.monotonic()
        if not question.expects_reply:
            self.line.send(question.frame, dialect.rtu)
            # Closing a port may drop what it has not yet sent.
            self.line.wait(len(question.frame) * self.settings.character_s)
            return Attempt(None, time.monotonic() - start)
        recorder = _RecordingFramer(dialect.framer(question.frame))
        self.line.receiver.listeners = {recorder: lambda _: True} if dialect.listens else {}
        request = Request(
            question.frame,
            recorder,
            lambda frame: not question.mismatch(frame),
            rtu=dialect.rtu,
            reply_group=None,
            may_repeat=question.only_reads,
        )
        reply = None
        with suppress(NoReply):
            reply = self.line.exchange(request)
        others = tuple(frame for frame in recorder.frames if frame not in (reply, question.frame))
        return Attempt(
            reply,
            time.monotonic() - start,
            recorder.heard.removeprefix(question.frame),
            others,
            tuple(self.line.likely_causes()),
        )
