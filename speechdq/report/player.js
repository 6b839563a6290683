// Brings the markup of player.py to life, and gives it the page's keys.
// Returns a function that tells its place. Another player that is given this goes on from there.
function attachPlayer(root, earlierPlace) {
  const all = selector => [...root.querySelectorAll(selector)];
  const one = selector => root.querySelector(selector);
  const sounds = all("audio");
  const figures = all("figure");
  const choices = all("#switch input");
  const seconds = Number(root.dataset.seconds);
  let chosen = choices.findIndex(choice => choice.checked);

  // Tenths matter only in a short sound.
  function asClock(time) {
    const tenths = Math.floor(10 * time + 0.01);
    const whole = `${Math.floor(tenths / 600)}:${String(Math.floor(tenths / 10) % 60).padStart(2, "0")}`;
    return seconds < 60 ? `${whole}.${tenths % 10}` : whole;
  }

  function draw() {
    const {currentTime, paused} = sounds[chosen];
    root.style.setProperty("--played", Math.min(100 * currentTime / seconds, 100) + "%");
    one("#position").value = currentTime;
    one("#clock").textContent = asClock(currentTime) + " / " + asClock(seconds);
    one("#play").textContent = paused ? "Play" : "Pause";
    figures.forEach((figure, number) => figure.classList.toggle("chosen", number === chosen));
  }

  function follow() {
    draw();
    if (!sounds[chosen].paused) requestAnimationFrame(follow);
  }

  function play() {
    // A quick switch pauses a sound that is still starting, which rejects its promise.
    sounds[chosen].play().catch(() => {});
  }

  function toggle() {
    if (sounds[chosen].paused) play();
    else sounds[chosen].pause();
  }

  function seek(time) {
    sounds[chosen].currentTime = Math.min(Math.max(time, 0), seconds);
    draw();
  }

  function choose(number) {
    if (number === chosen) return;
    const {currentTime, paused} = sounds[chosen];
    sounds[chosen].pause();
    chosen = number;
    choices[number].checked = true;
    seek(currentTime);
    if (!paused) play();
  }

  function belongsToAnother(event) {
    // A table that is too wide scrolls by the same keys.
    const takers = event.key === " " ? "input, select, button, summary" : "input, select, .scroll";
    const isTaken = !root.contains(event.target) && event.target.closest(takers);
    return isTaken || event.ctrlKey || event.metaKey || event.altKey || !root.isConnected;
  }

  sounds.forEach((sound, number) => {
    sound.controls = false;
    sound.onplay = follow;
    sound.onpause = sound.onended = draw;
    choices[number].onchange = () => choose(number);
    const picture = figures[number].querySelector(".picture");
    picture.onclick = event => {
      const {left, width} = picture.getBoundingClientRect();
      choose(number);
      seek(seconds * (event.clientX - left) / width);
      one("#play").focus({preventScroll: true});
    };
  });
  one("#play").onclick = toggle;
  one("#position").oninput = event => seek(Number(event.target.value));
  document.onkeydown = event => {
    if (belongsToAnother(event)) return;
    const skip = {ArrowLeft: -1, ArrowRight: 1}[event.key] * (event.shiftKey ? 10 : 1);
    if (sounds[event.key - 1]) choose(event.key - 1);
    else if (event.key === " ") toggle();
    else if (skip) seek(sounds[chosen].currentTime + skip);
    else return;
    event.preventDefault();
  };
  // Or else a focused button would take the same space as a click, and undo it.
  document.onkeyup = event => {
    if (event.key === " " && !belongsToAnother(event)) event.preventDefault();
  };
  one("#controls").hidden = false;
  draw();
  if (earlierPlace) {
    choose(earlierPlace.chosen);
    seek(earlierPlace.time);
    if (!earlierPlace.isPaused) play();
  }
  return () => ({chosen, time: sounds[chosen].currentTime, isPaused: sounds[chosen].paused});
}
