"""The size and speed of an atlas of 100,000 cells with intervals, as in docs/atlas.md.

The cells are drawn at random from fits to simulated rain, and each is scaled by a factor of its
own, so neighbours have nothing in common that would help to pack them. The exit status is 1 if a
page exceeds 25 MB, a click takes over 0.2 s, or a level shown differs from the Dataset's.
"""

import shutil
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from playwright.sync_api import Page, sync_playwright

import xegpd

ROWS, COLUMNS = 250, 400
CLICK = """(map) => {
  const box = map.getBoundingClientRect(), start = performance.now();
  const [clientX, clientY] = [box.left + box.width * 0.7, box.top + box.height * 0.4];
  map.dispatchEvent(new MouseEvent("click", { clientX, clientY }));
  document.body.offsetHeight;
  return (performance.now() - start) / 1000;
}"""


def large_grid(step: str) -> xr.Dataset:
    rng = np.random.default_rng(0)
    rain = xegpd.simulate(10, step=step, stations=40, seed=0)
    fit = rain.egpd.fit(preset="design", interval="fast")
    fit = fit.drop_vars(["station", "lat", "lon", "elevation"])
    fit = fit.isel(station=xr.Variable(("lat", "lon"), rng.integers(40, size=(ROWS, COLUMNS))))
    fit = fit.assign_coords(lat=45 + 0.02 * np.arange(ROWS), lon=0.02 * np.arange(COLUMNS))
    factor = xr.Variable(("lat", "lon"), rng.lognormal(0, 0.3, (ROWS, COLUMNS)))
    scaled = ["depth_factor", *(n for n in fit if n.startswith(("return_level", "intensity")))]
    return fit.assign({name: fit[name] * factor for name in scaled})


def measure(page: Page, step: str, path: Path) -> bool:
    fit, start = large_grid(step), time.process_time()
    fit.egpd.to_atlas(path)
    written, start = time.process_time() - start, time.perf_counter()
    page.goto(path.as_uri(), timeout=0)
    page.wait_for_selector("main", timeout=0)
    opened = time.perf_counter() - start
    click = np.median([page.eval_on_selector("#map", CLICK) for _ in range(5)])
    page.fill("#north", "49.98, 7.98")
    page.press("#north", "Enter")
    durations = [text.replace(" ", "") for text in page.locator("tbody th").all_text_contents()]
    texts = [
        text.replace("\N{EN DASH}", " ").split() for text in page.locator("td").all_text_contents()
    ]
    cell = fit.isel(lat=-1, lon=-1).egpd.levels(durations=durations)
    expected = np.stack([cell[f"return_level{side}"] for side in ("", "_lower", "_upper")], -1)
    error, size = abs(np.array(texts, float).ravel() - expected.ravel()).max(), path.stat().st_size
    print(
        f"| {step} | {len(durations)} | {size / 1e6:.1f} MB | {written:.0f} s | {opened:.1f} s "
        f"| {click:.2f} s |",
        flush=True,
    )
    return bool(size <= 25e6 and click <= 0.2 and error <= 0.0501)


def main() -> int:
    print("| step | durations | page | written in | opens in | a click |\n" + "|---" * 6 + "|")
    warnings.simplefilter("ignore", xegpd.XegpdWarning)
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=[f"--disable-{x}" for x in quiet]
        )
        page = browser.new_context(offline=True).new_page()
        passed = [measure(page, step, Path(folder, f"{step}.html")) for step in ("1h", "5min")]
    return int(not all(passed))


if __name__ == "__main__":
    raise SystemExit(main())
