"""The time from a click on the review page to the new figures on screen, in headless Chromium.

The triangles are 40 accident quarters by 40 development quarters, paid and incurred, with premium
and a prior loss ratio. Each click makes a selection that has not been valued before.
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd
from playwright.sync_api import Page, sync_playwright

from benchmarks.support.harness import report
from flows.service.review import server
from flows.service.review.access import Access
from flows.service.review.app import create_app
from flows.service.review.flow_runs import FlowRuns
from flows.service.review.site import Site

SIZE, CLICKS, LIMIT_SECONDS = 40, 9, 0.5
CONFIG = """
data.triangles = {{ path = "triangles.csv", cumulative = true }}
methods.run = ["{method}"]
methods.bornhuetter_ferguson.loss_ratio = 0.7
"""
_TIME_A_CLICK = """async (selector) => {
    const reserve = () => document.querySelector("#workbench").dataset.reserve;
    const frame = () => new Promise(requestAnimationFrame);
    const [before, started] = [reserve(), performance.now()];
    document.querySelector(selector).click();
    while (reserve() === before && performance.now() - started < 60000) await frame();
    await frame();
    return (performance.now() - started) / 1000;
}"""


def write_triangles(path: Path) -> None:
    random = np.random.default_rng(1)
    paid = random.gamma(200 * 0.88 ** np.arange(SIZE), 500, (SIZE, SIZE)).cumsum(axis=1)
    incurred = paid + (paid[:, -1:] - paid) * random.uniform(0.6, 0.8, paid.shape)
    origin, development = np.nonzero(np.add.outer(np.arange(SIZE), np.arange(SIZE)) < SIZE)
    cells = {
        "origin": pd.period_range("2016Q1", periods=SIZE, freq="Q")[origin].astype(str),
        "valuation": pd.date_range("2016-03-31", periods=SIZE, freq="QE")[origin + development],
        "paid": paid[origin, development].round(),
        "incurred": incurred[origin, development].round(),
        "premium": 1_200_000,
    }
    pd.DataFrame(cells).to_csv(path, index=False)


def time_clicks(page: Page, folder: Path, method: str) -> tuple[float, float]:
    """The median seconds until the screen changes, and the server's median CPU seconds."""
    (config := folder / f"{method}.toml").write_text(CONFIG.format(method=method))
    site = Site(config, folder / "runs", FlowRuns(uuid4(), ""))
    with server.listen("127.0.0.1", 0) as listener:
        url = server.announced_url(*listener.getsockname())
        with server.serving(create_app(site, Access(url)), listener):
            page.goto(f"{url}/select/2025-12-31?segment=all", timeout=120_000)
            seconds, cpu_seconds = [], []
            for click in range(CLICKS):
                row = ".averages:nth-child(2)" if click % 2 else ".ratios tr:nth-child(5)"
                started = time.process_time()
                seconds.append(page.evaluate(_TIME_A_CLICK, f'{row} [data-link="{click}"]'))
                cpu_seconds.append(time.process_time() - started)
    return statistics.median(seconds), statistics.median(cpu_seconds)


def main() -> int:
    rows = []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        write_triangles(Path(folder) / "triangles.csv")
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for method in ("chain_ladder", "ensemble"):
            page = browser.new_page(viewport={"width": 1920, "height": 1080})
            seconds, cpu_seconds = time_clicks(page, Path(folder), method)
            print(f"With {method} selected, the server takes {cpu_seconds:.2f} s of CPU.")
            rows.append((f"Seconds from a click to the screen, {method}", seconds, LIMIT_SECONDS))
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
