// The page keeps the files and the user's choices, and sends all of them with each question.
// The server escapes every text in the HTML that it answers with.
// The four scripts share these names.
"use strict";

const $ = (id) => document.getElementById(id);
const token = new URLSearchParams(location.search).get("token");
const PASTED = "pasted.txt";

let files = [];
let said = nothingSaid();
// The settings that were made for earlier files, and not touched since.
let left = [];
// The newest question of each kind. An answer to any other is dropped.
const newest = { main: null, plan: null };

// What holds for these files only. Without an `analysis`, the server picks one.
function nothingSaid() {
  return { analysis: "", arriving: true, steps: {}, tables: uncorrected(), lists: uncorrected() };
}

function uncorrected() {
  return { columns: {}, units: {}, ignore: {} };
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
      if (answer.refusal || answer.parts || answer.adopt) break;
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
  body.set("said", JSON.stringify({ ...said, left }));
  for (const file of files) body.append("files", file);
  return askJson("runs", { method: "POST", body });
}

// What belonged to the old settings goes at once, so that it is never read as the new result.
function analyse() {
  forget("plan");
  remember();
  $("top").style.minHeight = `${$("top").offsetHeight}px`;
  for (const part of ["verdict", "evidence", "plan"]) $(part).replaceChildren();
  $("planned").hidden = $("refusal").hidden = true;
  $("welcome").hidden = files.length > 0;
  const marks = [said.tables, said.lists].flatMap(Object.values);
  $("undo").hidden = !marks.some((one) => Object.keys(one).length);
  $("template").classList.remove("wanted");
  $("chosen").replaceChildren(...files.map(listed));
  showSettings();
  if (files.length) {
    follow("main", $("progress"), "Analysing", question, showAnswer);
  } else {
    forget("main");
    $("progress").hidden = true;
    $("top").style.minHeight = "";
  }
}

function plan(series) {
  $("planned").hidden = false;
  $("planned").firstElementChild.focus();
  $("plan").replaceChildren();
  $("cancel").hidden = false;
  const start = () => askJson(`runs/${newest.main.run}/plan/${series}`, { method: "POST" });
  follow("plan", $("plan-progress"), "Simulating experiments", start, ({ parts, refusal }) => {
    $("cancel").hidden = Boolean(parts || refusal);
    if (parts) showEvidence($("plan"), parts.verdict + parts.evidence);
    if (refusal) $("plan").textContent = refusal;
  });
}

// Fetched first, since a browser would save a refusal as the file, or fail without a word.
async function download(link) {
  const problem = link.parentElement.nextElementSibling;
  try {
    const href = URL.createObjectURL(await (await ask(link.pathname)).blob());
    Object.assign(document.createElement("a"), { href, download: link.download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    problem.textContent = "";
  } catch (error) {
    problem.textContent = error.message;
  }
}
