"""Learns whether a broker accepts a space or a dot in a topic.

MQTT allows both, but NATS closes the connection instead of answering. That also fails every other message in
flight, so such a topic is first tried alone.
"""

_DOUBTFUL = {" ": "a space", ".": "a dot"}
#: A topic is refused once it has ended this many connections in a row.
ATTEMPTS = 3
#: Once this many topics with the same characters are refused, the others are not tried.
_ENOUGH_TOPICS = 3


class TopicTrials:
    def __init__(self) -> None:
        self._accepted: set[str] = set()
        #: The topics that the broker hung up on, by their untested characters.
        self._refused: dict[str, set[str]] = {}

    def is_doubtful(self, topic: str) -> bool:
        return bool(self._untested(topic))

    def is_refused(self, topic: str) -> bool:
        refused = self._refused.get(self._untested(topic), ())
        return topic in refused or len(refused) >= _ENOUGH_TOPICS

    def note_accepted(self, topic: str) -> None:
        self._accepted.update(self._untested(topic))

    def note_refused(self, topic: str) -> None:
        self._refused.setdefault(self._untested(topic), set()).add(topic)

    def reason(self, topic: str) -> str:
        """Return the cause of a refusal, and its cure."""
        characters = self._untested(topic)
        names = " and ".join(_DOUBTFUL[mark] for mark in characters)
        return (
            f"the broker closes the connection on a topic with {names}, as NATS does; "
            f'add "{characters}" to also_escape, or change the topic'
        )

    def _untested(self, topic: str) -> str:
        return "".join(mark for mark in _DOUBTFUL if mark in topic and mark not in self._accepted)
