"""What the events of ChirpStack v3 and v4 share."""

from abc import abstractmethod
from datetime import datetime
from typing import Annotated

from pydantic import ConfigDict, Field
from pydantic.alias_generators import to_camel

from integrations.network.events import NetworkIds, Product, Radio, Sender
from integrations.network.fields import Counter, Hertz, KeyPresent, Model, Payload, Port, SpreadingFactor


class CamelModel(Model):
    model_config = ConfigDict(alias_generator=to_camel)


class Lora(CamelModel):
    #: Hz in v4, kHz in v3.
    bandwidth: Hertz | None = None
    spreading_factor: SpreadingFactor | None = None


class Frame(CamelModel):
    """The application's part of an `up` event."""

    data: Payload = b""
    f_port: Port = 0
    f_cnt: Counter = 0
    encrypted: KeyPresent = Field(False, alias="joinServerContext")


class Status(CamelModel):
    """The device's answer to the server's request for its status."""

    battery_level: Annotated[float, Field(ge=0, le=100)] | None = None
    external_power_source: bool | None = None
    battery_level_unavailable: bool | None = None

    def battery_percent(self) -> float | None:
        return None if self.external_power_source or self.battery_level_unavailable else self.battery_level


class Envelope(CamelModel):
    """The sender, time and radio data of an event. Each version has its own field names for them."""

    @abstractmethod
    def sender(self) -> Sender: ...

    @abstractmethod
    def best_time(self, warnings: list[str]) -> datetime | None: ...

    @abstractmethod
    def ids(self) -> NetworkIds: ...

    @abstractmethod
    def radio(self) -> Radio | None: ...


def product_of(profile_name: str | None) -> Product | None:
    return Product(profile=profile_name) if profile_name else None
