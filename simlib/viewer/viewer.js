// The viewer's page: the explorer of the sweep that the address names, which follows its results.
const token = new URLSearchParams(location.search).get("token");

async function ask(question) {
  const response = await fetch("/ask", {
    method: "POST",
    headers: { "X-Token": token },
    body: JSON.stringify(question),
  }).catch(() => {
    throw new SourceError("simlib view is no longer running.");
  });
  if (!response.ok) throw new SourceError(await response.text());
  return response.json();
}

async function showSweep() {
  const links = [...document.querySelectorAll("nav a")],
    link = links.find(each => each.hash === location.hash) ?? links[0];
  for (const each of links) each.ariaCurrent = each === link;
  link.scrollIntoView({ block: "nearest", inline: "nearest" });
  for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
  const sweep = link.textContent,
    box = element("div", { className: "explorer" });
  const progress = element("p", { className: "quiet progress" }, "Reading…"),
    notice = element("p", { className: "alert" });
  document.querySelector("main").replaceChildren(element("h1", {}, sweep), progress, notice, box);
  let version,
    outdated = "";

  async function table(query) {
    const data = await ask({ sweep, what: "table", query });
    // Only a refresh takes a new version, since it also redraws the selected point.
    version ??= data.version;
    notice.textContent = outdated = data.notice;
    progress.textContent = data.progress;
    return data;
  }
  box.explorer = new Explorer(box, {
    live: true,
    table,
    arrays: (output, positions, window) =>
      ask({ sweep, what: "arrays", name: output.name, positions, window }),
    point: position => ask({ sweep, what: "point", position }),
  });
  await box.explorer.idle;

  // Reading a large sweep takes a while, and must leave most of the machine to the run.
  for (let pause = 1000; box.isConnected;) {
    await new Promise(done => setTimeout(done, pause));
    if (document.hidden || !box.isConnected) continue;
    const start = performance.now();
    try {
      const now = await ask({ sweep, what: "version" });
      notice.textContent = outdated;
      if (now.version !== version) {
        version = undefined;
        await box.explorer.refresh();
      }
    } catch (error) {
      notice.textContent = error.message;
    }
    pause = Math.max(1000, 4 * (performance.now() - start));
  }
}

addEventListener("hashchange", showSweep);
showSweep();
