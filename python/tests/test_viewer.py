"""The page, in real headless Chromium. Screenshots go to $BITMOTE_SCREENSHOTS, if it names a folder."""

import json
import os
import re
import subprocess

from pages import inked, until
from playwright.sync_api import expect

GRID = ["builtin:count-to-radio", "--grid", "3x3", "--range", "1", "--boot-spread", "200ms"]


def test_start_pause_drag_switch_off_rewind_and_save(view, tmp_path):
    page, network = view(*GRID, "--paused")
    expect(page.locator("#clock")).to_have_text("0.000000 s")
    page.get_by_role("button", name="Run", exact=True).click()
    until(lambda: network.tick > 4_000_000)
    page.get_by_role("button", name="Pause", exact=True).click()
    expect(page.locator("#state")).to_have_text("paused")
    paused_at = network.tick
    expect(page.get_by_label("count", exact=True)).to_have_value(str(network[0]["count"]))

    box = page.locator("#map").bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    assert [link.receiver for link in network.links(4)] == [1, 3, 5, 7]
    page.mouse.move(*middle)
    page.mouse.down()
    page.mouse.move(middle[0] + 350, middle[1], steps=5)
    page.mouse.up()
    until(lambda: [link.receiver for link in network.links(4)] == [5])

    page.get_by_role("button", name="Switch off").click()
    expect(page.get_by_role("button", name="Switch on")).to_be_visible()
    page.get_by_label("Step", exact=True).select_option("1 s")
    page.get_by_role("button", name="Step").click()
    until(lambda: network.tick == paused_at + 4_000_000)
    assert not network[4].is_on
    with page.expect_download() as download:
        page.get_by_role("button", name="Save run").click()
    download.value.save_as(tmp_path / "live.toml")
    replay = subprocess.check_output([os.environ["BITMOTE"], "run", tmp_path / "live.toml", "--json"])
    assert json.loads(replay)["digest"] == network.digest()

    page.get_by_role("slider").fill("250")
    expect(page.get_by_role("button", name="Switch off")).to_be_visible()
    assert network.tick < paused_at and network[4].position == (1, 1, 0)


def test_the_timeline_zooms_from_the_whole_run_to_single_bits(view):
    page, network = view(*GRID, "--paused", "--pace", "100")
    network.run("20s")
    expect(page.locator("#clock")).to_have_text("20.000000 s")
    page.get_by_role("button", name="Whole run").click()
    expect(page.locator("#span")).to_have_text("22 s of packets")
    until(lambda: inked(page, "#timeline", "ffb43a") > 500)
    page.get_by_role("button", name="Second").click()
    expect(page.locator("#span")).to_have_text("1 s of radio modes")
    page.get_by_role("button", name="Bits", exact=True).click()
    expect(page.locator("#span")).to_have_text("408 µs of bits and interrupts")
    until(lambda: inked(page, "#timeline", "a78bfa") > 500)
    page.locator("#timeline").press("Enter")
    expect(page.locator("#mote-doing")).to_contain_text("sending")
    assert 78_000_000 < network.tick < 80_000_000


def test_the_keyboard_alone_drives_it_and_it_pauses_on_an_event(view):
    page, network = view(*GRID, "--paused")
    while not page.locator("#map").evaluate("map => map === document.activeElement"):
        page.keyboard.press("Tab")
    for key in ["ArrowDown", "ArrowRight", "Shift+ArrowUp"]:
        page.keyboard.press(key)
    until(lambda: network[4].position == (1, 0.5, 0))
    for key in ["Tab"] * 4 + ["ArrowRight", "ArrowRight", "Tab", "Tab", "Space"]:
        page.keyboard.press(key)
    expect(page.get_by_label("packet received")).to_be_checked()
    page.locator("#map").press("Space")
    expect(page.locator("#stop-cause")).to_contain_text("packet received at mote")
    (packet,) = [packet for packet in network.packets() if packet.received]
    page.get_by_role("tab", name="Packets").click()
    page.get_by_label("Filter packets").fill(f"from:{packet.sender} type:4")
    expect(page.locator("#packets tr")).to_have_count(1)
    page.get_by_label("Filter packets").fill("type:5")
    expect(page.locator("#packets tr")).to_have_count(0)


def test_a_variable_is_written_plotted_and_drawn_as_a_tree(view):
    page, network = view(*GRID)
    until(lambda: network.tick > 1_000_000)
    white = inked(page, "#map", "e2e9f2")
    page.get_by_label("Plot count", exact=True).click()
    page.get_by_label("Draw a tree of destination").click()
    page.get_by_label("destination", exact=True).fill("4")
    page.keyboard.press("Enter")
    until(lambda: any(packet.message.startswith(b"\4\0") for packet in network.packets()))
    until(lambda: inked(page, "#map", "e2e9f2") > white + 100 and inked(page, "#plot", "4cc9f0") > 50)


def test_text_from_firmware_stays_text_and_a_plug_in_loads(view, compile_c, tmp_path):
    markup = "<img src=x onerror=alert(1)>"
    image = compile_c(f"""volatile uint8_t named = 7;
        int main(void) {{ start(); for (const char *at = "{markup}\\33[2J"; *at;) put(*at++); for (;;) named = 7; }}""")
    subprocess.run(["avr-objcopy", "--redefine-sym", f"named={markup}", image], check=True)
    plugin = tmp_path / "plugin.js"
    plugin.write_text("""export default async (viewer) =>
        viewer.addPanel("Mine").append(`${(await viewer.request("hello")).motes} mote`);""")
    page, _ = view(image, "--boot-spread", "0s", "--plugin", plugin)
    expect(page.locator("#uart")).to_have_text(markup + "\\x1b[2J")
    expect(page.locator("#variables")).to_contain_text(markup)
    assert page.locator("img").count() == 0
    page.get_by_role("tab", name="Mine").click()
    expect(page.get_by_role("tabpanel")).to_have_text("1 mote")


def test_a_thousand_motes_are_shown(view):
    page, network = view("builtin:count-to-radio", "--grid", "32x32", "--boot-spread", "250ms")
    page.get_by_label("Airtime").check()
    until(lambda: network.tick > 2_000_000 and inked(page, "#map", "5a4010") > 500)
    page.get_by_role("button", name="Pause", exact=True).click()
    page.locator("#mote-id").fill("1023")
    expect(page.get_by_label("TOS_LOCAL_ADDRESS", exact=True)).to_have_value("1023")
    expect(page.locator("#state")).to_have_text(re.compile("paused"))


def test_motes_with_gaps_in_their_ids_are_shown_and_driven_by_id(view, tmp_path):
    places = tmp_path / "places.csv"
    places.write_text("node,x,y\n5,0,0\n70,1,0\n4000000000,2,0\n")
    page, network = view("builtin:count-to-radio", "--positions", str(places), "--range", "1", "--paused")
    network.run("2s")
    expect(page.locator("#mote-id")).to_have_value("5")
    for key in ["ArrowRight", "ArrowRight", "Shift+ArrowUp", "p"]:
        page.locator("#map").press(key)
    expect(page.locator("#mote-id")).to_have_value("4000000000")
    until(lambda: not network[4_000_000_000].is_on)
    assert [mote.position for mote in network] == [(0, 0, 0), (1, 0, 0), (2, -0.5, 0)]
