"""Listening keeps its place, and keys and clicks do what they say, once."""

from pathlib import Path

import numpy as np
import pytest

from tests.app.browsing import add, button, card_of, expect, restored_card, with_options
from tests.helpers import COARSE, RATE, without_offset, write_16_bits


def hissing(gain):
    noise = np.random.default_rng(0).uniform(-1, 1, len(without_offset("0870"))) / 100
    write_16_bits("hiss.wav", (gain * without_offset("0870") + noise).clip(-0.9, 0.9), RATE)
    return Path("hiss.wav").read_bytes()


def test_the_keys_work_at_once_and_a_change_of_strength_keeps_the_place(page):
    write_16_bits("long.wav", np.tile(np.round(8 * 0.9 * without_offset()) / 8, 20), RATE)
    with page.expect_file_chooser() as chooser:
        button(page, "Choose files").click()
    chooser.value.set_files("long.wav")
    expect(page.locator("#play")).to_be_visible()
    for key in ("1", "Shift+ArrowRight", "Space"):
        page.keyboard.press(key)
    expect(page.locator("#play")).to_have_text("Pause")

    earlier = page.locator("audio").first.get_attribute("src")
    with_options(card_of(page, "long.wav")).get_by_label("Strength").fill("50")
    expect(page.locator("audio").first).not_to_have_attribute("src", earlier)
    expect(page.locator("#play")).to_have_text("Pause")
    expect(page.get_by_role("radio", name="before")).to_be_checked()
    assert page.evaluate("document.querySelector('audio').currentTime") >= 10


def test_no_step_of_a_key_that_is_held_is_lost(page):
    card = with_options(restored_card(page, "a.wav", COARSE.read_bytes()))
    for _ in range(12):
        card.get_by_label("Strength").press("ArrowLeft", delay=30)
    assert page.evaluate("optionsBeingSent.then(poll).then(state => state.files[0].options.strength)") == 0.4


def test_a_double_click_acts_once(page):
    add(page, {"hiss.wav": hissing(0.8)})
    button(page, "Remove hiss").dblclick(delay=150)
    expect(card_of(page, "hiss.wav").locator(".status")).to_have_text("Restored")
    button(page, "Try an example").dblclick(delay=50)
    expect(page.locator("#tally")).to_have_text("2 of 2 restored")


@pytest.mark.parametrize(("gain", "status"), [(0.8, "Left unchanged"), (2, "Restored")])
def test_hiss_is_named_also_beside_clipping_and_never_called_fine(page, gain, status):
    add(page, {"hiss.wav": hissing(gain)})
    expect(page.locator(".status")).to_have_text(status)
    expect(button(page, "Remove hiss")).to_be_visible()
    assert "fine" not in page.locator(".card").inner_text()


def test_a_saturated_file_says_so(page):
    write_16_bits("soft.wav", 0.9 * np.tanh(5 * without_offset()), RATE)
    expect(restored_card(page, "soft.wav", Path("soft.wav").read_bytes())).to_contain_text("squashed its peaks")


def test_the_undo_bar_does_not_hide_the_focus(page):
    page.set_viewport_size({"width": 375, "height": 600})
    add(page, {f"{number}.wav": b"" for number in range(8)})
    expect(page.locator("#tally")).to_contain_text("8 not restored")
    assert "pass a" not in page.locator("#cards").inner_text()
    button(card_of(page, "0.wav"), "Remove").click()
    expect(button(page, "Undo")).to_be_focused()
    bar_top = page.locator("#undo-bar").bounding_box()["y"]
    button(card_of(page, "1.wav"), "Remove").focus()
    for _ in range(10):
        page.keyboard.press("Tab")
        assert page.evaluate("document.activeElement.getBoundingClientRect().bottom") < bar_top
