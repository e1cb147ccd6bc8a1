// A browser that keeps the whole page for Back keeps its controls as they were left. Those of the search box
// must describe the results below it. The advanced form is left alone, since people go back to amend it.
addEventListener("pageshow", (event) => {
  if (event.persisted) document.querySelector("header form[role=search]")?.reset();
});
