// The report's page: explorers start when they are unfolded, and a link unfolds what it leads to.
function startExplorer(box) {
  if (box.explorer || box.closest("details:not([open])")) return;
  if (!window.Plotly)
    return box.replaceChildren(
      "The explorer needs the Python package plotly where the report is written.",
    );
  const data = JSON.parse(box.querySelector("script").textContent);
  const link = folder => ({
    name: folder,
    url: `${folder.split("/").map(encodeURIComponent).join("/")}/`,
  });
  box.explorer = new Explorer(box, {
    table: () => data,
    arrays: output => output.held,
    point: (_, row) => ({
      files: data.columns
        .filter(v => v.role === "files" && v.values[row])
        .map(v => link(v.values[row])),
    }),
  });
}

function unfold(hash) {
  const target = document.getElementById(decodeURIComponent(hash.slice(1)));
  for (let fold = target?.closest("details"); fold; fold = fold.parentElement.closest("details"))
    fold.open = true;
  target?.scrollIntoView();
}

const startExplorers = () => document.querySelectorAll(".explorer").forEach(startExplorer);
addEventListener("toggle", startExplorers, true);
addEventListener("click", event => unfold(event.target.closest("a[href^='#']")?.hash ?? ""));
addEventListener("hashchange", () => unfold(location.hash));
addEventListener("beforeprint", () =>
  document.querySelectorAll(".claim, .figure").forEach(fold => {
    fold.open = true;
  }),
);
unfold(location.hash);
startExplorers();
