// What must work while a page is behind its server: its grey veil, its title, and STOP.
(() => {
  const OLD_MS = 3000;
  let since = 0, veil, fade, clearing;

  const answer = () => {
    const beat = Number((veil.dataset.beat ?? "0").split(" ")[0]);
    veil.dispatchEvent(new CustomEvent("answer", { detail: [beat, performance.now()] }));
  };

  const judge = () => {
    const old = performance.now() - since > OLD_MS;
    document.body.classList.toggle("old", old);
    const title = old ? veil.dataset.lost : veil.dataset.title;
    if (title && document.title !== title) document.title = title;
  };

  // An animation of opacity goes on even while the page's own thread is busy.
  const fadeLater = () => {
    fade?.cancel();
    const delay = Math.max(0, since + OLD_MS - performance.now());
    fade = veil.animate([{ opacity: 0 }, { opacity: 1 }], { delay, duration: 1, fill: "both" });
  };

  const hear = () => {
    since = Math.max(since, Number((veil.dataset.beat ?? "0 0").split(" ")[1]));
    fadeLater();
    judge();
    setTimeout(answer); // behind whatever the update has given the page to do
  };

  const start = setInterval(() => {
    if (!(veil = document.querySelector(".lost"))) return;
    clearInterval(start);
    since = performance.now();
    new MutationObserver(hear).observe(veil, { attributeFilter: ["data-beat"] });
    hear();
    setInterval(judge, 300);
    setInterval(answer, 1000); // an answer is lost if the connection drops
  }, 50);

  // By a request of its own, so that it never waits behind the plots.
  window.sendStop = async (address) => {
    const words = document.querySelector(".halt").dataset, note = document.querySelector(".stop-note");
    const say = (kind) => {
      note.className = `stop-note notice ${{ sending: "info", arrived: "good", failed: "error" }[kind]}`;
      note.textContent = words[kind];
      clearTimeout(clearing);
      if (kind === "arrived") clearing = setTimeout(() => note.replaceChildren(), 6000);
    };
    document.querySelector(".halt").close();
    say("sending");
    try {
      const reply = await fetch(address, { method: "POST", signal: AbortSignal.timeout(8000) });
      say(reply.ok ? "arrived" : "failed");
    } catch {
      say("failed");
    }
  };
})();
