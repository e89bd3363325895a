"""The page's ways from a failure to its cause, in real headless Chromium."""

import re
import subprocess

import bitmote
import pytest
from pages import inked, until
from playwright.sync_api import expect

ADDITION = 10
MARKUP = "<img src=x onerror=alert(1)>"
HIDDEN = ["builtin:count-to-radio", "builtin:radio-to-leds", "builtin:count-to-radio", "--grid", "1x3", "--range", "1"]


def test_it_lands_on_a_failure_and_goes_back_to_a_breakpoint(view, typed_image):
    page, network = view(typed_image, "--motes", "2", "--boot", "0=1s", "--boot", "1=0s", "--invariant", "all:total<350")
    expect(page.locator("#state")).to_have_text("failed: invariant")
    expect(page.locator("#marks")).to_contain_text("total")
    expect(page.locator("#source-mote")).to_have_text("Mote 1")
    total = page.locator("#near-variables").get_by_label("total", exact=True)
    expect(total).to_have_value("400")

    page.get_by_label(f"Breakpoint at line {ADDITION}", exact=True).click()
    page.get_by_label("Back: run").click()
    expect(total).to_have_value("300")
    expect(page.locator("#listing .is-present.has-breakpoint")).to_contain_text("total += amount; /* <b>bold</b> */")
    expect(page.locator("#stack > div")).to_have_text([f"addapp.c:{ADDITION}", re.compile("main")])
    expect(page.locator("#near-variables")).to_contain_text("amount100")
    page.get_by_label("Back: out").click()
    expect(page.locator("#listing .is-present")).to_contain_text("add(100)")
    page.locator("#listing").press("s")
    expect(page.locator("#stack > div")).to_have_count(2)
    page.locator("#marks button").first.click()
    expect(total).to_have_value("400")
    assert network.tick == network.failures()[0].tick


def test_a_races_replay_lands_on_the_lost_packet_and_a_click_goes_to_the_blamed_write(view):
    (race,) = bitmote.races("builtin:shared-buffer", motes=2, trials=60).races
    page, network = view(race.replay)
    expect(page.locator("#state")).to_have_text("failed: missed-packet")
    expect(page.locator("#frame-why")).to_contain_text(f"It reached mote {race.mote} whole")
    page.locator("#marks .bookmark").first.click()
    until(lambda: network.tick == network.bookmarks()[0].tick)
    frame = network[race.mote].stack()[0]
    assert f"{frame.file.split('/')[-1]}:{frame.line}" in race.summary
    expect(page.locator("#listing .is-present button")).to_have_text(str(frame.line))


def test_an_unmet_expectation_is_not_called_time_up(view):
    page, _ = view("builtin:count-to-radio", "--motes", "3", "--for", "100ms", "--expect", "2:count > 9")
    expect(page.locator("#state")).to_have_text("failed: expectation")
    expect(page.locator("#mote-id")).to_have_value("2")


def test_the_log_is_filtered_and_a_click_goes_to_its_moment(view):
    page, network = view(*HIDDEN, "--boot-spread", "0s", "--boot", "2=100ms", "--paused", "--pace", "100")
    network.run("3s")
    page.get_by_role("button", name="Log", exact=True).click()
    expect(page.locator("#log-lines tr")).to_have_count(len(network.log()))
    page.get_by_label("Filter the log").fill("mote:1 type")
    lines = network.log(motes=[1], text="type")
    expect(page.locator("#log-lines tr")).to_have_count(len(lines))
    page.locator("#log-lines tr").nth(3).click()
    until(lambda: network.tick == lines[3].tick + 1)
    expect(page.locator("#mote-id")).to_have_value("1")
    expect(page.locator("#log-lines .is-ahead")).to_have_count(len(lines) - 4)


