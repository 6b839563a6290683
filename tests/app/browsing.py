import pytest

playwright = pytest.importorskip("playwright.sync_api", reason="needs the [dev] extra")
expect = playwright.expect


def card_of(page, name):
    return page.locator(".card").filter(has=page.get_by_role("heading", name=name, exact=True))


def button(place, name):
    return place.get_by_role("button", name=name, exact=True)


def add(page, files):
    """From names to bytes."""
    page.locator("#files").set_input_files(
        [{"name": name, "mimeType": "", "buffer": data} for name, data in files.items()]
    )


def restored_card(page, name, data):
    add(page, {name: data})
    expect(card_of(page, name).locator(".status")).to_have_text("Restored")
    return card_of(page, name)


def downloaded(page, control):
    with page.expect_download(timeout=60_000) as download:
        control.click()
    return download.value


def with_options(card):
    """The card, with its options open."""
    card.locator("details").evaluate("details => details.open = true")
    return card
