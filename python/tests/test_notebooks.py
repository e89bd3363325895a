"""Results as values, and as a notebook shows them."""

import subprocess

import bitmote

PAIR = ("builtin:count-to-radio", "builtin:radio-to-leds")
MARKUP = "<img src=x onerror=alert(1)>"


def test_metrics_frames_and_the_log_are_values():
    metric = {"delivery": "sum(packets_received) / sum(packets_sent)"}
    with bitmote.start(*PAIR, grid="1x2", boot_spread="0s", metric=metric) as network:
        assert network.metrics()["delivery"] != network.metrics()["delivery"]
        network.run("1100ms")
        assert network.metrics() == {"delivery": 1}
        assert network.totals().columns()["packets_received"] == [0, 4]
        assert [(packet.type, packet.payload[0]) for packet in network.packets()] == [(4, n) for n in (1, 2, 3, 4)]
        lines = network.log(motes=[1], kinds="received")
        assert len(lines) == 4 and network.log(kinds="received", text="03 00") == [lines[2]]
        assert network.go_to(lines[2])["last_count"] == 2 and network.tick == lines[2].tick


def test_a_payload_is_given_by_field(compile_c):
    image = compile_c("struct count { uint16_t value, source; } count; int main(void) { for (;;) {} }", "-g")
    with bitmote.start(PAIR[0], image, boot_spread="0s", message={4: "count"}) as network:
        network.run("600ms")
        assert network.packets()[1].fields == {"value": 2, "source": 0}


def test_a_sweep_and_an_optimisation_are_values(tmp_path):
    options = {"duration": "1100ms", "boot_spread": "0s", "vary": {"period": [125, 250]}}
    result = bitmote.sweep(PAIR[0], **options, runs=2, measure="0:count", out=tmp_path)
    assert result.runs.columns()["period"] == [125, 125, 250, 250]
    assert result.runs.columns()["0:count"] == [9, 9, 4, 4]
    assert len(result.points) == 2 and "<img" in result._repr_html_() and result.folder == tmp_path
    best = bitmote.optimize(PAIR[0], **options, metric="sent=sum(packets_sent)", cost="sent", exhaustive=True).best
    assert float(best["period"]) == 250


def test_text_from_firmware_and_symbols_stays_text_in_tables_and_pictures(browser, compile_c):
    image = compile_c(f"""volatile uint8_t named;
        int main(void) {{ start(); for (const char *at = "{MARKUP}\\n"; *at; named++) put(*at++); for (;;) {{}} }}""")
    names = ["--redefine-sym", f"named={MARKUP}".replace("x on", "x  on"), "--redefine-sym", f"main={MARKUP}"]
    subprocess.run(["avr-objcopy", *names, image], check=True)
    options = {"boot_spread": "0s", "grid": "1x2", "bookmark": f"0:1ms={MARKUP}", "metric": "<b>=seconds"}
    with bitmote.start(image, **options) as network:
        network.run("100ms")
        tables = [network.log(), network.bookmarks(), network[0].variables(), network[0].stack()]
        pictures = [network, network[0].history(MARKUP.replace("x on", "x  on"))]
        page = browser.new_page()
        for table in tables:
            page.set_content(table._repr_html_())
            assert MARKUP in page.inner_text("table") and page.locator("img").count() == 0
        page.set_content(network.metrics()._repr_html_())
        assert "<b>" in page.inner_text("table")
        for picture in pictures:
            page.set_content(picture._repr_html_())
            assert page.locator("img").evaluate("image => image.naturalWidth") == 640
        page.close()


def test_a_long_table_is_shown_by_its_ends():
    table = bitmote.Table({"number": number} for number in range(1000))
    shown = table._repr_html_()
    assert ">999<" in shown and ">500<" not in shown and "1000 rows" in shown and ">500<" in table[500:]._repr_html_()
