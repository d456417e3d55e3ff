import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# With no graphics card, Chromium would imitate one, which is slower than drawing without.
NO_GPU = ["--disable-gpu", "--disable-software-rasterizer"]


@contextmanager
def launched():
    # The shell is the same engine. The whole browser also draws its tabs and toolbar for each visitor.
    names = [os.environ.get("CHROMIUM", "chromium-headless-shell"), "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("Chromium is not installed, so the browser tests did not run")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET + NO_GPU)
        yield browser
        browser.close()
