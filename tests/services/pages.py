"""What the tests ask of the monitor's pages."""

import numpy as np
from harness import until

from streamcode import Signal

MARKUP = "<img src=x onerror=alert(1)> & co"
PHONE = {"width": 320, "height": 640}
BRIGHT_PART = """canvas => {
    const pixels = canvas.getContext("2d")
        .getImageData(70, 10, canvas.width - 90, canvas.height - 40).data;
    return pixels.filter((value, i) => i % 4 < 3 && value > 120).length / pixels.length;
}"""
NOTE_LABELS = """{
    const { fillText, setTransform } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.setTransform = function (...values) {
        this.canvas.labels = [];
        setTransform.apply(this, values);
    };
    CanvasRenderingContext2D.prototype.fillText = function (text, x, y, most = Infinity) {
        const { b, e, f } = this.getTransform();
        const width = Math.min(this.measureText(text).width, most);
        const left = e + x - width * { center: 0.5, right: 1 }[this.textAlign];
        const isBelow = this.textAlign === "center";
        if (!b) this.canvas.labels.push({ text, left, right: left + width, y: f + y, isBelow });
        fillText.call(this, text, x, y, most);
    };
}"""


def expect(page, selector):
    from playwright import sync_api

    return sync_api.expect(page.locator(selector))


def shows(page, state):
    expect(page, "body").to_have_attribute("data-state", state)


def draws(page, *panels, share=0.0005):
    for panel in panels:
        until(lambda panel=panel: page.locator(f"#{panel}").evaluate(BRIGHT_PART) > share)
        expect(page, f"#{panel}-panel .note").to_be_empty()


def says(page, panel, reason):
    expect(page, f"#{panel}-panel .note").to_contain_text(reason)


def time_labels(page, panel):
    labels = page.locator(f"#{panel}").evaluate("canvas => canvas.labels")
    return [label["text"] for label in labels if label["isBelow"]]


def fits_a_phone(page):
    """Nothing sticks out of the page or out of its canvas, and no two labels touch."""
    page.set_viewport_size(PHONE)
    for canvas in page.locator("canvas:visible").all():
        until(lambda canvas=canvas: canvas.evaluate("it => it.width === it.clientWidth"))
        labels, width = canvas.evaluate("it => [it.labels, it.width]")
        assert any(label["isBelow"] for label in labels)
        for index, one in enumerate(labels):
            assert 0 <= one["left"] < one["right"] <= width + 0.01
            for other in labels[:index]:
                apart = max(one["left"] - other["right"], other["left"] - one["right"])
                assert apart > 4 or abs(one["y"] - other["y"]) > 11, (one, other)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def signal_of(columns, rate_hz, rows):
    """Waves of 40 to 100 samples, around 4000 µV."""
    waves = np.sin(2 * np.pi * np.arange(rows)[:, None] / (40 + np.arange(columns) % 4 * 20))
    names = [MARKUP, *(f"E{column}" for column in range(2, columns + 1))]
    return Signal(4000 + 50 * waves, rate_hz, names, ["µV"] * columns)
