// Solves the page's proof of work (ALTCHA, version 2) in the background, and holds the form until it has.
(() => {
  const status = document.querySelector("[data-puzzle]");
  const form = status.closest("form");
  const challenge = JSON.parse(status.dataset.puzzle);
  const { nonce, salt, cost, keyLength, keyPrefix } = challenge.parameters;
  const AT_ONCE = 16;

  const toBytes = (hex) => Uint8Array.from(hex.match(/../g), (pair) => parseInt(pair, 16));
  const toHex = (buffer) => Array.from(new Uint8Array(buffer), (byte) => byte.toString(16).padStart(2, "0")).join("");

  async function derive(counter) {
    const password = toBytes(nonce + counter.toString(16).padStart(8, "0"));
    const key = await crypto.subtle.importKey("raw", password, "PBKDF2", false, ["deriveBits"]);
    const recipe = { name: "PBKDF2", hash: "SHA-256", salt: toBytes(salt), iterations: cost };
    return { counter, derivedKey: toHex(await crypto.subtle.deriveBits(recipe, key, keyLength * 8)) };
  }

  async function solve() {
    for (let first = 0; ; first += AT_ONCE) {
      const tries = await Promise.all(Array.from({ length: AT_ONCE }, (_, offset) => derive(first + offset)));
      const solution = tries.find((each) => each.derivedKey.startsWith(keyPrefix));
      if (solution) return btoa(JSON.stringify({ challenge, solution }));
    }
  }

  status.hidden = false;
  const solving = solve().then(
    (solution) => {
      form.elements.captcha.value = solution;
      status.textContent = status.dataset.done;
      status.classList.add("success");
    },
    () => {
      status.textContent = status.dataset.failed;
      status.classList.add("error");
    },
  );

  let held = false;
  form.addEventListener("submit", (event) => {
    if (form.elements.captcha.value) return;
    event.preventDefault();
    if (!held) solving.then(() => form.submit());
    held = true;
  });
})();
