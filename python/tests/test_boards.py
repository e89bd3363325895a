"""Boards that lack parts, and boards from files."""

import json
import os
import subprocess

import bitmote
import pytest
from playwright.sync_api import expect

MIXED = ("builtin:uno/count-to-leds", "builtin:mica2dot/count-to-radio")


def test_a_board_file_is_run_and_saved_with_the_run(tmp_path):
    text = subprocess.check_output([os.environ["BITMOTE"], "boards", "mica2dot"], text=True)
    (tmp_path / "coin.toml").write_text(text.replace('name = "mica2dot"', 'name = "coin"'))
    (tmp_path / "saved").mkdir()
    images = ("builtin:count-to-radio", "builtin:radio-to-leds")
    with bitmote.start(*images, board=[tmp_path / "coin.toml", "mica2"], boot_spread="50ms") as network:
        network.run("1200ms")
        assert [mote.board for mote in network] == ["coin", "mica2"]
        assert (network[1]["last_count"], network[0].sensor(1)) == (4, 205)
        network.save(tmp_path / "saved" / "run.toml")
        digest = network.digest()
    replay = subprocess.check_output([os.environ["BITMOTE"], "run", tmp_path / "saved" / "run.toml", "--json"])
    assert json.loads(replay)["digest"] == digest


def test_a_mote_says_what_its_board_lacks():
    with bitmote.start(*MIXED) as network:
        uno = network[0]
        uno.set_sensor(0, 77)
        network.run("1ms")
        assert uno.sensor(0) == 77
        with pytest.raises(KeyError, match="not on 7"):
            uno.sensor(7)
        with pytest.raises(bitmote.Error, match="board uno has no radio"):
            uno.inject(bytes.fromhex("ffff047d0100"))


def test_the_viewer_shows_each_boards_own_parts(view):
    page, network = view(*MIXED, "--paused", "--boot-spread", "0s")
    network.run("1s")
    page.get_by_text("Sensors", exact=True).click()
    expect(page.locator("#mote-doing")).to_contain_text("no radio")
    expect(page.locator("#sensors label:visible")).to_have_text([f"ADC {channel}" for channel in range(6)])
    page.locator("#mote-id").fill("1")
    expect(page.locator("#mote-image")).to_contain_text("on mica2dot")
    expect(page.locator("#sensors label:visible")).to_have_text([f"ADC {channel}" for channel in range(1, 8)])
    expect(page.get_by_label("ADC 1")).to_have_value("205")
