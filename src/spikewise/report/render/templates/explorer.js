// The unit picker. Text from the user's file is only ever set as textContent, or drawn.
(() => {
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("unit-data").textContent);
  const picker = element("unit");
  const END_OF_ROW = 0xffff;
  const short = (value) => String(Number(value.toPrecision(6)));

  function ticks(from, to, least = 0) {
    const [low, high] = [Math.min(from, to), Math.max(from, to)];
    const decade = 10 ** Math.floor(Math.log10((high - low) / 5));
    const step = Math.max(least, [1, 2, 5, 10].find((n) => (high - low) / (n * decade) <= 6) * decade);
    const found = [];
    for (let k = Math.ceil(low / step - 1e-9); k * step <= high + step * 1e-9; k++) found.push(k * step);
    return found;
  }

  // Clears a canvas and draws its axes. Gives the pen, and the maps from values to pixels.
  function chart(id, xRange, yRange, xLabel, yLabel, { xText = short, xStep = 0, yStep = 0 } = {}) {
    const canvas = element(id);
    const { clientWidth: width, clientHeight: height } = canvas;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const [left, right, top, bottom] = [62, width - 16, 10, height - 42];
    const x = (value) => left + ((value - xRange[0]) / (xRange[1] - xRange[0])) * (right - left);
    const y = (value) => bottom + ((value - yRange[0]) / (yRange[1] - yRange[0])) * (top - bottom);
    Object.assign(pen, { font: "13px system-ui, sans-serif", fillStyle: "#222", textBaseline: "middle" });
    pen.fillRect(left - 1, top, 1, bottom - top);
    pen.fillRect(left - 1, bottom, right - left, 1);
    pen.textAlign = "right";
    for (const value of ticks(...yRange, yStep)) {
      pen.fillRect(left - 5, y(value), 4, 1);
      pen.fillText(short(value), left - 7, y(value));
    }
    pen.textAlign = "center";
    for (const value of ticks(...xRange, xStep)) {
      pen.fillRect(x(value) - 1, bottom, 1, 5);
      pen.fillText(xText(value), x(value), bottom + 14);
    }
    pen.fillText(xLabel, (left + right) / 2, height - 9);
    pen.rotate(-Math.PI / 2);
    pen.fillText(yLabel, -(top + bottom) / 2, 8);
    pen.rotate(Math.PI / 2);
    return { pen, x, y };
  }

  function bars(id, counts, range, xLabel, yLabel, options) {
    const highest = [0, 1.05 * Math.max(1, ...counts)];
    const { pen, x, y } = chart(id, range, highest, xLabel, yLabel, { yStep: 1, ...options });
    const width = (range[1] - range[0]) / counts.length;
    pen.fillStyle = data.colors[0];
    pen.beginPath();
    counts.forEach((count, k) => pen.rect(x(range[0] + k * width), y(count), x(width) - x(0), y(0) - y(count)));
    pen.fill();
  }

  function raster(unit) {
    const { span, rows, rowSpan } = data.raster;
    const { pen, x, y } = chart("unit-raster", span, [...rowSpan].reverse(), data.raster.x, data.raster.y);
    const bytes = atob(data.rasters[unit]);
    const height = (y(rowSpan[1]) - y(rowSpan[0])) / rows;
    const { color, columns, kinds, bits } = data.unobserved;
    const missed = atob(bits[kinds[unit]]);
    const width = (x(span[1]) - x(span[0])) / columns;
    pen.fillStyle = color;
    pen.beginPath();
    for (let cell = 0; cell < 8 * missed.length; cell++) {
      if (!(missed.charCodeAt(cell >> 3) & (128 >> cell % 8))) continue;
      pen.rect(x(span[0]) + (cell % columns) * width, y(rowSpan[0]) + Math.floor(cell / columns) * height, width, height);
    }
    pen.fill();
    pen.fillStyle = "#222";
    element("unit-shaded").textContent = missed ? "Shaded: not observed." : "";
    pen.globalAlpha = bytes.length > 10000 ? 0.5 : 1;
    for (let at = 0, row = 0; at < bytes.length; at += 2) {
      const place = bytes.charCodeAt(at) + 256 * bytes.charCodeAt(at + 1);
      const time = span[0] + (place / END_OF_ROW) * (span[1] - span[0]);
      if (place === END_OF_ROW) row++;
      else pen.fillRect(x(time), y(rowSpan[0]) + row * height, 1, Math.max(0.85 * height, 1.5));
    }
    const stride = data.strides[unit];
    element("unit-thinned").textContent = stride > 1 ? `To keep the page small, 1 spike in ${stride} is drawn.` : "";
  }

  function psth(curves) {
    const { span } = data.raster;
    const highest = 1.05 * (Math.max(...curves.flat()) || 1);
    const { pen, x, y } = chart("unit-psth", span, [0, highest], "Time from event (s)", "Rate (Hz)");
    curves.forEach((curve, group) => {
      Object.assign(pen, { strokeStyle: data.colors[group], lineWidth: 1.5 });
      pen.beginPath();
      curve.forEach((rate, k) => rate !== null && pen.lineTo(x(data.psthTimes[k]), y(rate)));
      pen.stroke();
    });
  }

  function show() {
    const unit = picker.selectedIndex;
    const count = data.counts[unit];
    const seconds = data.durations[unit];
    const facts = `${count.toLocaleString("en")} spikes, ${(count / seconds).toPrecision(3)} Hz over ${short(seconds)} s`;
    element("unit-facts").textContent = seconds ? facts : "Never observed";
    raster(unit);
    bars("unit-intervals", data.intervals[unit], data.intervalDecades, "Inter-spike interval (s)", "Intervals", {
      xText: (decade) => short(10 ** decade),
      xStep: 1,
    });
    const reach = data.autocorrelograms[unit].length / 2;
    bars("unit-autocorrelogram", data.autocorrelograms[unit], [-reach, reach], "Lag (ms)", "Spike pairs");
    if (data.psths) psth(data.psths[unit]);
  }

  data.ids.forEach((id) => picker.add(new Option(id, id)));
  (data.groups ?? []).forEach((name, group) => {
    const mark = document.createElement("b");
    mark.textContent = " \u25A0 ";
    mark.style.color = data.colors[group];
    element("unit-groups").append(mark, name);
  });
  const positions = new Map(data.ids.map((id, position) => [id, position]));
  for (const table of document.querySelectorAll("table")) {
    [...table.tHead.rows[0].cells].forEach((heading, column) => {
      if (!["unit", "source", "target"].includes(heading.textContent)) return;
      for (const cell of [...table.tBodies[0].rows].map((row) => row.cells[column])) {
        const position = positions.get(cell.textContent);
        if (position === undefined) continue;
        const button = document.createElement("button");
        button.append(...cell.childNodes);
        cell.append(button);
        button.addEventListener("click", () => {
          picker.selectedIndex = position;
          show();
          element("explorer").scrollIntoView();
        });
      }
    });
  }
  picker.selectedIndex = data.counts.indexOf(Math.max(...data.counts));
  picker.addEventListener("change", show);
  addEventListener("resize", show);
  show();
})();
