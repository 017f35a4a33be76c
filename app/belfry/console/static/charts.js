// The price chart and the depth chart, drawn by uPlot.

import { $, count, eastern, write } from "./dom.js";
import { sizeOf } from "./market.js";

const BAR_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];
const MOST_BARS = 90;
const FEWEST_BARS = 30;
const theme = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const FONT = `11px ${theme("digits")}`;
const compact = new Intl.NumberFormat("en-US", { notation: "compact" }).format;
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: FONT });
const widest = (labels) => Math.max(0, ...(labels ?? []).map((label) => ruler.measureText(label).width));

// What the charts' callbacks need, besides their data.
const shown = { indicative: null, places: 2, barSeconds: 1 };
const priceText = (price) => price.toFixed(shown.places);
const priceSteps = () => [1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8].flatMap((ten) => [1, 2, 5].map((n) => (n * ten) / 10 ** shown.places));
const axis = (more) => ({ font: FONT, stroke: theme("dim"), grid: { stroke: theme("line"), width: 1 }, ticks: { show: false }, gap: 4, ...more });
// An axis is as wide as its longest label, so that none is cut.
const sideAxis = (more) => axis({ side: 1, space: 26, size: (_, labels) => widest(labels) + 12, ...more });

// A label that would hang over the edge is left out.
function wholeLabels(text) {
  return (plot, values) => {
    const { min, max } = plot.scales.x;
    return values.map((value) => {
      const [at, half] = [((value - min) / (max - min)) * (plot.bbox.width / uPlot.pxRatio), widest([text(value)]) / 2];
      return at - half < -6 || at + half > plot.bbox.width / uPlot.pxRatio + 24 ? "" : text(value);
    });
  };
}

function priceRange(low, high) {
  const prices = [low, high, shown.indicative].filter((price) => price !== null && price !== undefined);
  return prices.length ? [Math.min(...prices), Math.max(...prices)] : [0, 1];
}

function label(plot, text, x, y, align, colour) {
  Object.assign(plot.ctx, { font: FONT.replace("11", 11 * uPlot.pxRatio), textAlign: align, textBaseline: "bottom", fillStyle: theme(colour) });
  plot.ctx.fillText(text, x, y);
}

function dashed(plot, x0, y0, x1, y1) {
  const { ctx } = plot;
  Object.assign(ctx, { strokeStyle: theme("gold"), lineWidth: uPlot.pxRatio }).setLineDash([5 * uPlot.pxRatio, 4 * uPlot.pxRatio]);
  ctx.stroke(new Path2D(`M${x0} ${y0}L${x1} ${y1}`));
}

function chart(id, options, annotate, read) {
  const draw = (plot) => {
    plot.ctx.save();
    annotate(plot, plot.bbox);
    plot.ctx.restore();
  };
  const setCursor = (plot) => write(`${id}-reading`, read(plot.data.map((series) => series[plot.cursor.idx]), plot.data) ?? "");
  const common = { width: 300, height: 100, padding: [8, 0, 0, 8], legend: { show: false }, hooks: { draw: [draw, setCursor], setCursor: [setCursor] } };
  const cursor = { y: false, points: { show: false }, drag: { x: false, y: false } };
  const element = $(`${id}-chart`);
  const plot = new uPlot({ ...common, cursor, ...options }, [[], [], []], element);
  new ResizeObserver(() => element.clientWidth && plot.setSize({ width: element.clientWidth, height: element.clientHeight })).observe(element);
  let drawn = "";
  return (data, description, whenEmpty) => {
    element.ariaLabel = description ?? whenEmpty;
    element.dataset.empty = description ? "" : whenEmpty;
    if (drawn !== (drawn = JSON.stringify([data, shown]))) plot.setData(data);
  };
}

const noPoints = { points: { show: false } };
const drawPrices = chart(
  "price",
  {
    scales: {
      x: { time: false, range: (_, first, last) => [first - shown.barSeconds, last + shown.barSeconds] },
      y: {
        // The lowest quarter is the volume's.
        range: (_, ...extent) => {
          const [low, high] = priceRange(...extent);
          const room = Math.max(high - low, 4 / 10 ** shown.places);
          return [(low + high) / 2 - room * 0.95, (low + high) / 2 + room * 0.65];
        },
      },
      volume: { range: (_, __, most) => [0, 4.5 * (most || 1)] },
    },
    axes: [
      axis({ size: 22, space: 90, incrs: [...BAR_SECONDS, 7200, 14400, 43200, 86400], values: wholeLabels((s) => eastern.format(s * 1000)) }),
      sideAxis({ incrs: priceSteps, values: (_, prices) => prices.map((price) => (price > 0 ? priceText(price) : "")) }),
    ],
    series: [
      {},
      { scale: "volume", fill: "#3d5a80", width: 0, paths: uPlot.paths.bars({ size: [0.7, 12] }), ...noPoints },
      { stroke: theme("blue"), width: 1.5, paths: uPlot.paths.stepped({ align: 1 }), points: { filter: (plot) => [plot.data[0].length - 1], show: true, size: 6, fill: theme("blue") } },
    ],
  },
  (plot, { left, width }) => {
    if (shown.indicative === null) return;
    const y = plot.valToPos(shown.indicative, "y", true);
    dashed(plot, left, y, left + width, y);
    label(plot, `Indicative ${priceText(shown.indicative)}`, left, y - 2, "left", "gold");
  },
  ([seconds, volume, price], [, volumes]) => {
    if (price) return `${eastern.format(seconds * 1000)} · ${priceText(price)} · ${count(volume)} traded`;
    return volumes.some(Boolean) ? `A bar is ${shown.barSeconds} s; the tallest is ${count(Math.max(...volumes))}` : "";
  },
);

