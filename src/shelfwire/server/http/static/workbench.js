// Every page works without this. It keeps parts of a page current, and takes dropped files.
"use strict";

const SECONDS_BETWEEN_LOOKS = 1;

function isInUse(part) {
  return part.contains(document.activeElement) || part.contains(getSelection().anchorNode) && !getSelection().isCollapsed;
}

// A form's token is new each time, which is no change.
function content(part) {
  return part.innerHTML.replace(/name="submission" value="[^"]*"/g, "");
}

function markOpened() {
  for (const link of document.querySelectorAll("#exchanges a")) {
    if (link.pathname === location.pathname) link.closest("tr").setAttribute("aria-current", "true");
  }
}

// One request at a time, so a slow browser asks less often. The server has escaped all that it sends.
async function watch(parts) {
  const pause = document.getElementById("pause"), stale = document.getElementById("stale");
  const address = parts.map(part => part.dataset.live).find(Boolean) || location.href;
  const shown = new Map(parts.map(part => [part, content(part)]));
  pause.parentElement.hidden = false;
  markOpened();
  for (;;) {
    await new Promise(wake => setTimeout(wake, 1000 * SECONDS_BETWEEN_LOOKS));
    if (pause.checked || document.hidden) continue;
    try {
      const reply = await fetch(address, {headers: {"x-watching": "1"}});
      if (reply.status === 401) return location.assign(location.pathname);
      stale.hidden = reply.ok;
      if (!reply.ok) continue;
      const page = new DOMParser().parseFromString(await reply.text(), "text/html");
      for (const part of parts) {
        const fresh = page.getElementById(part.id);
        if (!fresh || content(fresh) === shown.get(part) || isInUse(part) || part.dataset.edited) continue;
        shown.set(part, content(fresh));
        part.replaceChildren(...fresh.childNodes);
      }
      markOpened();
    } catch {
      stale.hidden = false;
    }
  }
}

function takeFiles(form) {
  const file = document.getElementById("file");
  file.addEventListener("change", () => form.submit());
  document.addEventListener("dragover", event => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    form.classList.add("dropping");
  });
  document.addEventListener("dragleave", () => form.classList.remove("dropping"));
  document.addEventListener("drop", event => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    file.files = event.dataTransfer.files;
    form.submit();
  });
}

const live = [...document.querySelectorAll("[data-live]")];
for (const part of live) part.addEventListener("input", () => { part.dataset.edited = "1"; });
if (live.length) watch(live);
if (document.getElementById("drop")) takeFiles(document.getElementById("drop"));
