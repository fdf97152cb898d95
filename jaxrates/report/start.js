// Plotly and the long tables are packed, and the browser inflates them.
async function unpacked(script) {
  const packed = atob(script.textContent);
  const bytes = new Uint8Array(packed.length).map((_, place) => packed.charCodeAt(place));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

(async () => {
  // An open frame holds back the load event, which is what a browser waits for when it is told to print a file.
  const hold = Object.assign(document.createElement("iframe"), { hidden: true });
  document.body.append(hold);
  hold.contentDocument?.open();
  try {
    for (const listing of document.querySelectorAll(".listing")) {
      showListing(listing, JSON.parse(await unpacked(listing.querySelector("script"))));
    }
    const plotly = document.getElementById("plotly");
    if (plotly) {
      document.head.append(Object.assign(document.createElement("script"), { text: await unpacked(plotly) }));
      await showCharts();
    }
  } finally {
    hold.contentDocument?.close();
    hold.remove();
  }
})();
