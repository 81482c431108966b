"""The parameters of the region EU868, for the data rates that use LoRa at 125 kHz."""

BAND_HZ = range(863_000_000, 870_000_001)
#: The channels that every device has.
FREQUENCIES_HZ = (868_100_000, 868_300_000, 868_500_000)
MAX_CHANNELS = 16
BANDWIDTH_HZ = 125_000
#: The largest application payload of each data rate.
MAX_PAYLOAD_BYTES = (51, 51, 51, 115, 242, 242)
DATA_RATES = range(len(MAX_PAYLOAD_BYTES))
TX_POWERS = range(8)
RX1_DR_OFFSETS = range(6)
RX2_FREQUENCY_HZ = 869_525_000
RX2_DATA_RATE = 0
JOIN_ACCEPT_DELAY_S = 5


def spreading_factor(data_rate: int) -> int:
    return 12 - data_rate
