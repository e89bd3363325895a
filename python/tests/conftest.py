import os
import re
import shutil
import subprocess
from pathlib import Path

import bitmote
import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)


class Server:
    """A `bitmote` that was started as a person starts it, and a client of its control port."""

    def __init__(self, arguments):
        command = [os.environ["BITMOTE"], *map(str, arguments), "--control", "0", "--quit-with-stdin", "--quiet"]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
        while (line := self.process.stderr.readline()).startswith("serial"):
            self.serial = re.split("[ :]", line.strip())[-1]
        self.url = line.split()[-1]
        self.network = bitmote.connect(int(re.search(r"127\.0\.0\.1:(\d+)", line)[1]))


@pytest.fixture
def serve():
    servers = []

    def start(*arguments):
        servers.append(Server(arguments))
        return servers[-1]

    yield start
    for server in servers:
        server.network.close()
        server.process.communicate(timeout=60)


@pytest.fixture
def compile_c(tmp_path):
    """Builds a program for MICA. It has `put`, and its UART runs at 19,200 baud after `start`."""

    def build(source, *more_flags):
        prelude = """#include <avr/io.h>
            static inline void start(void) { UBRR = 12; UCR = 0x18; }
            static inline void put(uint8_t byte) { while (!(USR & 0x20)) {} UDR = byte; }
        """
        (tmp_path / "app.c").write_text(prelude + source)
        flags = ["-mmcu=atmega103", "-Os", "-Wall", "-Wextra", "-Werror", *more_flags]
        subprocess.run(["avr-gcc", *flags, "app.c", "-o", "app.elf"], cwd=tmp_path, check=True)
        return tmp_path / "app.elf"

    return build


@pytest.fixture
def typed_image(compile_c):
    """A program with typed variables, which adds 100 to `total` and prints a dot every 10 ms."""
    return compile_c(
        """enum phase { IDLE, BUSY = 5 };
        struct route { int8_t hops; uint16_t cost; } routes[3] = {{-1, 300}, {4, 7}, {0, 0}}, *best = &routes[1];
        volatile enum phase phase = BUSY;
        volatile float temperature = 21.5;
        volatile uint16_t total;
        __attribute__((noinline)) void add(uint8_t amount) {
            total += amount; /* <b>bold</b> */
        }
        int main(void) {
            for (start();; __builtin_avr_delay_cycles(40000)) {
                add(100);
                put('.'), put('\\n');
            }
        }""",
        "-gdwarf-2",
        "-fno-ipa-cp",
    )


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("BITMOTE_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def view(browser, serve, request):
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    troubles = []
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))

    def open_page(*arguments):
        server = serve("view", *arguments)
        page.on("request", lambda asked: asked.url.startswith(server.url) or troubles.append(asked.url))
        page.goto(server.url)
        expect(page.get_by_label("Airtime")).to_be_visible()
        return page, server.network

    yield open_page
    if folder := os.environ.get("BITMOTE_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{request.node.name}.png"))
    if page.locator("#state").text_content() != "disconnected":
        expect(page.locator("#message")).to_be_hidden(timeout=1000)
    page.close()
    assert troubles == []
