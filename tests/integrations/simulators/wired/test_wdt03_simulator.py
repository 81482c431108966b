"""The simulated WDT-03 against its manual. Every expected line is printed there, or follows from its text."""

import time

import pytest
import serial

from codec import CodecError
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wdt03 import SIMULATORS, RemotePort, Wdt03
from tests.codec.examples.dcon import ALL_CHANNELS, wire
from tests.support.waiting import until

WALK_THROUGHS = {
    "1.10.5": "$012 !01400600, $015 !011, $015 !010, $01M !01WDT-03, $01F !01A1.0, ~010 !0100, ~012 !0100000",
    "1.10.6": f"~018 {ALL_CHANNELS}, ~0170 !D1, ~0171 !BB, ~0172 !AA, ~0173 !60, ~0174 !E0, ~0175 !24, "
    "~017A !84, ~017D !FF",
    "1.10.7": "~01P019 !01, ~01P17F !01, ~01P2E5 !01",
    "1.10.8": "#01000F >, ~015P !01, #010000 >, ~015S !01, $016 !000F00, ~014P !010F00, ~014S !010000",
    # The manual prints the second write with $, which chapter 4 does not know.
    "1.10.9": "~01E001 !FF, ~01E002 !FF, ~01E3 !01, ~01E10155 !01, ~01E102AA !01, ~01E2 !01, ~01E001 !55, "
    "~01E002 !AA",
}
with_and_without_checksum = pytest.mark.parametrize("checksum", [False, True], ids=["plain", "checksum"])


def steps(script):
    return [step.partition(" ")[::2] for step in script.split(", ")]


def replay(port, script, checksum=False):
    for request, reply in steps(script):
        port.write(wire(request, checksum))
        if reply:  # An unexpected reply would be read as the next one and fail there.
            assert port.read_until(b"\r") == wire(reply, checksum), request


def play(card, script, now=0, checksum=False):
    for request, reply in steps(script):
        assert list(card.answer(wire(request, checksum), now)) == [wire(reply, checksum)] * bool(reply), (
            request
        )


@with_and_without_checksum
@pytest.mark.parametrize("section", WALK_THROUGHS)
def test_walk_throughs_replay_over_a_pty(section, checksum):
    script = WALK_THROUGHS[section].replace("!01400600", "!01400640" if checksum else "!01400600")
    with Bench([Wdt03(checksum=checksum)], pty=True) as bench, serial.Serial(bench.url, timeout=10) as port:
        replay(port, script, checksum)


def test_the_watchdog_walk_through_replays_over_a_pty_in_real_time():
    card = Wdt03()
    with Bench([card], pty=True) as bench, serial.Serial(bench.url, timeout=10) as port:
        replay(port, "~010 !0100, #0100FF >, ~015S !01, #010000 >, ~01310064 !01")
        fed_at = time.monotonic()
        replay(port, "~**, $016 !000F00")
        until(lambda: card.outputs == 0xFF)
        assert time.monotonic() - fed_at >= 3
        replay(port, "~010 !0104, #010000 !, ~011 !01, #010000 >")


@with_and_without_checksum
def test_only_host_ok_feeds_the_watchdog(checksum):
    card = Wdt03(checksum=checksum)
    play(card, "#010005 >, ~015S !01, #010000 >, ~01310064 !01, ~012 !0110064", 0, checksum)
    play(card, "~**", 2.9, checksum)
    play(card, "~010 !0100", 5.8, checksum)
    play(card, "~**, ~010 !0104, #011101 !, $016 !050F00", 6, checksum)
    play(card, "~01300000 !01, ~010 !0104, ~011 !01", 7, checksum)
    play(card, "~010 !0100, #011101 >, #011200 >, $016 !030F00", 1000, checksum)
    assert card.trips == 1


def test_a_reset_restores_the_power_on_state():
    card = Wdt03()
    play(card, "$015 !011, #010002 >, ~015P !01, #010005 >, ~01P119 !01, ~017C !19, ~01E3 !01, ~01E10067 !01")
    card.restart()
    play(card, "$015 !011, $015 !010, $016 !020F00, ~017C !FF, ~01E10011 !01, ~01E000 !67")


@pytest.mark.parametrize(("enable", "protect"), [("E3", "E2"), ("E2", "E3")])
def test_eeprom_protection_in_either_order(enable, protect):
    play(
        Wdt03(eeprom_enable=enable),
        f"~01E11978 !01, ~01E019 !FF, ~01{enable} !01, ~01E11978 !01, ~01{protect} !01, ~01E11900 !01, "
        "~01E019 !78",
    )


def test_baud_rate_and_checksum_change_only_in_the_initial_state():
    card = Wdt03()
    play(card, "%0101400A00 ?01, %0101400640 ?01, %0101300600 ?01, %0102400600 !02, $012, $022 !02400600")
    card.init_jumper = True
    card.restart()
    play(card, "$022, $002 !02400600, %0001400640 !01, $002 !01400640")
    card.init_jumper = False
    card.restart()
    assert card.answer(b"$012B7\r", 0) == [b"!01400640B0\r"]


def test_arguments_out_of_range_are_refused():
    play(Wdt03(), "~017E ?01, ~01P300 ?01, #011301 ?01, #011002 ?01, ~01E03F ?01, ~027E")


@pytest.mark.parametrize("line", [b"$012\r", b"$012B8\r", b"$01E102AA\r"])
def test_a_wrong_checksum_or_bad_syntax_gets_no_answer(line):
    with pytest.raises(CodecError):
        Wdt03(checksum=True).answer(line, 0)


def test_cards_with_and_without_checksums_share_a_line():
    with Bench([Wdt03(), Wdt03(2, True)], pty=True) as bench, serial.Serial(bench.url, timeout=10) as port:
        replay(port, "$01M, $02M !02WDT-03", checksum=True)
        replay(port, "$02M, $01M !01WDT-03")


def test_the_remote_port_repeats_the_replies_and_takes_no_commands():
    card = Wdt03()
    with (
        Bench([card], pty=True) as cn1,
        Bench([RemotePort(card)], pty=True) as cn2,
        serial.Serial(cn1.url, timeout=10) as local,
        serial.Serial(cn2.url, timeout=10) as remote,
    ):
        remote.write(b"#010007\r")
        until(lambda: cn2.received)
        replay(local, "$015 !011, ~**, $016 !000F00")
        assert remote.read(13) == b"!011\r!000F00\r"


def test_the_remote_simulator_includes_a_pc_that_polls():
    (port,) = SIMULATORS["wdt03-remote"]()
    assert port.tick(0) == [wire(line, False) for line in ("!011", "!0100", ALL_CHANNELS, "!000F00")]
    assert port.tick(0.5) == []
    assert port.tick(1)[0] == b"!010\r"


def test_a_lively_card_drifts_and_its_fan_follows_the_duty_cycle():
    (card,) = SIMULATORS["wdt03"](lively=True)
    temperatures = {int(card.answer(b"~0175\r", now)[0][1:3], 16) for now in range(0, 130, 5)}
    assert temperatures == set(range(33, 40))
    play(card, "~01P2C0 !01, ~0178 !FF")
    assert int(card.answer(b"~017A\r", 0)[0][1:3], 16) == pytest.approx(0x84 / 0.75, abs=2)
    play(card, "~01P200 !01, ~017A !FF")
