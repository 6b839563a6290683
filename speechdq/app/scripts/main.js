// What the page's own controls do.
for (const kind of ["files", "folder"]) {
  byId("choose-" + kind).onclick = () => byId(kind).click();
  byId(kind).onchange = event => {
    const found = [...event.target.files].map(file => ({file, name: file.webkitRelativePath || file.name}));
    event.target.value = "";
    act(() => add(found));
  };
}
byId("example").onclick = () => act(addExample);
byId("cards").onkeydown = event => {
  if (event.key !== " " || event.target !== byId("cards") || !awaitedExample) return;
  event.preventDefault();
  awaitedExample.playsWhenReady = true;
};

byId("download-all").onclick = () => act(() => download("/all.zip", file => file.result));
byId("only-failed").onchange = () => drawCards(shownFiles);
byId("remove-failed").onclick = () => remove(shownFiles.filter(hasFailed).map(file => file.key));
byId("remove-all").onclick = () => remove(shownFiles.map(file => file.key));
byId("undo").onclick = () => act(() => post("/undo"));

// The second click of a double-click would do the same again, or meet a button that has moved under the pointer.
document.addEventListener("click", event => {
  if (event.detail > 1 && event.target.closest("button:not(#play)")) event.stopPropagation();
}, {capture: true});
// A button that moves between press and release would lose its click. So the page holds still meanwhile.
document.onpointerdown = event => {
  if (!event.target.closest("button")) return;
  buttonReleased = new Promise(resolve => document.onpointerup = document.onpointercancel = () => setTimeout(resolve));
};

document.ondragover = event => {
  event.preventDefault();
  document.body.classList.add("dragging");
};
document.ondragleave = () => document.body.classList.remove("dragging");
document.ondrop = event => {
  event.preventDefault();
  document.body.classList.remove("dragging");
  act(() => takeDrop(event.dataTransfer));
};
// Files that have not been sent would be lost.
window.addEventListener("beforeunload", event => isSending() && event.preventDefault());
keepInTouch();
