"""Waiting for the viewer's page, and looking at its canvases."""

import time


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def inked(page, canvas, colour):
    """How many of a canvas's pixels have this colour."""
    return page.locator(canvas).evaluate(
        """(canvas, [r, g, b]) => {
            const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
            return data.filter((_, at) => at % 4 == 0 && data[at] == r && data[at + 1] == g && data[at + 2] == b).length;
        }""",
        list(bytes.fromhex(colour)),
    )
