// Every page works without this script. It adds the copy buttons, the live rollout count and the reader's time zone.
const FIRST_POLL_MS = 300;
const MAX_POLL_MS = 5000;
const COPIED_MS = 2000;
const ZONE_FORMAT = new Intl.DateTimeFormat("en", { timeZoneName: "short" });

for (const button of document.querySelectorAll("[data-copy]")) offerCopy(button);
for (const panel of document.querySelectorAll("[data-rollout]:not(.done)")) follow(panel);
for (const time of document.querySelectorAll("time[datetime]")) showInOwnZone(time);
for (const picker of document.querySelectorAll(".moment")) useOwnZone(picker);
// Reloading the answer to a form would post it again, and make a second key.
for (const { dataset } of document.querySelectorAll("[data-reload-as]"))
  history.replaceState(null, "", dataset.reloadAs);

function useOwnZone(picker) {
  const [input, select] = picker.querySelectorAll("input, select");
  const { instant, renamed } = picker.dataset;
  const reported = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const timeZone = JSON.parse(renamed)[reported] ?? reported;
  // A time that was typed already keeps the zone that it came with, or without.
  if (!timeZone || (!instant && (select.value || input.value))) return;
  if (![...select.options].some(({ value }) => value === timeZone)) select.add(new Option(timeZone));
  select.value = timeZone;
  if (instant) input.value = wallTimeOf(new Date(instant));
}

function showInOwnZone(time) {
  const date = new Date(time.dateTime);
  const zone = ZONE_FORMAT.formatToParts(date).find(({ type }) => type === "timeZoneName").value;
  time.title = time.textContent;
  time.textContent = `${wallTimeOf(date).slice(0, 16).replace("T", " ")} ${zone}`;
}

function wallTimeOf(date) {
  return new Date(date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, -1);
}

function offerCopy(button) {
  const source = document.getElementById(button.dataset.copy);
  const label = button.textContent;
  button.hidden = false;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(source.textContent);
      button.textContent = "Copied";
    } catch {
      // Browsers withhold the clipboard from pages served over plain HTTP.
      getSelection().selectAllChildren(source);
      button.textContent = "Selected";
    }
    setTimeout(() => setText(button, label), COPIED_MS);
  });
}

async function follow(panel) {
  for (let pauseMs = FIRST_POLL_MS; !panel.classList.contains("done"); pauseMs *= 1.5) {
    await new Promise((resolve) => setTimeout(resolve, Math.min(pauseMs, MAX_POLL_MS)));
    const { headline, detail, share, done } = await readProgress(panel.dataset.rollout);
    setText(panel.querySelector("strong"), headline);
    setText(panel.querySelector("p"), detail);
    panel.querySelector("progress").value = share;
    panel.classList.toggle("done", done);
  }
}

async function readProgress(url) {
  try {
    return await (await fetch(url, { redirect: "error" })).json();
  } catch {
    return { headline: "The count is unknown", detail: "Reload the page to see it.", share: 0, done: false };
  }
}

// A screen reader announces every write to a live region, even of the same words.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
