"""The page loses nothing, and shows what the server holds, whatever interrupts it."""

import zipfile

import numpy as np
import soundfile

from tests.app.browsing import add, button, card_of, downloaded, expect, restored_card
from tests.helpers import COARSE

BROKEN = b"no audio"


def test_a_reload_warns_and_leaves_a_card_for_each_lost_file(page):
    dialogs = []
    page.on("dialog", lambda dialog: (dialogs.append(dialog.type), dialog.accept()))
    # No upload gets through, as if each were slow.
    page.route("**/files/*", lambda route: None)
    page.get_by_role("heading", name="speechdq").click()
    add(page, {f"{number}.wav": BROKEN for number in range(40)})
    expect(page.locator("#tally")).to_have_text("0 of 40 restored, 40 to come")
    page.reload()
    expect(page.locator("#tally")).to_have_text("0 of 40 restored, 40 not restored")
    expect(card_of(page, "39.wav")).to_contain_text("add it again")
    assert dialogs == ["beforeunload"]


def test_a_double_click_removes_one_file_and_that_can_be_undone(page):
    add(page, {f"{number}.wav": BROKEN for number in range(3)})
    expect(page.locator("#tally")).to_contain_text("3 not restored")
    button(card_of(page, "0.wav"), "Remove").dblclick(delay=150)
    expect(page.locator("#removed")).to_have_text("Removed 0.wav.")
    expect(page.locator(".card")).to_have_count(2)
    button(page, "Undo").click()
    expect(page.locator(".card h3")).to_have_text(["0.wav", "1.wav", "2.wav"])


def test_a_server_that_is_stopped_is_noticed_and_download_leads_nowhere(page, server):
    page.goto(server.address)
    card = restored_card(page, "a.wav", COARSE.read_bytes())
    server.stop()
    expect(page.locator("#trouble")).to_contain_text("does not answer", timeout=10_000)
    page.mouse.wheel(0, 2000)
    button(card, "Download").click()
    expect(page.locator("#trouble")).to_be_in_viewport()
    assert page.url == server.address


def test_the_page_catches_up_after_a_failed_poll_and_with_another_tab(page):
    add(page, {"a.wav": BROKEN, "b.wav": BROKEN})
    page.route("**/state?*", lambda route: route.abort())
    expect(page.locator("#trouble")).to_be_visible()
    other = page.context.new_page()
    other.goto(page.url)
    button(card_of(other, "a.wav"), "Remove").click()
    page.unroute("**/state?*")
    expect(page.locator(".card h3")).to_have_text(["b.wav"])
    expect(page.locator("#trouble")).to_be_hidden()


def test_a_result_stays_through_a_cancelled_and_a_refused_try(page, long_file):
    data = (np.round(128 * soundfile.read(COARSE)[0]) + 128).astype(np.uint8).tobytes()
    card = restored_card(page, "a.u8", data)
    first = downloaded(page, button(card, "Download")).path().read_bytes()
    card.get_by_text("Options", exact=True).click()
    card.get_by_label("Encoding").select_option("g726")
    expect(card.locator(".trouble")).to_contain_text("The earlier result stays")
    expect(card.get_by_label("Encoding")).to_have_value("")

    # It keeps the next try waiting.
    page.locator("#files").set_input_files(long_file)
    expect(card_of(page, long_file).locator(".status")).to_have_text("Restoring")
    card.get_by_label("Remove hiss").check()
    button(card, "Cancel").click()
    expect(card.locator(".trouble")).to_contain_text("Cancelled")
    expect(card.get_by_label("Remove hiss")).not_to_be_checked()
    assert downloaded(page, button(card, "Download")).path().read_bytes() == first


def test_a_zip_during_a_batch_says_how_many_it_holds(page, long_file):
    page.locator("#files").set_input_files([COARSE, long_file])
    archive = downloaded(page, button(page, "Download 1 of 2 as zip"))
    assert (archive.suggested_filename, zipfile.ZipFile(archive.path()).namelist()) == (
        "restored-1-of-2.zip",
        ["austen-0890-4bit.dq.wav"],
    )
    button(card_of(page, long_file), "Cancel").click()
    expect(card_of(page, long_file).locator(".status")).to_have_text("Cancelled")


def test_a_file_under_many_cards_is_shown_and_refused_ones_go_at_once(page):
    add(page, {f"{number}.wav": BROKEN for number in range(24)})
    expect(page.locator("#tally")).to_contain_text("24 not restored")
    expect(restored_card(page, "new.wav", COARSE.read_bytes())).to_be_in_viewport()
    page.get_by_label("Show only those not restored").check()
    expect(card_of(page, "new.wav")).to_be_hidden()
    button(page, "Remove those not restored").click()
    expect(page.locator(".card:visible h3")).to_have_text(["new.wav"])


def test_a_folder_that_is_added_again_fills_the_gaps(page, in_empty_folder):
    (folder := in_empty_folder / "game").mkdir()
    for name in "abc":
        (folder / f"{name}.wav").write_bytes(COARSE.read_bytes())
    page.on("dialog", lambda dialog: dialog.accept())
    # Only the first gets through. The later route is asked first.
    page.route("**/files/*", lambda route: None)
    page.route("**/files/*", lambda route: route.continue_(), times=1)
    page.locator("#folder").set_input_files(folder)
    expect(page.locator("#tally")).to_have_text("1 of 3 restored, 2 to come")
    page.reload()
    page.unroute("**/files/*")
    page.locator("#folder").set_input_files(folder)
    expect(page.locator("#tally")).to_have_text("3 of 3 restored")


def test_an_upload_during_a_dropped_connection_is_said_to_be_lost(page):
    page.route("**/files/**", lambda route: route.abort())
    add(page, {"a.wav": BROKEN})
    expect(page.locator(".status")).to_have_text("Uploading")
    page.wait_for_timeout(300)
    page.unroute("**/files/**")
    expect(page.locator(".status")).to_have_text("Not received")


def test_undo_brings_a_cancelled_card_back_as_it_was(page, long_file):
    page.locator("#files").set_input_files(long_file)
    for name in ("Cancel", "Remove", "Undo"):
        button(page, name).click()
    expect(page.locator(".card")).to_have_count(1)
    assert page.locator(".status").inner_text() == "Cancelled"
