import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from benchmarks.report.report_browser import show, start_browser
from tqa_torch import simulation as sim
from tqa_torch.cli import main
from tqa_torch.corpus.audio.writing import write_audio
from tqa_torch.corpus.results.rows import csv_bytes

RATE, ROWS = 16_000, 2_500
MARKUP = "=</script><img src=x onerror=document.title='run'><!--{{7*7}}" + "long" * 20
NAME = "<b class=injected>.wav" if os.name != "nt" else "noisy.wav"


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("selenium")
    try:
        driver = start_browser()
    except FileNotFoundError as error:
        pytest.skip(str(error))
    with driver:
        yield driver


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder, voice = tmp_path_factory.mktemp("pages"), sim.artificial_voice(RATE, duration_s=3)
    write_audio(folder / "clean.wav", voice, RATE)
    write_audio(folder / NAME, sim.delay(sim.add_noise(voice, RATE, 10), RATE, 0.2), RATE)
    table = [
        ["degraded", "reference", "system", "condition", "mos", "listening_quality", "problem"],
        [NAME, "clean.wav", MARKUP, MARKUP, "1", "1.01", ""],
        [MARKUP, "clean.wav", "new", MARKUP, "", "", MARKUP],
        ["best.wav", "clean.wav", "new", "c0", "5", "4.7", ""],
    ]
    for row in range(ROWS - 3):
        score, system = 2 + row * 37 % 200 / 100, (MARKUP, "new")[row % 2]
        table.append(
            [
                f"{row}.wav",
                f"r{row // 2}.wav",
                system,
                f"c{row // 2 % 5}",
                f"{score + row % 3 / 4:.2f}",
                f"{score:.2f}",
                "",
            ]
        )
    (folder / "results.csv").write_bytes(csv_bytes(table))
    arguments = {
        "pair": [folder / NAME, "-r", folder / "clean.wav"],
        "corpus": [folder / "results.csv", "--worst", 1],
    }
    for kind, given in arguments.items():
        with pytest.raises(SystemExit):
            main(["report", *map(str, given), "-o", str(folder / f"{kind}.html")])
    return {kind: folder / f"{kind}.html" for kind in arguments}


def each(browser, selector, expression):
    return browser.execute_script(
        f"return [...document.querySelectorAll('{selector}')].map(e => {expression})"
    )


def click(browser, selector):
    element = browser.find_element("css selector", selector)
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    element.click()


@pytest.mark.parametrize("kind", ["pair", "corpus"])
@pytest.mark.parametrize("width", [320, 1000])
def test_a_page_is_whole_in_itself_and_fits_the_screen(browser, pages, kind, width):
    show(browser, pages[kind], width)
    each(browser, "details", "e.open = true")
    assert browser.get_log("browser") == []
    assert all(
        re.match("data:|#", link)
        for link in each(browser, "[src], [href]", "e.getAttribute('href') ?? e.src")
    )
    assert each(browser, "img", "e.naturalWidth > 0") == [True] * 3
    assert each(browser, "html", "e.scrollWidth") == [width]
    assert min(each(browser, ".frame", "e.clientWidth")) > 0.4 * width


def test_names_and_labels_stay_text(browser, pages):
    for page in pages.values():
        show(browser, page)
        assert each(browser, ".injected, [onerror]", "e.tagName") == []
        assert NAME in browser.find_element("tag name", "main").text
    assert each(browser, "#files tbody tr:nth-child(2) td", "e.textContent").count(MARKUP) == 3


def test_the_players_follow_a_click_and_take_turns(browser, pages):
    from selenium.webdriver.support.wait import WebDriverWait

    show(browser, pages["pair"])
    wait = WebDriverWait(browser, 30, 0.05)
    wait.until(lambda _: all(each(browser, "audio", "e.readyState > 0")))
    assert each(browser, "audio", "e.duration") == pytest.approx([3.2, 3])
    click(browser, ".timed .frame")
    assert each(browser, "audio", "e.currentTime") == pytest.approx([1.7, 1.5], abs=0.02)
    each(browser, "audio", "e.loop = true")
    for role, paused in (("Degraded", [False, True]), ("Reference", [True, False])):
        each(browser, f"audio[aria-label={role}]", "void e.play()")
        assert wait.until(lambda _, paused=paused: each(browser, "audio", "e.paused") == paused)


def test_the_table_sorts_finds_and_pages_through_all_rows(browser, pages):
    def files():
        return each(browser, "td.file", "e.textContent")

    show(browser, pages["corpus"])
    assert each(browser, "output", "e.textContent") == ["1 to 25 of 2,500"]
    assert each(browser, "body", "e.querySelectorAll('*').length")[0] < 2000
    click(browser, "#files th.score")
    assert files()[0] == NAME
    click(browser, "#files th.score")
    assert files()[0] == "best.wav"
    click(browser, "th.file")
    click(browser, "[data-step='1']")
    first = int(files()[0].removesuffix(".wav"))
    assert files() == [f"{row}.wav" for row in range(first, first + 25)]
    click(browser, "[type=checkbox]")
    assert files() == [MARKUP]
    click(browser, "[type=checkbox]")
    browser.find_element("css selector", "[type=search]").send_keys("BEST")
    assert files() == ["best.wav"]


def test_the_wheel_carries_the_templates(tmp_path):
    root = Path(__file__).parents[2]
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=root, check=True, capture_output=True)
    templates = {path.relative_to(root).as_posix() for path in root.glob("tqa_torch/report/templates/*")}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert "tqa_torch/report/templates/page.js" in templates
        assert templates <= set(wheel.namelist())
