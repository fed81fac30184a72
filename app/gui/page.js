// The page keeps the files and the user's choices, and sends all of them with each question.
// The server escapes every text in the HTML that it answers with.

const $ = (id) => document.getElementById(id);
const token = new URLSearchParams(location.search).get("token");
const PASTED = "pasted.txt";

let files = [];
let analysis = "fit";
let corrections = uncorrected();
// The newest question of each kind. An answer to any other is dropped.
const newest = { main: null, plan: null };

function uncorrected() {
  return { columns: new Map(), units: new Map(), ignore: new Set() };
}

async function ask(path, options) {
  const response = await fetch(`${path}?token=${token}`, options).catch(() => {
    throw new Error("occufit does not answer. If it was ended, start it again with: occufit gui");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

const askJson = async (path, options) => (await ask(path, options)).json();

function withdraw(question) {
  if (question?.run) ask(`runs/${question.run}`, { method: "DELETE" }).catch(() => {});
}

// Starts a run and follows it. `show` gets each answer, unless a newer question was asked since.
async function follow(kind, bar, label, start, show) {
  withdraw(newest[kind]);
  const question = (newest[kind] = {});
  const began = Date.now();
  const report = ({ done, total, share }) => {
    const seconds = Math.floor((Date.now() - began) / 1000);
    const counted = total > 1 && done < total;
    const series = counted ? ` series ${done + 1} of ${total}` : "";
    if (counted || share > 0) bar.firstElementChild.value = (done + share) / Math.max(total, 1);
    else bar.firstElementChild.removeAttribute("value");
    bar.lastElementChild.textContent = `${label}${series}…${seconds > 2 ? ` ${seconds} s` : ""}`;
  };
  bar.hidden = false;
  report({});
  try {
    let answer = await start();
    question.run = answer.run;
    while (question === newest[kind]) {
      show(answer);
      if (answer.refusal || answer.parts) break;
      report(answer);
      await new Promise((wake) => setTimeout(wake, 150));
      if (question === newest[kind]) answer = await askJson(`runs/${question.run}`);
    }
  } catch (error) {
    if (question === newest[kind]) show({ refusal: error.message });
  }
  if (question === newest[kind]) bar.hidden = true;
  else withdraw(question);
}

function forget(kind) {
  withdraw(newest[kind]);
  newest[kind] = null;
}

function question() {
  const { maxBytes, maxFiles } = document.body.dataset;
  if (files.reduce((sum, file) => sum + file.size, 0) > maxBytes) {
    throw new Error(`The files hold more than ${maxBytes / 1e6} MB, which is the limit.`);
  }
  if (files.length > maxFiles) throw new Error(`Give ${maxFiles} files at most.`);
  const body = new FormData($("settings"));
  body.set("analysis", analysis);
  for (const file of files) body.append("files", file);
  for (const [name, role] of corrections.columns) body.append("columns", `${role}=${name}`);
  for (const [name, unit] of corrections.units) body.append("units", `${name}=${unit}`);
  for (const name of corrections.ignore) body.append("ignore", name);
  return askJson("runs", { method: "POST", body });
}

// What belonged to the old settings goes at once, so that it is never read as the new result.
function analyse() {
  forget("plan");
  remember();
  $("top").style.minHeight = `${$("top").offsetHeight}px`;
  $("verdict").replaceChildren();
  $("evidence").replaceChildren();
  $("planned").hidden = $("refusal").hidden = true;
  $("welcome").hidden = files.length > 0;
  $("undo").hidden = !Object.values(corrections).some((one) => one.size);
  $("template").classList.remove("wanted");
  document.body.dataset.analysis = analysis;
  if (files.length) {
    follow("main", $("progress"), "Analysing", question, showAnswer);
  } else {
    forget("main");
    $("progress").hidden = true;
    $("top").style.minHeight = "";
  }
}

function showAnswer(answer) {
  if (answer.analysis && answer.analysis !== analysis) {
    document.body.dataset.analysis = analysis = answer.analysis;
    if (analysis === "count" && files.length > 1 && !$("same_area").checked) {
      $("same_area").checked = true;
      return analyse();
    }
  }
  if (answer.sheets !== undefined) showReading(answer);
  if (answer.refusal) {
    $("refusal").hidden = false;
    $("refusal").className = `verdict ${answer.wantsTemplate || answer.wantsModel ? "" : "inadequate"}`;
    $("refusal").textContent = answer.wantsTemplate
      ? "Pick the template, and the analysis starts. If yours is not listed, give its sites " +
        "per cell, and for areas or densities its cell area."
      : answer.refusal;
    $("template").classList.toggle("wanted", Boolean(answer.wantsTemplate));
  }
  if (answer.parts) {
    $("verdict").innerHTML = answer.parts.verdict;
    $("evidence").innerHTML = answer.parts.evidence;
  }
  if (answer.parts || answer.refusal) $("top").style.minHeight = "";
}

function showReading({ sheets, offersBarriers }) {
  const focused = document.activeElement.id;
  $("sheets").innerHTML = sheets;
  $("read").hidden = !sheets.trim();
  if (focused) $(focused)?.focus();
  const marked = $("sheets").querySelector("td.marked");
  if (marked) marked.closest(".cells").scrollTop = marked.offsetTop - 160;
  const [text, button] = $("offer").children;
  const fitting = analysis === "fit";
  $("offer").hidden = fitting ? !offersBarriers : analysis !== "barriers";
  text.textContent = fitting ? "These counts were made at several temperatures." : "";
  button.textContent = fitting ? "Fit the barriers" : "Back to the mechanisms";
  button.className = fitting ? "primary" : "";
}

function plan(series) {
  $("planned").hidden = false;
  $("planned").firstElementChild.focus();
  $("plan").replaceChildren();
  $("cancel").hidden = false;
  const start = () => askJson(`runs/${newest.main.run}/plan/${series}`, { method: "POST" });
  follow("plan", $("plan-progress"), "Simulating experiments", start, ({ parts, refusal }) => {
    $("cancel").hidden = Boolean(parts || refusal);
    if (parts) $("plan").innerHTML = parts.verdict + parts.evidence;
    if (refusal) $("plan").textContent = refusal;
  });
}

function use(chosen, { fresh = true } = {}) {
  files = chosen;
  if (fresh) {
    analysis = "fit";
    corrections = uncorrected();
  }
  if (!files.some((file) => file.name === PASTED)) $("cells").value = "";
  $("chosen").replaceChildren(...files.map(listed));
  $("read").hidden = $("offer").hidden = true;
  analyse();
}

// Session storage belongs to this tab, and outlasts Reload and Back. It holds about 3 MB of files.
async function remember() {
  const encoded = (file) =>
    new Promise((done) => {
      const reader = new FileReader();
      reader.onloadend = () => done([file.name, reader.result?.split(",")[1] ?? ""]);
      reader.readAsDataURL(file);
    });
  const now = files;
  const small = now.reduce((sum, file) => sum + file.size, 0) < 3e6;
  const stored = small ? await Promise.all(now.map(encoded)) : [];
  const marks = Object.entries(corrections).map(([name, one]) => [name, [...one]]);
  const state = { stored, lost: !small, analysis, marks, settings: settings() };
  try {
    if (now === files) sessionStorage.setItem(token, JSON.stringify(state));
  } catch {
    // Storage is full or switched off. The page works without it.
  }
}

async function recall() {
  const state = JSON.parse(sessionStorage.getItem(token));
  if (!state) return;
  const given = new URLSearchParams(state.settings);
  for (const field of $("settings").querySelectorAll("[name]")) {
    if (field.type === "checkbox") field.checked = given.getAll(field.name).includes(field.value);
    else field.value = given.get(field.name) ?? "";
  }
  for (const [name, one] of state.marks) corrections[name] = new corrections[name].constructor(one);
  analysis = state.analysis;
  const decoded = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const kept = state.stored.map(([name, text]) => new File([decoded(text)], name));
  if (kept[0]?.name === PASTED) $("cells").value = await kept[0].text();
  use(kept, { fresh: false });
  if (state.lost) showAnswer({ refusal: "The files were too large to keep. Give them again." });
}

function listed(file) {
  const item = document.createElement("li");
  const name = document.createElement(file.name === PASTED ? "a" : "span");
  name.textContent = file.name;
  if (file.name === PASTED) {
    // The command on the page needs the cells as a file.
    Object.assign(name, { href: URL.createObjectURL(file), download: PASTED, title: "Save" });
  }
  const remove = Object.assign(document.createElement("button"), { textContent: "×" });
  remove.setAttribute("aria-label", `Remove ${file.name}`);
  remove.addEventListener("click", () => use(files.filter((other) => other !== file)));
  item.append(name, remove);
  return item;
}

// A browser refuses to send a file again once it has changed on disk, so the page keeps a copy.
async function useFiles(chosen) {
  const small = (file) => file.size <= document.body.dataset.maxBytes;
  const copy = async (file) => new File([await file.arrayBuffer()], file.name);
  try {
    use(await Promise.all(chosen.map((file) => (small(file) ? copy(file) : file))));
  } catch {
    use([]);
    showAnswer({ refusal: "That could not be opened. Give files, not folders." });
  }
}

function usePasted(options) {
  const text = $("cells").value;
  use(text.trim() ? [new File([text], PASTED)] : [], options);
}

function correct({ target: menu }) {
  const header = menu.closest("th");
  const { name, address, unitName, table } = header.dataset;
  const { columns, units, ignore } = corrections;
  const forget = (column) => {
    for (const marks of [columns, ignore]) {
      marks.delete(column.name);
      marks.delete(column.address);
    }
  };
  units.delete(unitName);
  if (menu.classList.contains("unit")) {
    if (menu.value) units.set(unitName, menu.value);
  } else {
    // Within one series, a role moves to the new column. The other series keep theirs.
    for (const { dataset: other } of header.parentElement.querySelectorAll("th")) {
      if (menu.value && other.table === table && other.role === menu.value) forget(other);
    }
    forget({ name, address });
    units.delete(menu.value);
    if (menu.value) columns.set(name, menu.value);
    else ignore.add(name);
  }
  analyse();
}

// Typing runs the analysis after a pause; leaving the field or Enter runs it at once.
function whenSettled(element, value, act) {
  let timer;
  let last = value();
  const run = () => {
    clearTimeout(timer);
    if (value() !== last) act();
    last = value();
  };
  element.addEventListener("change", run);
  element.addEventListener("input", () => {
    clearTimeout(timer);
    last = null;
    timer = setTimeout(run, 500);
  });
}

const settings = () => new URLSearchParams(new FormData($("settings"))).toString();
whenSettled($("settings"), settings, analyse);
whenSettled($("cells"), () => $("cells").value, () => usePasted({ fresh: false }));
$("settings").addEventListener("submit", (event) => event.preventDefault());
$("sheets").addEventListener("change", correct);
$("files").addEventListener("change", async ({ target }) => {
  if (target.files.length) await useFiles([...target.files]);
  target.value = "";
});
$("example").addEventListener("click", async () => {
  try {
    const table = await (await ask("example")).blob();
    $("settings").reset();
    $("template").value = "gr-ir111";
    use([new File([table], "table1.xlsx")]);
  } catch (error) {
    showAnswer({ refusal: error.message });
  }
});
$("undo").addEventListener("click", () => {
  corrections = uncorrected();
  analyse();
});
$("offer").lastElementChild.addEventListener("click", () => {
  analysis = analysis === "fit" ? "barriers" : "fit";
  analyse();
});
document.addEventListener("click", ({ target }) => {
  if (target.dataset?.plan) plan(target.dataset.plan);
  if (target.dataset?.table) {
    ask(target.dataset.table)
      .then(async (response) => use([new File([await response.blob()], "counts.csv")]))
      .catch((error) => showAnswer({ refusal: error.message }));
  }
});
$("cancel").addEventListener("click", () => {
  forget("plan");
  $("planned").hidden = true;
});
document.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text/plain");
  const inField = event.target.matches?.("input:not([type=file]), textarea");
  if (inField && !/\n./.test(text)) return;
  event.preventDefault();
  if (text.trim()) {
    $("cells").value = text;
    usePasted();
  } else if (event.clipboardData.files.length) {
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
document.body.dataset.analysis = analysis;
// Back may bring the page out of the browser's cache, but its results have been withdrawn.
addEventListener("pageshow", ({ persisted }) => persisted && analyse());
recall().catch(() => {});
