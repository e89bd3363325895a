"""Failures, source lines and typed variables, from Python."""

import os
import signal
import subprocess
import sys
import warnings

import bitmote
import pytest

ADDITION = 10


def test_a_run_stops_at_the_failure_and_goes_back_to_the_line_that_caused_it(typed_image):
    options = {"motes": 2, "boot": {0: "1s", 1: "0s"}, "invariant": "all:total < 350"}
    with pytest.raises(bitmote.Error, match="total"), bitmote.start(typed_image, **options) as network:
        stop = network.run("10s")
        assert (stop.reason, stop.mote, stop.failure.check) == ("failure", 1, "invariant")
        assert network.failures()[0] == stop.failure and network[1]["total"] == 400
        assert network.run_back(line=f"1:app.c:{ADDITION}").reason == "breakpoint"
        assert [frame.function for frame in network[1].stack()] == ["add", "main"]
        assert (network[1]["total"], network[1].value("amount", scoped=True)) == (300, 100)
        assert network.events[-1].tick < network.tick
        network.step(1, by="out", back=True)
        assert network[1].stack()[0].function == "main"
        assert network.go_to(stop.failure)["total"] == 400
        assert network.run("100ms", failures=False).reason == "time"


def test_variables_have_their_types_and_released_spellings_keep_their_meaning(typed_image):
    with bitmote.start(typed_image, boot_spread="0s") as network:
        network.run("35ms")
        mote = network[0]
        assert (mote["temperature"], mote["best->cost"], network.read("temperature")) == (21.5, 7, [21.5])
        assert mote["phase"] == "BUSY" and mote["phase"] == 5 and mote["phase"] != "IDLE"
        assert mote["routes[0].hops"] == -1 and mote["routes[0].hops"] == 255 and mote["routes[0].hops"] < 0
        assert mote.read("routes[0].hops", signed=False) == 255
        with pytest.warns(UserWarning, match="is byte 1"):
            assert mote["routes[1]"] == 300 & 0xFF
        assert mote.value("routes")[:2] == [{"hops": -1, "cost": 300}, {"hops": 4, "cost": 7}]
        mote["temperature"], mote["phase"], mote["best->hops"] = -0.5, "IDLE", -3
        assert [mote.value(path) for path in ("temperature", "phase", "routes[1].hops")] == [-0.5, "IDLE", -3]
        assert [change.value for change in mote.history("total")] == [0, 100, 200, 300, 400]
        mote["best"] = 0
        with pytest.raises(bitmote.Error, match="null pointer"):
            mote["best->cost"]
        with pytest.raises(bitmote.Error, match="not a whole number"):
            mote["total"] = 1.5


def test_a_history_follows_a_pointer(compile_c):
    image = compile_c(
        """volatile int *volatile at; volatile int one, other;
        int main(void) { at = &one; one = 300; other = 9; at = &other; other = -10; at = 0; for (;;) {} }""",
        "-g",
    )
    with bitmote.start(image, boot_spread="0s") as network:
        network.run("1ms")
        assert [change.value for change in network[0].history("*at")] == [None, 0, 300, 9, -10, None]


def test_a_race_is_a_value_whose_replay_stops_at_the_failure():
    search = bitmote.races("builtin:torn-read", motes=2, trials=200)
    (race,) = search.races
    assert race.check == "torn-access" and search.report.exists() and "torn-access" in search._repr_html_()
    with race.start() as network:
        stop = network.run()
        assert (stop.failure.check, stop.failure.mote) == (race.check, race.mote)
        for bookmark in network.bookmarks():
            assert network.go_to(bookmark).id == race.mote and network.tick == bookmark.tick
    with pytest.raises(bitmote.Error, match=r"missing\.elf"):
        bitmote.races("missing.elf")


def test_each_bookmark_leads_to_its_line_though_two_instructions_share_a_tick():
    inputs = {"duration": "100ms", "boot_spread": "20ms", "uart": ["30ms=01", "42ms=0203040506070809"]}
    with bitmote.races("builtin:mica2/null-write", **inputs, trials=300).races[0].start() as network:
        marks = network.bookmarks()
        assert len(marks) >= 2
        for mark in marks + marks[::-1]:
            assert f"(null-write.c:{network.go_to(mark).stack()[0].line})" in mark.text


def test_ctrl_c_at_a_terminal_pauses_the_run_and_leaves_it_usable():
    script = """if True:
        import os, signal, threading, time, bitmote
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with bitmote.start("builtin:count-to-radio", motes=4) as network:
            network.run("1s")
            threading.Timer(0.5, os.killpg, [0, signal.SIGINT]).start()
            try:
                network.run()
            except KeyboardInterrupt:
                tick = network.tick
                time.sleep(0.2)
                print(network.tick == tick, network.events[-1].tick < tick, network.run("1s").tick - tick)
    """
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, start_new_session=True) as child:
        try:
            assert child.communicate(timeout=60)[0].split() == [b"True", b"True", b"4000000"]
        except subprocess.TimeoutExpired:
            os.kill(child.pid, signal.SIGKILL)
            raise
    assert child.returncode == 0


def test_a_bare_small_number_is_warned_of_as_ticks():
    with bitmote.start("builtin:count-to-leds") as network:
        with pytest.warns(bitmote.TicksWarning, match="counts ticks") as caught:
            stop = network.run(10)
        assert (stop.tick, caught[0].filename) == (10, __file__)
        with pytest.warns(bitmote.TicksWarning):
            network[0].power(False, at=500)
        with warnings.catch_warnings(action="error"):
            network.run("10ticks")
            network.rewind(stop.tick)
            network.rewind(0)
            network.run(bitmote.TICKS_PER_SECOND)
