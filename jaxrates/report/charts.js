// Plotly is inflated from the page itself. A chart is drawn once it can be seen, so that it knows its width.
(async () => {
  // An open frame holds back the load event, which is what a browser waits for when it is told to print a file.
  const hold = Object.assign(document.createElement("iframe"), { hidden: true });
  document.body.append(hold);
  hold.contentDocument?.open();
  try {
    const packed = atob(document.getElementById("plotly").textContent);
    const bytes = new Uint8Array(packed.length).map((_, place) => packed.charCodeAt(place));
    const inflated = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    document.head.append(Object.assign(document.createElement("script"), { text: await new Response(inflated).text() }));

    const inView = () => [...document.querySelectorAll(".chart > div")].filter(one => !one.closest("details:not([open])"));
    const draw = widthOf => Promise.all(inView().map(area => {
      const { data, layout } = JSON.parse(area.nextElementSibling.textContent);
      return Plotly.newPlot(area, data, { ...layout, ...widthOf(area) }, { responsive: true, displayModeBar: false });
    }));
    const onScreen = () => draw(() => ({}));
    // The paper's width cannot be measured, so these are what A4 and Letter both have room for.
    const onPaper = () => draw(area => area.closest(".wide") ? { width: 700 } : { width: 340, height: 300 });
    for (const fold of document.querySelectorAll("details")) fold.addEventListener("toggle", () => fold.open && onScreen());
    addEventListener("beforeprint", onPaper);
    addEventListener("afterprint", onScreen);
    await onScreen();
  } finally {
    hold.contentDocument?.close();
    hold.remove();
  }
})();
