// The desk works without this. With it, scans wait their turn, earlier results stay in view, and slips print.
"use strict";

(() => {
  const MOST_NOTES = 30;
  const waiting = [];  // the first is on its way
  const byId = (id, page = document) => page.getElementById(id);
  let audio;

  // Staff look at the books, and not at the screen.
  function beep() {
    audio ??= new AudioContext();
    const tone = new OscillatorNode(audio, {frequency: 330}), volume = new GainNode(audio, {gain: 0.2});
    tone.connect(volume).connect(audio.destination);
    tone.start();
    tone.stop(audio.currentTime + 0.2);
  }

  // The server has escaped all that it sends. No key is lost, since nothing here waits.
  function showPage(page, address, isInBurst) {
    const old = byId("desk"), fresh = byId("desk", page), typed = byId("scan")?.value ?? "";
    const isSame = old.dataset.card === fresh.dataset.card;
    const news = [...fresh.querySelectorAll(isSame ? ".said, [data-announced]:not(h1, .blocks)" : ".said, [data-announced]")];
    if (fresh.querySelector(".outcome:not(.done), .problem[data-announced]:not(.blocks)")) beep();
    // A note about the last patron stays only if there was no time to read it, and then cannot be acted on.
    const earlier = isSame || isInBurst ? [...byId("notes").children].slice(0, MOST_NOTES) : [];
    for (const note of earlier) {
      note.classList.add("earlier");
      note.removeAttribute("role");
      if (!isSame && old.dataset.card && !note.dataset.card) {
        note.dataset.card = old.dataset.card;
        note.querySelector("form")?.remove();
        note.append(`For the card ${old.dataset.card}`);
      }
    }
    byId("notes", page).append(...earlier);
    old.replaceWith(fresh);
    document.title = page.title;
    history.replaceState(null, "", address);
    byId("announcer").textContent = news.map(part => part.textContent).join(" ");
    if (byId("scan")) {
      byId("scan").value = typed;
      byId("scan").focus();
    }
  }

  function showProblem(words) {
    const note = Object.assign(document.createElement("p"), {className: "notice outcome problem", role: "alert"});
    note.textContent = words;
    byId("notes").prepend(note);
    beep();
  }

  async function send(barcode, isInBurst) {
    const field = byId("scan"), body = new URLSearchParams(new FormData(field.form));
    body.set(field.name, barcode);
    const reply = await fetch(field.form.getAttribute("action"), {method: "POST", body});
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    if (!byId("desk", page)) {
      throw new Error(page.querySelector("[role=alert]")?.textContent || "Reload the page to sign in again.");
    }
    showPage(page, reply.url, isInBurst);
  }

  async function sendAll() {
    for (let isInBurst = false; waiting.length && byId("scan"); isInBurst = true) {
      try {
        await send(waiting[0], isInBurst);
        waiting.shift();
      } catch (error) {
        const why = error instanceof TypeError ? "The server does not answer." : error.message;
        showProblem(`${waiting.shift()} may not have been recorded. ${why}`);
        break;
      }
    }
    if (waiting.length) showProblem(`Not sent, so scan again: ${waiting.splice(0).join(", ")}`);
  }

  document.addEventListener("submit", event => {
    if (!("scans" in event.target.dataset)) return;
    event.preventDefault();
    const field = byId("scan"), barcode = field.value.trim();
    field.value = "";
    field.focus();
    if (barcode && waiting.push(barcode) === 1) sendAll();
  });

  // A scanner types wherever the focus is, and its Enter must not press a button.
  document.addEventListener("keydown", event => {
    const isText = /^\S$/u.test(event.key) && !(event.ctrlKey || event.metaKey || event.altKey);
    if (isText && !event.target.matches("input:not([type=checkbox]), select, textarea")) byId("scan")?.focus();
  });

  document.addEventListener("click", event => {
    const button = event.target.closest("[data-prints]");
    if (!button) return;
    document.querySelector(".chosen-slip")?.classList.remove("chosen-slip");
    button.closest(".outcome")?.classList.add("chosen-slip");
    print();
    byId("scan")?.focus();
  });

  addEventListener("afterprint", () => document.querySelector(".chosen-slip")?.classList.remove("chosen-slip"));
  addEventListener("beforeunload", event => { if (waiting.length) event.preventDefault(); });
  document.body.classList.add("scripted");
})();
