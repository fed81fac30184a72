// The server's answers, and the state of the settings.
"use strict";

function showAnswer(answer) {
  if (answer.adopt) return adopt(answer.adopt);
  if (answer.analysis) showReading(answer);
  if (answer.refusal) {
    $("refusal").hidden = false;
    $("refusal").className = `verdict ${answer.wants ? "" : "inadequate"}`;
    $("refusal").textContent = answer.refusal;
    $("template").classList.toggle("wanted", answer.wants === "template");
  }
  if (answer.parts) $("verdict").innerHTML = answer.parts.verdict;
  if (answer.parts || answer.maps) showEvidence($("evidence"), answer.parts?.evidence ?? answer.maps);
  if (answer.parts || answer.refusal) $("top").style.minHeight = "";
}

function showEvidence(part, html) {
  part.innerHTML = html;
  for (const link of part.querySelectorAll(".downloads a")) link.search = `token=${token}`;
}

// What the files themselves say: the order of their lists, or what a left setting would overrule.
function adopt({ order, steps, cleared, notice }) {
  if (order) {
    putInOrder(order);
    Object.assign(said.steps, steps);
  }
  for (const name of cleared ?? []) $(name).value = "";
  if (notice) $("cleared").textContent = notice;
  analyse();
}

function showReading({ analysis, sheets, rows, offers }) {
  const focused = document.activeElement.id;
  document.body.dataset.analysis = analysis;
  $("sheets").innerHTML = sheets;
  $("offers").innerHTML = offers;
  $("read").hidden = !sheets.trim();
  $("lists").hidden = !rows;
  if (rows !== $("rows").shown) {  // else someone may be typing in them
    $("rows").innerHTML = $("rows").shown = rows;
    for (const field of $("rows").querySelectorAll("[name]")) {
      field[field.type === "checkbox" ? "checked" : "value"] = said.steps[field.name] ?? "";
    }
  }
  if (focused) $(focused)?.focus();
  const marked = $("sheets").querySelector("td.marked");
  if (marked) marked.closest(".cells").scrollTop = marked.offsetTop - 160;
  showSettings();
}

const isSet = (field) => (field.type === "checkbox" ? field.checked : field.value.trim() !== "");
const filled = (part) => [...part.querySelectorAll("[name]")].filter(isSet);

function showSettings() {
  const applies = (field) => field.closest(`[data-for~=${document.body.dataset.analysis}]`);
  const labels = (fields) => [...new Set(fields.map(applies).filter(Boolean))].map((one) => one.dataset.label);
  for (const group of $("settings").querySelectorAll("details")) {
    group.hidden = !labels([...group.querySelectorAll("[name]")]).length;
    group.querySelector("summary small").textContent = labels(filled(group)).join(", ");
  }
  const kept = labels(filled($("settings")).filter(({ name }) => left.includes(name)));
  $("left").hidden = !kept.length || !files.length;
  $("left").firstElementChild.textContent = `Kept from earlier files: ${kept.join(", ")}.`;
  $("reset").hidden = !filled($("settings")).length;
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
  remove.addEventListener("click", () => {
    const others = files.filter((other) => other !== file);
    use(others, { fresh: !others.length || !showsLists() });
  });
  item.append(name, remove);
  return item;
}
