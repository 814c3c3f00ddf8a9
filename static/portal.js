// Conveniences only: every page works without this file.
document.documentElement.classList.add("js");

document.addEventListener("click", (event) => {
  const menu = event.target.closest(".menu-button");
  if (menu) menu.setAttribute("aria-expanded", menu.getAttribute("aria-expanded") === "false");
  if (event.target.closest("[data-print]")) window.print();
});

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.closest("input, textarea, select") && document.getElementById("search")) {
    event.preventDefault();
    document.getElementById("search").select();
  }
});

document.addEventListener("change", (event) => {
  const name = event.target.dataset.selectsAll;
  if (name) for (const box of event.target.form.querySelectorAll(`[name=${name}]`)) box.checked = event.target.checked;
});

// Replaces an element's content with that of its namesake in a fetched page.
async function refill(element, request) {
  const asked = (element.asked = Symbol());
  const response = await request.catch(() => null);
  const page = response?.ok && new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = page && page.getElementById(element.id);
  if (!fresh || element.asked !== asked) return element;
  if (fresh.innerHTML !== element.innerHTML) element.replaceChildren(...fresh.childNodes);
  return fresh;
}

// <div id="..." data-refresh="2"> is fetched again every 2 seconds, for as long as the page still says so.
function keepFresh(element) {
  setTimeout(async () => {
    const busy = document.hidden || element.contains(document.activeElement);
    const fresh = busy ? element : await refill(element, fetch(location.href));
    if (fresh.dataset.refresh) keepFresh(element);
  }, element.dataset.refresh * 1000);
}

// <form data-preview="id"> shows in that element what sending it would do, as the clerk types.
function previewAsTyped(form) {
  let timer;
  const preview = () => {
    const body = new URLSearchParams(new FormData(form));
    body.set("preview", "live");
    refill(document.getElementById(form.dataset.preview), fetch(location.href, { method: "POST", body }));
  };
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(preview, 400);
  });
  form.addEventListener("submit", () => clearTimeout(timer));
  if (!document.querySelector(".field-error")) preview();
}

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll("[data-refresh]").forEach(keepFresh);
  document.querySelectorAll("form[data-preview]").forEach(previewAsTyped);
});