def test_a_lost_frame_tells_why_and_shows_who_took_part(view):
    page, network = view(*HIDDEN, "--boot-spread", "0s", "--paused")
    network.run("400ms")
    page.get_by_role("tab", name="Packets").click()
    page.get_by_label("Filter packets").fill("lost from:0")
    expect(page.locator("#packets tr")).to_have_count(1)
    page.locator("#packets tr").click()
    expect(page.locator("#frame-why")).to_contain_text("It collided at mote 1. A frame from mote 2 overlapped it for")
    expect(page.locator("#frame-why")).to_contain_text("Mote 2 is out of the sender's range")
    until(lambda: inked(page, "#timeline", "ff5470") > 2000 and inked(page, "#map", "ff5470") > 100)


def test_a_tree_of_typed_variables_is_edited_and_a_plot_has_its_past(view, typed_image):
    page, network = view(typed_image, "--boot-spread", "0s", "--paused")
    network.run("1s")
    expect(page.get_by_label("temperature", exact=True)).to_have_value("21.5")
    expect(page.get_by_label("phase", exact=True)).to_have_value("BUSY")
    page.get_by_label("Plot total", exact=True).click()
    expect(page.locator("#plot-keys")).to_contain_text(f"0 to {network[0]['total']}")
    page.get_by_label("Members of routes", exact=True).click()
    page.get_by_label("Members of routes.0").click()
    expect(page.get_by_label("routes.0.hops", exact=True)).to_have_value("-1")
    page.get_by_label("Members of best").click()
    page.get_by_label("best->hops", exact=True).fill("-7")
    page.keyboard.press("Enter")
    until(lambda: network[0]["routes[1].hops"] == -7)
    page.locator("#plot").click()
    until(lambda: 1_900_000 < network.tick < 2_100_000)


def test_text_from_firmware_sources_and_symbols_stays_text_in_every_part(view, compile_c, tmp_path):
    (tmp_path / "<i>.c").write_text(f"// {MARKUP}\n" * 3)
    image = compile_c(
        f"""char text[] = "{MARKUP}\\n";
        #line 1 "<i>.c"
        int main(void) {{ start(); for (const char *at = text; *at;) put(*at++); for (;;) text[0] = '<'; }}""",
        "-g",
    )
    subprocess.run(["avr-objcopy", "--redefine-sym", f"main={MARKUP}", image], check=True)
    marks = ["--bookmark", f"0:1ms={MARKUP}", "--for", "100ms", "--expect", "0:text[0] == 1"]
    page, _ = view(image, "--boot-spread", "0s", *marks)
    for part in ["#marks", "#listing", "#stack", "#variables", "#mote-doing"]:
        expect(page.locator(part)).to_contain_text(MARKUP)
    expect(page.locator("#source-file")).to_contain_text("<i>.c")
    page.get_by_role("button", name="Log", exact=True).click()
    expect(page.locator("#log-lines")).to_contain_text(MARKUP)
    assert page.locator("img, i").count() == 0


@pytest.mark.parametrize(("grid", "last"), [("10x10", 99), ("25x40", 999)])
def test_motes_are_found_in_a_narrow_window(view, grid, last):
    page, network = view("builtin:count-to-radio", "--grid", grid, "--boot-spread", "0s", "--paused")
    network.run("1ms")
    page.set_viewport_size({"width": 720, "height": 900})
    page.get_by_role("button", name="Source").click()
    assert page.evaluate("document.documentElement.scrollWidth") <= 720
    until(lambda: inked(page, "#map", "202a38") + inked(page, "#map", "7589a6") > 10 * last)
    page.get_by_label("Find a mote").fill(str(last))
    page.keyboard.press("Enter")
    expect(page.locator("#mote-id")).to_have_value(str(last))
    for key in page.locator("#legend .key:not([hidden]), #timeline-legend .key").all():
        expect(key).to_be_visible()


def test_its_controls_go_dead_when_the_server_does(view):
    page, network = view("builtin:count-to-radio")
    expect(page.get_by_label("count", exact=True)).to_be_enabled()
    network.request("quit")
    expect(page.locator("#state")).to_have_text("disconnected")
    assert page.locator(":is(input, select, button:not([role=tab])):enabled").count() == 0
