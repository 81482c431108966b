"""The envelope of a ChirpStack v3 event, in both JSON forms.

`json` writes identifiers in base64 and `json_v3` in hex. Their other differences are fields that
only one of them has, so one model reads both.
"""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from integrations.network.chirpstack.common import CamelModel, Envelope, Lora, product_of
from integrations.network.events import NetworkIds, Radio, Sender
from integrations.network.fields import (
    ESSENTIAL,
    DataRate,
    Decibels,
    Entries,
    Hertz,
    Tags,
    Text,
    Time,
    hex_id,
    network_ids,
)
from integrations.network.radio import Reception, describe_radio

Eui = Annotated[str, hex_id(8, or_base64=True)]
DevAddr = Annotated[str, hex_id(4, or_base64=True)]


class RxInfo(Reception):
    gateway_id: Eui | None = Field(None, alias="gatewayID")
    snr: Decibels | None = Field(0.0, alias="loRaSNR")
    time: Time = None

    @property
    def gateway(self) -> str | None:
        return self.gateway_id


class TxInfo(CamelModel):
    frequency: Hertz | None = None
    dr: DataRate | None = None
    lora: Lora | None = Field(None, alias="loRaModulationInfo")


class V3Envelope(Envelope):
    dev_eui: Annotated[Eui, ESSENTIAL] = Field(alias="devEUI")
    application_id: Text | None = Field(None, alias="applicationID")
    device_profile_id: Text | None = Field(None, alias="deviceProfileID")
    device_name: Text | None = None
    device_profile_name: Text | None = None
    tags: Tags | None = Field({})
    published_at: Time = None
    dev_addr: DevAddr | None = None
    dr: DataRate | None = None
    rx_info: Entries[RxInfo] | None = None
    tx_info: TxInfo | None = None

    def sender(self) -> Sender:
        return Sender(
            "chirpstack",
            self.dev_eui,
            self.application_id,
            name=self.device_name,
            tags=self.tags,
            product=product_of(self.device_profile_name),
        )

    def best_time(self, warnings: list[str]) -> datetime | None:
        # Prefer the server's clock, because nothing checks a gateway's clock.
        return self.published_at or next((rx.time for rx in self.rx_info or () if rx.time), None)

    def ids(self) -> NetworkIds:
        return network_ids(dev_addr=self.dev_addr, device_profile_id=self.device_profile_id)

    def radio(self) -> Radio | None:
        tx = self.tx_info
        lora = tx.lora if tx else None
        return describe_radio(
            self.rx_info,
            frequency_hz=tx.frequency if tx else None,
            spreading_factor=lora.spreading_factor if lora else None,
            bandwidth_hz=lora.bandwidth * 1000 if lora and lora.bandwidth else None,
            data_rate=tx.dr if tx and self.dr is None else self.dr,
        )
