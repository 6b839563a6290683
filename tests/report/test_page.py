import base64
import io
import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import soundfile

import speechdq
from tests.helpers import CLIP, COARSE, need, snr, sox


def parsed(name="report.html"):
    """The page's texts, the start of each source that it names, and its sounds."""
    parser, texts, sources = HTMLParser(), [], []
    parser.handle_data = texts.append
    parser.handle_starttag = lambda _, attributes: sources.extend(value for key, value in attributes if key == "src")
    parser.feed(Path(name).read_text())
    sounds = [soundfile.read(io.BytesIO(base64.b64decode(source.split(",")[1])))[0] for source in sources[::2]]
    return texts, [source[:10] for source in sources], sounds


@pytest.mark.parametrize(("law", "described"), [("uniform", "4-bit uniform"), ("g726", "G.726")])
def test_the_page_of_a_clean_recording_is_self_contained_and_names_stay_text(cli, law, described):
    shutil.copy(CLIP, name := "<img src=x onerror=alert(1)> & 'co'.wav")
    assert cli("compare", name, "--law", law, "--methods", "cp,learned").code == 0
    texts, sources, (clean, *others, removed) = parsed()
    assert any(text.startswith(f"{name}: ") and described in text for text in texts)
    assert sources == ["data:audio", "data:image"] * 5
    np.testing.assert_allclose(removed, others[0] - others[-1], atol=2 / 32768)
    scores = [float(text) for text in texts if text.replace(".", "").isdigit()]
    assert all(min(abs(score - snr(clean, other)) for score in scores) < 0.011 for other in others)


@pytest.mark.parametrize(
    ("name", "options", "found"),
    [
        ("old.wav", ["-b", 8, "-c", 2], "8-bit uniform"),
        ("old.wav", ["-e", "ima-adpcm"], "IMA"),
        ("old.ul", [], "G.711"),
    ],
)
def test_the_page_of_an_old_file_has_before_after_and_what_was_removed(cli, name, options, found):
    sox("-D", CLIP, "-r", 8000, *options, name)
    assert cli("compare", name).code == cli("decode", name).code == 0
    texts, _, (before, after, removed) = parsed()
    assert any(found in text for text in texts)
    np.testing.assert_allclose(after, soundfile.read("old.dq.wav")[0], atol=1 / 32768)
    assert before.std() == pytest.approx(after.std(), rel=0.01)
    # Clicks may reach full scale before that.
    assert 20 * np.log10(after.std() / removed.std()) < 11 or np.abs(removed).max() > 0.85
    plain = speechdq.load(name, strength=0)[0]
    assert np.corrcoef(removed.ravel(), (plain - after).ravel())[0, 1] > 0.98
    assert any("raised by" in text for text in texts)


_KEYS = """<script>
const press = key => document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true})), seen = [];
for (const key of ["ArrowRight", "ArrowRight", "2", "ArrowLeft", "3", "9"]) {
  press(key);
  const chosen = [...document.querySelectorAll("#switch input")].findIndex(one => one.checked);
  seen.push(chosen + "@" + document.getElementById("clock").textContent.split(" ")[0].slice(3));
}
const played = document.getElementById("player").style.getPropertyValue("--played");
document.title = seen.join(" ") + " " + played.split(".")[0];
</script>"""


def test_switching_keeps_the_position_in_a_browser(cli):
    browser = [need("chromium"), "--headless", "--disable-gpu", "--disable-background-networking", "--no-first-run"]
    browser += ["--disable-component-update", "--disable-sync", "--disable-quic", "--user-data-dir=profile"]
    browser += ["--no-sandbox"] * (os.geteuid() == 0)
    assert cli("compare", COARSE, "--seconds", 3, "--method", "cp").code == 0
    Path("keys.html").write_text(Path("report.html").read_text().replace("</body>", _KEYS + "</body>"))
    page = subprocess.run(
        [*browser, "--dump-dom", Path("keys.html").absolute().as_uri()], capture_output=True, timeout=120
    )
    assert b"<title>0@1.0 0@2.0 1@2.0 1@1.0 2@1.0 2@1.0 33</title>" in page.stdout
