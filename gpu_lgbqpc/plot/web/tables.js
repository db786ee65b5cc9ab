// The heat map, and the export of a level.
const DIVERGING = ["#1d62b4", "#f7f7f7", "#c2410c"], FULL_HEAT = 2.5;

function drawHeat() {
  const head = element("tr", "", element("th"), ...dots.columns.map((column) => element("th", "", columnName(column.name))));
  const rows = shownClusters().map((cluster) => {
    const cells = cluster.means.map((mean, at) => {
      const cell = element("td");
      cell.style.background = `rgb(${mixed(DIVERGING, Math.min(1, Math.max(0, 0.5 + mean / FULL_HEAT / 2)))})`;
      cell.title = `${dots.columns[at].name}: ${mean} standard deviations`;
      return cell;
    });
    const row = element("tr", "", element("td", "", badgeOf(cluster)), ...cells);
    row.onclick = (event) => select(cluster, event);
    return row;
  });
  const note = "Each cluster's mean: red is above that of all rows, and blue below. Click a column's name to colour the map.";
  byId("heat").replaceChildren(element("table", "", element("thead", "", head), element("tbody", "", ...rows)), element("p", "soft", note));
}

// An apostrophe keeps a spreadsheet from running the text.
const asCell = (value) => (typeof value === "string" ? `"${value.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"` : value);

function levelAsCsv() {
  const step = data.steps[state.level], head = ["cluster", "rows", "words", "profile", "typical"];
  const rows = step.clusters.map((index, label) => {
    const { size, words, traits, typical } = data.clusters[index];
    const profile = traits.map(([kind, column, own, others]) => `${kind} ${column} ${own} (others ${others})`);
    const examples = (typical ?? []).slice(1).map((row) => (dots.captions.length ? row[1] : `${data.unit} ${row[0]}`));
    return [step.numbers[label], size, words.join(", "), profile.join("; "), examples.join(" | ")];
  });
  return [head, ...rows].map((row) => `${row.map(asCell).join(",")}\n`).join("");
}

function download() {
  const address = URL.createObjectURL(new Blob([levelAsCsv()], { type: "text/csv" }));
  Object.assign(element("a"), { href: address, download: `clusters-${data.steps[state.level].count}.csv` }).click();
  URL.revokeObjectURL(address);
}

function drawExport() {
  const { count } = data.steps[state.level], isOwn = state.level === data.chosen;
  byId("download").textContent = `Save clusters-${count}.csv`;
  byId("command").textContent = data.command ?? (isOwn ? "labels = model.labels_" : `labels = model.labels_for(${count})`);
  byId("column").textContent = data.command ? `They are in the column ${isOwn ? "cluster" : `cluster_of_${count}`}.` : "";
}
