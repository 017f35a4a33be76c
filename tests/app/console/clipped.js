// Lists the prices that cannot be read whole: cut by a box or by the window, or drawn over a canvas's edge.

const drawn = new Map();
const pen = CanvasRenderingContext2D.prototype;
const { clearRect, fillText } = pen;
pen.clearRect = function (...box) {
  drawn.set(this.canvas, []);
  clearRect.apply(this, box);
};
pen.fillText = function (text, x, y) {
  const size = this.measureText(text);
  const [left, right] = [x - size.actualBoundingBoxLeft, x + size.actualBoundingBoxRight];
  const [top, bottom] = [y - size.actualBoundingBoxAscent, y + size.actualBoundingBoxDescent];
  drawn.get(this.canvas)?.push({ text, whole: left >= 0 && top >= 0 && right <= this.canvas.width && bottom <= this.canvas.height });
  fillText.call(this, text, x, y);
};

window.chartLabels = () => [...drawn].filter(([canvas]) => canvas.checkVisibility({ visibilityProperty: true })).flatMap(([, labels]) => labels);

window.clipped = () => {
  const found = window.chartLabels().filter((label) => !label.whole).map((label) => label.text);
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let node = texts.nextNode(); node; node = texts.nextNode()) {
    if (!/\d\.\d\d/.test(node.data) || !node.parentElement.checkVisibility()) continue;
    const range = document.createRange();
    range.selectNode(node);
    const text = range.getBoundingClientRect();
    // A list may go on below its box. The market's own prices may not.
    const mustShow = node.parentElement.closest("#ladder, #quote, #auction, #tape");
    let isCut = text.left < 0 || text.right > innerWidth;
    for (let box = node.parentElement; box; box = box.parentElement) {
      if (getComputedStyle(box).overflow === "visible" && !box.matches(".panel, td, button")) continue;
      const { left, right, top, bottom } = box.getBoundingClientRect();
      isCut ||= text.left < left - 0.5 || text.right > right + 0.5 || (mustShow && (text.top < top - 1 || text.bottom > bottom + 1));
    }
    if (isCut) found.push(node.data);
  }
  const fields = [...document.querySelectorAll("input.price")].filter((input) => input.scrollWidth > input.clientWidth);
  return [...found, ...fields.map((input) => input.value)];
};
