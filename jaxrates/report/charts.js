// A chart is drawn once it can be seen, so that it knows its width.
function showCharts() {
  const draw = (within, sizeOf) => {
    const areas = [...within.querySelectorAll(".chart > div")].filter(area => !area.closest("details:not([open])"));
    return Promise.all(areas.map(area => {
      const { data, layout } = JSON.parse(area.nextElementSibling.textContent);
      const sized = { ...layout, ...sizeOf(area, layout) };
      area.style.height = `${sized.height}px`;
      return Plotly.newPlot(area, data, sized, { responsive: true, displayModeBar: false });
    }));
  };
  const onScreen = within => draw(within, () => ({}));
  // The paper's width cannot be measured, so these are what A4 and Letter both have room for.
  const onPaper = (area, layout) => ({
    font: { ...layout.font, size: 9 },
    ...(area.closest(".wide") ? { width: 700, height: 0.75 * layout.height } : { width: 340, height: 280 }),
  });

  for (const fold of document.querySelectorAll("details")) fold.addEventListener("toggle", () => onScreen(fold));
  addEventListener("beforeprint", () => draw(document, onPaper));
  addEventListener("afterprint", () => onScreen(document));
  return onScreen(document);
}
