// Mark what is wider than its box, for book.css: a phone shows no scrollbar until one scrolls.
function markScrolling() {
  const boxes = "article :is(.math-wrapper, .table-wrapper, .text_html, .rows, pre)";
  for (const box of document.querySelectorAll(boxes)) {
    box.classList.toggle("scrolls", box.scrollWidth > box.clientWidth + 1);
  }
}

// The article's size changes with the window, as equations are typeset, and as an answer is opened.
addEventListener("DOMContentLoaded", () => {
  const observer = new ResizeObserver(() => requestAnimationFrame(markScrolling));
  observer.observe(document.querySelector("article"));
});
