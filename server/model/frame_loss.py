"""Counting the frames that a LoRaWAN device has sent, but that never arrived. Their counters are missing."""

from server.model.device import Device, ReceivedFrames

#: The loss is that of this many of the latest frames.
WINDOW = 50


def count_frame(device: Device, counter: int, is_late: bool) -> None:
    """Record that the frame with this counter has arrived."""
    received = device.sequence.get("received") or ReceivedFrames(counter=counter, bits=0, length=0)
    step = counter - received["counter"]
    if not is_late:
        # A counter that has not risen belongs to a new session, and shows no loss.
        _advance(received, min(max(step, 1), WINDOW))
        received["counter"] = counter
        device.sequence["received"] = received
    elif 0 < -step < received["length"]:
        received["bits"] |= 1 << -step


def count_frame_without_payload(device: Device) -> None:
    """Record a frame that only had MAC commands. It is not stored, but it has used up a counter."""
    if received := device.sequence.get("received"):
        _advance(received, 1)
        received["counter"] += 1


def frame_loss(device: Device) -> float | None:
    """Return the share of the latest frames that is missing, in percent. None until a frame is counted."""
    received = device.sequence.get("received")
    return round(100 - 100 * received["bits"].bit_count() / received["length"], 1) if received else None


def _advance(received: ReceivedFrames, step: int) -> None:
    received["bits"] = (received["bits"] << step | 1) & (2**WINDOW - 1)
    received["length"] = min(received["length"] + step, WINDOW)
