// Has a passkey, or a card behind the bridge, sign what the bank asks. The answer is sent as the form's `code`.
(() => {
  const status = document.querySelector("[data-signs]");
  const form = status.closest("form");
  const method = status.dataset.signs;

  const toBytes = (text) => Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));
  const toText = (buffer) =>
    btoa(String.fromCharCode(...new Uint8Array(buffer))).replace(/\+/g, "-").replace(/\//g, "_").replace(/=+$/, "");

  // Its words are for the person. Any other error gets the page's own.
  class Refused extends Error {}

  async function read(reply) {
    const body = await reply.json();
    if (!reply.ok) throw new Refused(body.detail);
    return body;
  }

  async function byPasskey({ publicKey }) {
    publicKey.challenge = toBytes(publicKey.challenge);
    for (const known of publicKey.allowCredentials ?? publicKey.excludeCredentials ?? []) known.id = toBytes(known.id);
    if (publicKey.user) publicKey.user.id = toBytes(publicKey.user.id);
    const credential = await navigator.credentials[publicKey.user ? "create" : "get"]({ publicKey });
    const response = {};
    for (const name of ["clientDataJSON", "attestationObject", "authenticatorData", "signature"]) {
      if (credential.response[name]) response[name] = toText(credential.response[name]);
    }
    return { id: credential.id, rawId: toText(credential.rawId), type: credential.type, response };
  }

  async function byCard({ bridge, token }) {
    const headers = { "Content-Type": "application/json" };
    return read(await fetch(`${bridge}/sign`, { method: "POST", headers, body: JSON.stringify({ token }) }));
  }

  function say(words, look) {
    status.textContent = words;
    status.className = `notice ${look}`;
    status.hidden = false;
  }

  let busy = false;
  addEventListener("pageshow", () => (busy = false));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    say(status.dataset.waiting, "");
    try {
      const body = new URLSearchParams({ begin: method, csrfmiddlewaretoken: form.elements.csrfmiddlewaretoken.value });
      const reply = await fetch(location.href, { method: "POST", body, redirect: "manual" });
      // The sign-in ran out, or the session must prove itself. The page says which.
      if (!reply.headers.get("Content-Type")?.includes("json")) return location.assign(location.href.split("#")[0]);
      const answer = await (method === "card" ? byCard : byPasskey)(await read(reply));
      form.elements.code.value = JSON.stringify(answer);
      form.submit();
    } catch (error) {
      say(error instanceof Refused ? error.message : status.dataset.failed, "error");
      busy = false;
    }
  });
})();