const drawDepth = chart(
  "depth",
  {
    scales: {
      x: { time: false, range: (_, ...extent) => priceRange(...extent) },
      y: { range: (_, __, most) => [0, 1.3 * (most || 1)] },
    },
    axes: [
      axis({ size: 22, space: (_, __, ___, high) => widest([priceText(high)]) + 24, incrs: priceSteps, values: wholeLabels(priceText) }),
      sideAxis({ values: (_, sizes) => sizes.map(compact) }),
    ],
    series: [
      {},
      { stroke: theme("buy"), fill: `${theme("buy")}30`, width: 1.5, paths: uPlot.paths.stepped({ align: -1 }), ...noPoints },
      { stroke: theme("sell"), fill: `${theme("sell")}30`, width: 1.5, paths: uPlot.paths.stepped({ align: 1 }), ...noPoints },
    ],
  },
  (plot, { left, top, width, height }) => {
    const y = top + 10 * uPlot.pxRatio;
    if (plot.data[1].some(Boolean)) label(plot, "Bids", left, y, "left", "buy");
    if (plot.data[2].some(Boolean)) label(plot, "Offers", left + width, y, "right", "sell");
    if (shown.indicative === null) return;
    const x = plot.valToPos(shown.indicative, "x", true);
    dashed(plot, x, top, x, top + height);
  },
  ([price, bids, asks]) => price && `${count(bids ?? asks ?? 0)} to ${priceText(price)}`,
);

// Seconds, volume and last price, a bar at a time.
function bars(trades, nowSeconds) {
  const [first, last] = trades.length ? [trades[0].ms / 1000, trades.at(-1).ms / 1000] : [nowSeconds, nowSeconds];
  const step = (shown.barSeconds = BAR_SECONDS.find((each) => (last - first) / each < MOST_BARS) ?? BAR_SECONDS.at(-1));
  const end = Math.floor(last / step);
  const start = Math.max(end - MOST_BARS, Math.min(Math.floor(first / step), end - FEWEST_BARS));
  const seconds = Array.from({ length: end - start + 1 }, (_, place) => (start + place) * step);
  const [volumes, prices] = [seconds.map(() => 0), seconds.map(() => null)];
  for (const { ms, qty, price } of trades.filter((trade) => trade.ms / 1000 >= seconds[0])) {
    const place = Math.floor(ms / 1000 / step) - start;
    volumes[place] += qty;
    prices[place] = +price;
  }
  prices.forEach((price, place) => (prices[place] = price ?? prices[place - 1] ?? null));
  return [seconds, volumes, prices];
}

// Prices, and the size that is bid at each or higher, and offered at each or lower.
function depths({ bids, asks, venues }) {
  const tick = 1 / 10 ** shown.places;
  const levels = (side) => side.map((level) => [+level.price, sizeOf(level, venues)]).filter(([, size]) => size);
  const [buying, selling] = [levels(bids), levels(asks)];
  const prices = [...new Set([...buying, ...selling].map(([price]) => price))].sort((a, b) => a - b);
  if (prices.length) {
    const margin = Math.max(tick, (prices.at(-1) - prices[0]) / 20);
    prices.unshift(prices[0] - margin);
    prices.push(prices.at(-1) + margin);
  }
  const within = (side, sign) => (limit) => side.reduce((total, [price, size]) => (sign * price >= sign * limit ? total + size : total), null);
  return [prices, prices.map(within(buying, 1)), prices.map(within(selling, -1))];
}

export function charts(market, trades) {
  const indicative = market.auction?.update?.indicative_price ?? null;
  const prices = [indicative, ...[...trades, ...market.bids, ...market.asks].map((each) => each.price)].filter(Boolean);
  shown.places = Math.max(2, ...prices.map((price) => price.split(".")[1]?.length ?? 0));
  shown.indicative = indicative && +indicative;
  const traded = trades.map((trade) => +trade.price);
  const story = [
    trades.length && `${count(trades.length)} trades, from ${priceText(Math.min(...traded))} to ${priceText(Math.max(...traded))}, last at ${trades.at(-1).price}.`,
    indicative && `The auction's indicative price is ${indicative}.`,
  ];
  const minute = 60 * Math.floor(Date.parse(market.at.replace(/\.\d+/, "")) / 60000);
  drawPrices(bars(trades, minute), story.filter(Boolean).join(" ") || null, "No trades yet.");
  const depth = depths(market);
  const totals = `${count(depth[1][0] ?? 0)} are bid for and ${count(depth[2].at(-1) ?? 0)} are offered.`;
  drawDepth(depth, depth[0].length ? totals : null, "No displayed orders.");
}
