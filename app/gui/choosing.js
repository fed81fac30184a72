// The files in use, the menus above their columns, and what Reload and Back keep of them.
"use strict";

// These say what certain files hold, and would make a wrong verdict of any others.
const OF_ONE_EXPERIMENT = ["sheet", "start", "missed", "coverage", "anneal_time"];

const showsLists = () => !$("lists").hidden;

function use(chosen, { fresh = true } = {}) {
  if (fresh) {
    said = nothingSaid();
    if (files.length) {
      for (const name of OF_ONE_EXPERIMENT) $(name).value = "";
      left = filled($("settings")).map(({ name }) => name);
    }
    $("read").hidden = $("lists").hidden = true;
    $("rows").shown = $("cleared").textContent = $("offers").textContent = "";
  }
  files = chosen;
  if (!files.some((file) => file.name === PASTED)) $("cells").value = "";
  analyse();
}

// While lists are shown, more files join them. Otherwise they replace those in use.
async function useFiles(chosen) {
  // A browser refuses to send a file again once it has changed on disk, so the page keeps a copy.
  const small = (file) => file.size <= document.body.dataset.maxBytes;
  const copy = async (file) => new File([await file.arrayBuffer()], file.name);
  try {
    const copies = await Promise.all(chosen.map((file) => (small(file) ? copy(file) : file)));
    if (!showsLists()) return use(copies);
    const named = new Map([...files, ...copies].map((file) => [file.name, file]));
    said.arriving ||= named.size > files.length;
    use([...named.values()], { fresh: false });
  } catch {
    showAnswer({ refusal: "That could not be opened. Give files, not folders." });
  }
}

const holdsCells = (text) => /\n./.test(text.trim()) && /\d/.test(text);

// Cells that are mended, so that most lines stay, keep their menus. A stray word replaces no file.
async function usePasted() {
  const lines = (cells) => cells.trim().split(/\r?\n/);
  const text = $("cells").value;
  const inUse = files.find((file) => file.name === PASTED);
  if (!inUse && !holdsCells(text)) return;
  const earlier = inUse ? lines(await inUse.text()) : [];
  const isMended = 2 * earlier.filter((line) => lines(text).includes(line)).length > earlier.length;
  use(text.trim() ? [new File([text], PASTED)] : [], { fresh: !isMended });
}

// Files that the names leave out go last.
function putInOrder(names) {
  const place = ({ name }) => (names.includes(name) ? names.indexOf(name) : names.length);
  files = [...files].sort((one, other) => place(one) - place(other));
  said.arriving = false;
}

function move(button) {
  const names = [...new Set([...$("rows").querySelectorAll("[data-file]")].map((row) => row.dataset.file))];
  const from = names.indexOf(button.closest("[data-file]").dataset.file);
  const to = from + Number(button.dataset.move);
  if (to < 0 || to >= names.length) return;
  [names[from], names[to]] = [names[to], names[from]];
  putInOrder(names);
  // The rows move at once, so that the next press need not wait for the server.
  const rows = [...$("rows").querySelectorAll("[data-file]")];
  const place = (row) => names.indexOf(row.dataset.file);
  rows[0].parentElement.append(...rows.sort((one, other) => place(one) - place(other)));
  $("rows").shown = "";
  button.focus();
  analyse();
}

function correct({ target: menu }) {
  const header = menu.closest("th");
  const { name, address, unitName, table } = header.dataset;
  const ofList = menu.closest("[data-list]") || menu.selectedOptions[0].closest("[data-list]");
  const { columns, units, ignore } = ofList ? said.lists : said.tables;
  const forget = (column) => {
    for (const marks of [columns, ignore]) {
      delete marks[column.name];
      delete marks[column.address];
    }
  };
  delete units[unitName];
  if (menu.classList.contains("unit")) {
    if (menu.value) units[unitName] = menu.value;
  } else {
    // Within one series, a role moves to the new column. The other series keep theirs.
    for (const { dataset: other } of header.parentElement.querySelectorAll("th")) {
      if (menu.value && other.table === table && other.role === menu.value) forget(other);
    }
    forget({ name, address });
    delete units[menu.value];
    if (menu.value) columns[name] = menu.value;
    else ignore[name] = true;
  }
  analyse();
}

// Session storage belongs to this tab, and holds about 3 MB of files.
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
  const state = { stored, lost: !small, said, left, settings: valuesOf($("settings")) };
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
  ({ said, left } = state);
  const decoded = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const kept = state.stored.map(([name, text]) => new File([decoded(text)], name));
  if (kept[0]?.name === PASTED) $("cells").value = await kept[0].text();
  use(kept, { fresh: !kept.length });
  if (state.lost) showAnswer({ refusal: "The files were too large to keep. Give them again." });
}
