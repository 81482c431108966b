"""The errors for a message that the broker did not confirm."""


class MqttError(Exception):
    """The broker did not confirm a message.

    It may have received it, but the client will not send it again.
    """


class PublishRefused(MqttError):
    """The broker refused the message. Only MQTT 5 can report this."""


class PublishDenied(PublishRefused):
    """The cause is the client's permissions or a feature that the broker lacks, not the message itself."""


class QuotaExceeded(MqttError):
    """The broker may accept the message later."""
