"""A download is always the one that was asked for."""

import zipfile
from pathlib import Path

import numpy as np
import soundfile

from tests.app.browsing import add, button, card_of, downloaded, expect, restored_card, with_options
from tests.helpers import CLIP, COARSE, RATE, sox


def downloads_of(page):
    downloads = []
    page.on("download", lambda one: downloads.append(one))
    return downloads


def test_names_are_those_of_the_command_and_never_change(page, cli):
    names = ["step.wav", "step.aiff", "step-2.wav"]
    Path("in").mkdir()
    for number, name in enumerate(names, 1):
        sox("-D", COARSE, f"in/{name}", "trim", 0, number)
    cli("decode", "in", "-o", "out", "-j", 1)
    add(page, {name: Path("in", name).read_bytes() for name in names})
    expect(page.locator(".card h3")).to_have_text(sorted(names))
    zipfile.ZipFile(downloaded(page, button(page, "Download all 3 as zip")).path()).extractall("zip")
    lengths = [{one.name: soundfile.info(one).frames for one in Path(folder).iterdir()} for folder in ("out", "zip")]
    assert lengths[0] == lengths[1]
    button(card_of(page, "step.aiff"), "Remove").click()
    expect(page.locator(".card")).to_have_count(2)
    assert downloaded(page, button(card_of(page, "step.wav"), "Download")).suggested_filename == "step.wav.dq.wav"


def test_the_players_of_several_tabs_leave_a_connection_free(page, long_file):
    soundfile.write(long_file, soundfile.read(long_file, frames=400 * RATE)[0], RATE)
    page.locator("#files").set_input_files(long_file)
    tabs = [page, page.context.new_page()]
    tabs[1].goto(page.url)
    for tab in tabs:
        for sound in range(3):
            expect(tab.locator("audio").nth(sound)).to_have_js_property("readyState", 4)
    assert downloaded(tabs[1], button(tabs[1], "Download")).suggested_filename == "long.dq.wav"
    expect(tabs[1].locator("#trouble")).to_be_hidden()


def test_a_rate_that_is_typed_without_enter_counts(page):
    card = with_options(restored_card(page, "call.al", sox("-D", CLIP, "-r", 8000, "-t", "al", "-")))
    card.get_by_label("Sample rate").fill("11025")
    with page.expect_download(timeout=60_000) as download:
        button(card, "Download").click(delay=700)
    assert soundfile.info(download.value.path()).samplerate == 11025


def test_a_finished_card_is_updated_while_a_long_file_runs_and_comes_once(page, long_file):
    downloads = downloads_of(page)
    card = with_options(restored_card(page, "a.wav", COARSE.read_bytes()))
    page.locator("#files").set_input_files(long_file)
    running = card_of(page, long_file).locator(".status")
    expect(running).to_have_text("Restoring")
    card.get_by_label("Strength").fill("0")
    with page.expect_download(timeout=60_000):
        button(card, "Download").evaluate("button => [1, 2, 3].forEach(() => button.click())")
    assert running.inner_text() == "Restoring"
    page.wait_for_timeout(1000)
    (download,) = downloads
    np.testing.assert_array_equal(soundfile.read(download.path())[0], soundfile.read(COARSE)[0])

    # This one needs the worker, and so it waits.
    card.get_by_label("Remove hiss").check()
    button(card, "Download").click()
    button(card, "Cancel").click()
    expect(card.locator(".trouble")).to_contain_text("Cancelled")
    page.wait_for_timeout(1000)
    assert len(downloads) == 1


def test_restoring_carries_on_through_a_change_of_format(page, long_file):
    soundfile.write(long_file, soundfile.read(long_file, frames=400 * RATE)[0], RATE)
    page.locator("#files").set_input_files(long_file)
    card = with_options(card_of(page, long_file))
    expect(card.locator(".status")).to_have_text("Restoring")
    current_run = "optionsBeingSent.then(poll).then(state => state.files[0].run)"
    run = page.evaluate(current_run)
    card.get_by_label("Format").select_option("flac")
    assert page.evaluate(current_run) == run
    expect(card.locator(".status")).to_have_text("Restored")
    assert downloaded(page, button(card, "Download")).suggested_filename == "long.dq.flac"


def test_to_insist_goes_for_the_chosen_answer_and_for_that_alone(page):
    card = with_options(restored_card(page, "call.ul", sox("-D", CLIP, "-r", 8000, "-t", "ul", "-")))
    card.get_by_label("Encoding").select_option("alaw")
    expect(card.locator(".trouble")).to_contain_text("read as G.711 A-law")
    button(card, "Read it so anyway").click()
    expect(card.locator(".facts")).to_contain_text("A-law")
    card.get_by_label("Encoding").select_option("u8")
    expect(card.locator(".trouble")).to_contain_text("read as 8-bit unsigned")


def test_choices_that_cannot_work_are_not_offered(page):
    page.get_by_text("Options for new files").click()
    defaults = page.locator("#defaults")
    defaults.get_by_label("Output rate").select_option("16000")
    expect(defaults.locator("[value=opus]")).to_have_js_property("disabled", True)
    defaults.get_by_label("Output rate").select_option("")
    defaults.get_by_label("Format").select_option("opus")
    expect(defaults.locator("[value='16000']")).to_have_js_property("disabled", True)
    card = restored_card(page, "a.wav", COARSE.read_bytes())
    expect(card.locator("[value=mkv]")).to_have_js_property("disabled", True)
