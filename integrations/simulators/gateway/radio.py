"""A device's radio settings, and the MAC commands by which a server changes them."""

from dataclasses import dataclass, field

from codec.base import Json
from integrations.simulators import eu868
from integrations.simulators.gateway.forwarder import SECOND, SNR, Slot

#: A device repeats these answers until it receives a downlink, because they move its receive windows.
REPEATED_ANSWERS = {"rx_param_setup_ans", "rx_timing_setup_ans", "dl_channel_ans"}
_KEEP_CURRENT = 15
_ALL_CHANNELS_ON = 6
_FULL_BATTERY = 254


@dataclass
class Radio:
    """The settings of one session. They start as the region's defaults."""

    data_rate: int
    #: The frequency of each channel, by its number.
    channels: dict[int, int] = field(default_factory=lambda: dict(enumerate(eu868.FREQUENCIES_HZ)))
    disabled: set[int] = field(default_factory=set)
    #: The frequency of the first receive window, for channels where it is not that of the uplink.
    rx1_frequencies_hz: dict[int, int] = field(default_factory=dict)
    rx1_delay_s: int = 1
    rx1_dr_offset: int = 0
    rx2_frequency_hz: int = eu868.RX2_FREQUENCY_HZ
    rx2_data_rate: int = eu868.RX2_DATA_RATE
    #: How often an unconfirmed uplink is sent, unless a downlink answers it.
    transmissions: int = 1
    _uplinks: int = 0

    def accept_join(self, accept: Json) -> None:
        self.rx1_delay_s = accept["rx_delay"] or 1
        self.rx1_dr_offset, self.rx2_data_rate = accept["rx1_dr_offset"], accept["rx2_data_rate"]
        further = enumerate(accept["frequencies_hz"] or (), len(eu868.FREQUENCIES_HZ))
        self.channels |= {number: frequency_hz for number, frequency_hz in further if frequency_hz}

    def next_slots(self, now: int) -> tuple[Slot, Slot, Slot]:
        """Move to the next channel, and return the slots of an uplink and of its two receive windows."""
        enabled = sorted(self.channels.keys() - self.disabled) or [0]
        channel = enabled[self._uplinks % len(enabled)]
        self._uplinks += 1
        frequency_hz, rx1_time = self.channels[channel], now + self.rx1_delay_s * SECOND
        rx1_data_rate = max(self.data_rate - self.rx1_dr_offset, 0)
        return (
            Slot(now, frequency_hz, self.data_rate),
            Slot(rx1_time, self.rx1_frequencies_hz.get(channel, frequency_hz), rx1_data_rate),
            Slot(rx1_time + SECOND, self.rx2_frequency_hz, self.rx2_data_rate),
        )

    def answer(self, request: Json) -> Json | None:
        """Apply a MAC command, unless a part of it is refused. Return its answer, if it has one in EU868."""
        match request["command"]:
            case "link_adr_req":
                fields = self._adapt(request)
            case "rx_param_setup_req":
                fields = self._set_windows(request)
            case "new_channel_req":
                fields = self._set_channel(request)
            case "dl_channel_req":
                fields = self._set_rx1_frequency(request)
            case "rx_timing_setup_req":
                self.rx1_delay_s, fields = request["rx_delay"] or 1, {}
            case "dev_status_req":
                fields = {"battery": _FULL_BATTERY, "margin_db": int(SNR)}
            case "duty_cycle_req":
                fields = {}
            case _:
                return None
        return {"command": request["command"].removesuffix("req") + "ans", **fields}

    def _adapt(self, request: Json) -> Json:
        control = request["mask_control"]
        enabled = set(self.channels if control == _ALL_CHANNELS_ON else request["channels"])
        status = {
            "channels_ok": control in (0, _ALL_CHANNELS_ON) and set() < enabled <= self.channels.keys(),
            "data_rate_ok": request["data_rate"] in (*eu868.DATA_RATES, _KEEP_CURRENT),
            "tx_power_ok": request["tx_power"] in (*eu868.TX_POWERS, _KEEP_CURRENT),
        }
        if all(status.values()):
            self.disabled = self.channels.keys() - enabled
            self.transmissions = request["transmissions"] or 1
            if request["data_rate"] != _KEEP_CURRENT:
                self.data_rate = request["data_rate"]
        return status

    def _set_windows(self, request: Json) -> Json:
        status = {
            "frequency_ok": request["frequency_hz"] in eu868.BAND_HZ,
            "data_rate_ok": request["rx2_data_rate"] in eu868.DATA_RATES,
            "rx1_dr_offset_ok": request["rx1_dr_offset"] in eu868.RX1_DR_OFFSETS,
        }
        if all(status.values()):
            self.rx1_dr_offset = request["rx1_dr_offset"]
            self.rx2_frequency_hz, self.rx2_data_rate = request["frequency_hz"], request["rx2_data_rate"]
        return status

    def _set_channel(self, request: Json) -> Json:
        number, frequency_hz = request["channel"], request["frequency_hz"]
        changeable = len(eu868.FREQUENCIES_HZ) <= number < eu868.MAX_CHANNELS
        status = {
            "frequency_ok": changeable and (frequency_hz == 0 or frequency_hz in eu868.BAND_HZ),
            "data_rate_ok": request["min_data_rate"] <= request["max_data_rate"] <= eu868.DATA_RATES[-1],
        }
        if all(status.values()):
            self.channels.pop(number, None)
            self.rx1_frequencies_hz.pop(number, None)
            self.disabled.discard(number)
            if frequency_hz:
                self.channels[number] = frequency_hz
        return status

    def _set_rx1_frequency(self, request: Json) -> Json:
        status = {
            "channel_ok": request["channel"] in self.channels,
            "frequency_ok": request["frequency_hz"] in eu868.BAND_HZ,
        }
        if all(status.values()):
            self.rx1_frequencies_hz[request["channel"]] = request["frequency_hz"]
        return status
