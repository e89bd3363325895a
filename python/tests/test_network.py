import json
import os
import subprocess
from pathlib import Path

import bitmote
import pytest

PAIR = ("builtin:count-to-radio", "builtin:radio-to-leds")


def test_a_count_arrives_until_the_sender_is_out_of_range():
    with bitmote.start(*PAIR, grid="1x2", boot_spread="0s") as network:
        sender, receiver = network.motes
        network.run("1100ms")
        assert receiver["last_count"] == sender["count"] == 4
        assert receiver.leds == bitmote.Leds(red=False, green=False, yellow=True)
        sender.move(10, 0)
        network.run("1s")
        assert network.read("last_count") == [None, 4]
        assert (sender.position, network.links()) == ((10, 0, 0), [])


def test_a_driven_run_is_saved_and_replays(tmp_path):
    with bitmote.start(*PAIR, motes=[2, 1], set={"period": 100}, seed=5) as network:
        stop = network.run(event="packet_received", motes=[2])
        assert (stop.reason, stop.event.mote, stop.tick) == ("event", 2, stop.event.tick + 1)
        assert network.packets()[-1].message == stop.event.data
        network.run("2s")
        network.rewind(by="1s")
        assert network.events[-1].tick < network.tick
        network[0]["count"] = 0x1234
        assert network[0].read_bytes("count") == b"\x34\x12"
        network[1].power(False)
        network.set_link(0, 2, 0.01)
        network.run(condition="0:count >= 0x1238")
        assert not network[1].is_on and 0 < network[1].joules < network[0].joules
        network.save(tmp_path / "run.toml")
        digest = network.digest()
    replay = subprocess.check_output([os.environ["BITMOTE"], "run", tmp_path / "run.toml", "--json"])
    assert json.loads(replay)["digest"] == digest


def test_uart_bytes_and_sensors(compile_c):
    shout = compile_c("int main(void) { for (start();;) if (USR & 0x80) put(UDR & ~0x20); }")
    with bitmote.start(shout, "builtin:sense-to-leds", boot_spread="0s") as network:
        network[0].send_uart("quiet", at="10ms")
        network[1].set_sensor(1, 321)
        assert network.run("1s", uart="0:QUIET").reason == "condition"
        network.run(until="1s")
        assert (network[0].uart, network[1]["last_reading"], network[1].sensor(1)) == (b"QUIET", 321, 321)


def test_failures_are_raised_with_their_cause(compile_c, monkeypatch):
    with pytest.raises(bitmote.Error, match=r"missing\.elf: cannot read it"):
        bitmote.start("missing.elf")
    with pytest.raises(bitmote.Error, match="--colour"):
        bitmote.start(*PAIR, colour="red")
    with pytest.raises(bitmote.Error, match="but count is 0"), bitmote.start(*PAIR, expect="0:count > 0") as network:
        network.run("10ms")
    with pytest.raises(bitmote.Error, match="did you mean `count`"), bitmote.start(*PAIR) as network:
        network[0].read("cuont")
    faulty = compile_c('int main(void) { __asm__(".word 0xFFFF"); }')
    with pytest.raises(bitmote.Error, match=r"mote 0 at .* erased flash"), bitmote.start(faulty) as network:
        network.run("2s")
    monkeypatch.setenv("BITMOTE", "no-such-command")
    with pytest.raises(bitmote.Error, match="cannot find the bitmote command"):
        bitmote.start(*PAIR)


def test_the_manuals_example_passes():
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text()
    example = {}
    exec(manual.split("```python")[1].split("```")[0], example)  # noqa: S102
    example["test_counts_stop_arriving_out_of_range"]()


def test_motes_are_found_by_id():
    with bitmote.start(*PAIR, grid="1x2", first_id=7, boot_spread="0s") as network:
        network.run("1100ms")
        assert [mote.id for mote in network] == [7, 8]
        assert (network[8]["last_source"], network[-1].position) == (7, (1, 0, 0))
        assert network.read("last_count")[network.index_of(8)] == 4
        with pytest.raises(IndexError, match="no mote 0"):
            network[0]


def test_frames_tell_what_became_of_them():
    with bitmote.start(*PAIR, PAIR[0], grid="1x3", range=1, boot_spread="0s") as network:
        network.run("400ms")
        first, second = network.packets()
        assert (first.kind, first.received, first.collided) == ("packet", (), (1,))
        assert first.collided_with == {1: (second.sender,)}
        network[2].power(False)
        network.run("250ms")
        packet, answer = network.frames(since="400ms")
        assert (packet.received, packet.acknowledged) == ((1,), True)
        assert (answer.kind, answer.received, answer.radio_off) == ("acknowledgement", (0,), (2,))
