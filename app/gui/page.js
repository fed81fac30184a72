// What each control does.
"use strict";

// Typing runs the analysis after a pause; leaving the field or Enter runs it at once.
function whenSettled(element, act) {
  let timer;
  const run = () => {
    clearTimeout(timer);
    if (timer) act();
    timer = null;
  };
  element.addEventListener("change", run);
  element.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(run, 500);
  });
}

const valuesOf = (form) => new URLSearchParams(new FormData(form)).toString();

function clearSettings(names) {
  for (const field of filled($("settings")).filter(({ name }) => names?.includes(name) ?? true)) {
    field[field.type === "checkbox" ? "checked" : "value"] = "";
  }
  left = [];
}

whenSettled($("settings"), analyse);
whenSettled($("rows"), analyse);
whenSettled($("cells"), usePasted);
$("settings").addEventListener("submit", (event) => event.preventDefault());
$("settings").addEventListener("input", ({ target }) => {
  left = left.filter((name) => name !== target.name);
  $("cleared").textContent = "";
});
$("rows").addEventListener("input", ({ target }) => {
  said.steps[target.name] = target.type === "checkbox" ? target.checked : target.value;
  said.arriving = false;
});
$("sheets").addEventListener("change", correct);
$("evidence").addEventListener("change", ({ target }) => {
  const pictures = target.closest("figure").querySelectorAll("img");
  pictures.forEach((picture, index) => (picture.hidden = index !== target.selectedIndex));
});
$("files").addEventListener("change", async ({ target }) => {
  if (target.files.length) await useFiles([...target.files]);
  target.value = "";
});
$("example").addEventListener("click", async () => {
  try {
    const table = await (await ask("example")).blob();
    clearSettings();
    files = [];
    $("template").value = "gr-ir111";
    use([new File([table], "table1.xlsx")]);
  } catch (error) {
    showAnswer({ refusal: error.message });
  }
});
$("start-again").addEventListener("click", () => use([]));
$("reset").addEventListener("click", () => {
  clearSettings();
  analyse();
});
$("left").lastElementChild.addEventListener("click", () => {
  clearSettings(left);
  analyse();
});
$("undo").addEventListener("click", () => {
  Object.assign(said, { tables: uncorrected(), lists: uncorrected() });
  analyse();
});
$("cancel").addEventListener("click", () => {
  forget("plan");
  $("planned").hidden = true;
});
document.querySelector("main").addEventListener("click", (event) => {
  const { target } = event;
  if (target.dataset.plan) plan(target.dataset.plan);
  if (target.dataset.move) move(target);
  if (target.dataset.ask) {
    said.analysis = target.dataset.ask;
    analyse();
  }
  if (target.matches(".downloads a")) {
    event.preventDefault();
    download(target);
  }
});
document.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text/plain");
  if (holdsCells(text)) {
    event.preventDefault();
    $("cells").value = text;
    usePasted();
  } else if (event.clipboardData.files.length) {
    event.preventDefault();
    useFiles([...event.clipboardData.files]);
  }
});
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    event.preventDefault();
    $("drop").classList.toggle("over", name === "dragover");
    if (name === "drop" && event.dataTransfer.files.length) useFiles([...event.dataTransfer.files]);
  });
}
addEventListener("pagehide", () => {
  for (const question of Object.values(newest)) {
    if (question?.run) ask(`runs/${question.run}`, { method: "DELETE", keepalive: true });
  }
});
// Back may bring the page out of the browser's cache, but its results have been withdrawn.
addEventListener("pageshow", ({ persisted }) => persisted && analyse());
recall().catch(() => {});
