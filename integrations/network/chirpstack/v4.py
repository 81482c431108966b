"""The envelope of a ChirpStack v4 event."""

from datetime import datetime, timedelta
from typing import Annotated

from pydantic import Field

from integrations.network.chirpstack.common import CamelModel, Envelope, Lora, product_of
from integrations.network.events import NetworkIds, Radio, Sender
from integrations.network.fields import (
    ESSENTIAL,
    DataRate,
    DevAddr,
    Entries,
    Eui,
    Hertz,
    Tags,
    Text,
    Time,
    network_ids,
)
from integrations.network.radio import Reception, describe_radio

# ChirpStack itself applies the same limit since version 4.13.
MAX_GATEWAY_CLOCK_ERROR = timedelta(seconds=30)


class DeviceInfo(CamelModel):
    dev_eui: Annotated[Eui, ESSENTIAL]
    device_name: Text | None = None
    tenant_id: Text | None = None
    application_id: Text | None = None
    device_profile_id: Text | None = None
    device_profile_name: Text | None = None
    tags: Tags | None = Field({})


class RxInfo(Reception, CamelModel):
    gateway_id: Eui | None = None
    ns_time: Time = None

    @property
    def gateway(self) -> str | None:
        return self.gateway_id


class Modulation(CamelModel):
    lora: Lora | None = None


class TxInfo(CamelModel):
    frequency: Hertz | None = None
    modulation: Modulation | None = None


class V4Envelope(Envelope):
    device_info: Annotated[DeviceInfo, ESSENTIAL]
    time: Time = None
    deduplication_id: Text | None = None
    dev_addr: DevAddr | None = None
    region_config_id: Text | None = None
    dr: DataRate | None = 0
    rx_info: Entries[RxInfo] | None = None
    tx_info: TxInfo | None = None

    def sender(self) -> Sender:
        device = self.device_info
        return Sender(
            "chirpstack",
            device.dev_eui,
            device.application_id,
            name=device.device_name,
            tags=device.tags,
            product=product_of(device.device_profile_name),
        )

    def best_time(self, warnings: list[str]) -> datetime | None:
        server = min((rx.ns_time for rx in self.rx_info or () if rx.ns_time), default=None)
        if self.time is None or server is None:
            return self.time or server
        # `time` is a gateway's GPS time or its system time, and ChirpStack never checks the GPS time.
        if (error := abs(self.time - server)) > MAX_GATEWAY_CLOCK_ERROR:
            warnings.append(
                f"the gateway's clock is {error.total_seconds():.0f} s away from the network server's, "
                "so the server's time is used"
            )
            return server
        return self.time

    def ids(self) -> NetworkIds:
        return network_ids(
            message_id=self.deduplication_id,
            dev_addr=self.dev_addr,
            tenant_id=self.device_info.tenant_id,
            device_profile_id=self.device_info.device_profile_id,
            region_config_id=self.region_config_id,
        )

    def radio(self) -> Radio | None:
        tx = self.tx_info
        lora = tx.modulation.lora if tx and tx.modulation else None
        return describe_radio(
            self.rx_info,
            frequency_hz=tx.frequency if tx else None,
            spreading_factor=lora.spreading_factor if lora else None,
            bandwidth_hz=lora.bandwidth if lora else None,
            # An absent `dr` means DR0 only in an event that describes the transmission.
            data_rate=self.dr if tx or self.dr else None,
        )
