// Draws each .plot under an element from the specification that follows it, unless it is drawn or folded away.
function drawPlots(root) {
  const config = {
    responsive: true, displaylogo: false, showSendToCloud: false, showTips: false, modeBarButtonsToRemove: ["lasso2d", "select2d"],
  };
  return [...root.querySelectorAll(".plot:not(.js-plotly-plot, details:not([open]) *)")].map((plot) => {
    const figure = JSON.parse(plot.nextElementSibling.textContent);
    const { height = 350, ...layout } = figure.layout;
    plot.style.setProperty("--height", `${height}px`);
    layout.font = { family: getComputedStyle(plot).fontFamily, ...layout.font };
    return Plotly.newPlot(plot, figure.data, layout, config);
  });
}
