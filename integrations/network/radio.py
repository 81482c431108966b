"""Converts each server's radio data to the common form."""

from collections.abc import Iterable
from math import inf
from typing import cast

from integrations.network.events import GatewayReception, Radio
from integrations.network.fields import Decibels, Model, present


class Reception(Model):
    """One gateway's reception of a frame."""

    rssi: Decibels | None = None
    #: The servers leave out an SNR of 0 dB.
    snr: Decibels | None = 0.0

    @property
    def gateway(self) -> str | None:
        raise NotImplementedError

    def summary(self) -> GatewayReception:
        # If the RSSI is missing too, the levels were removed from the message, and the SNR is not really 0.
        measured = self.rssi is not None or self.snr
        known = present(id=self.gateway, rssi=self.rssi, snr=self.snr if measured else None)
        return cast(GatewayReception, known)


def describe_radio(
    receptions: Iterable[Reception] | None,
    *,
    frequency_hz: int | None,
    spreading_factor: int | None,
    bandwidth_hz: int | None,
    data_rate: int | None = None,
) -> Radio | None:
    """Return an event's radio data, or None if nothing is known. The best reception has the highest SNR."""
    gateways = [summary for reception in receptions or () if (summary := reception.summary())]
    gateways.sort(key=lambda gateway: (gateway.get("snr", -inf), gateway.get("rssi", -inf)), reverse=True)
    best = gateways[0] if gateways else GatewayReception()
    radio = present(
        rssi=best.get("rssi"),
        snr=best.get("snr"),
        gateway=best.get("id"),
        frequency_hz=frequency_hz or None,
        spreading_factor=spreading_factor,
        bandwidth_hz=bandwidth_hz or None,
        data_rate=data_rate,
        gateways=gateways,
    )
    return cast(Radio, radio) or None
