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

// The server takes a double click once. This keeps its answer from being about the second click.
document.addEventListener("submit", (event) => {
  if (event.timeStamp - event.target.sentAt < 1500) event.preventDefault();
  else if (event.target.method === "post") event.target.sentAt = event.timeStamp;
});

// Replaces an element's content with that of its namesake in a fetched page.
async function refill(element, request, failure) {
  const asked = (element.asked = Symbol());
  const response = await request.catch(() => null);
  const page = response?.ok && new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = page && page.getElementById(element.id);
  if (element.asked !== asked) return element;
  if (!fresh) {
    if (failure) element.textContent = failure;
    return element;
  }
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
    const failure = "The preview could not be fetched. Reload the page, and log in again if it asks.";
    refill(document.getElementById(form.dataset.preview), fetch(location.href, { method: "POST", body }), failure);
  };
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(preview, 400);
  });
  form.addEventListener("submit", () => {
    clearTimeout(timer);
    // Back then reopens the form with the same reference, and sending it again is a repeat.
    const address = new URL(location.href);
    address.searchParams.set("reference", form.elements.reference.value);
    history.replaceState(null, "", address);
  });
  // The browser has put back what was typed only by then.
  window.addEventListener("pageshow", () => document.querySelector("[role=alert]") || setTimeout(preview));
}

document.addEventListener("DOMContentLoaded", () => {
  // Reloading the page that shows a new token must not make another.
  if (document.getElementById("secret")) history.replaceState(null, "", location.href);
  document.querySelectorAll("[data-refresh]").forEach(keepFresh);
  document.querySelectorAll("form[data-preview]").forEach(previewAsTyped);
});
