"""Why a message was not confirmed."""


class MqttError(Exception):
    """The broker did not confirm a message. It may have it, but we will not send it again."""


class PublishRefused(MqttError):
    """The broker will not take the message. Only MQTT 5 can say so."""


class PublishDenied(PublishRefused):
    """The fault lies with our rights or the broker's features, not with the message."""


class QuotaExceeded(MqttError):
    """The broker may take the message later."""
