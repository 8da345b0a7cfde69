const element = (id) => document.getElementById(id);
const form = document.querySelector("form");

async function call(path, body) {
  const post = {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  };
  return (await fetch(`/api/auth${path}`, body && post)).json();
}

function showRefusal({ code, message, decisionId, providerId }) {
  element("refusal").hidden = false;
  element("message").textContent = message;
  element("reference").textContent = decisionId ? `${code}, decision ${decisionId}` : code;
  element("sso").hidden = !providerId;
  element("sso").onclick = async () => {
    const answer = await call("/sign-in/sso", { providerId, callbackURL: "/" });
    if (answer.url) location.assign(answer.url);
    else showRefusal(answer);
  };
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const answer = await call("/sign-in/email", Object.fromEntries(new FormData(form)));
  if (answer.user) location.assign("/");
  else showRefusal(answer);
};

element("sign-out").onclick = async () => {
  await call("/sign-out", {});
  location.assign("/");
};

const query = Object.fromEntries(new URLSearchParams(location.search));
if (query.error)
  showRefusal({
    code: query.error,
    message: query.error_description,
    decisionId: query.decision_id,
    providerId: query.provider_id,
  });

const current = await call("/get-session");
form.hidden = Boolean(current);
element("account").hidden = !current;
if (current) {
  const { method, connector } = JSON.parse(current.session.domaingateLogin);
  element("who").textContent =
    `Signed in as ${current.user.email} ${connector ? `through ${connector}` : `by ${method.toLowerCase()}`}.`;
}
