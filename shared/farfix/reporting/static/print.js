// On paper, what is folded is opened, unless it is marked as for the screen, and each plot is drawn to the page's width.
{
  let opened = [];
  const drawn = () => document.querySelectorAll(".js-plotly-plot");
  addEventListener("beforeprint", () => {
    document.documentElement.classList.add("printing");
    opened = [...document.querySelectorAll("details:not([open], .on-screen)")];
    for (const each of opened) each.open = true;
    for (const table of document.querySelectorAll("table:not(:has(thead)):has(tr:first-child th)")) {
      table.createTHead().append(table.rows[0]); // which repeats on each page
    }
    for (const plot of drawn()) {
      Plotly.relayout(plot, { width: plot.clientWidth, height: plot.clientHeight, autosize: false });
    }
    drawPlots(document);
  });
  addEventListener("afterprint", () => {
    document.documentElement.classList.remove("printing");
    for (const plot of drawn()) {
      Plotly.relayout(plot, { width: null, height: null, autosize: true });
    }
    for (const each of opened) each.open = false;
  });
}
