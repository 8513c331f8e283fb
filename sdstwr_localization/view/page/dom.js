// Writes to the page. All is set as text, never as markup, since ids come from a radio.

export const element = (id) => document.getElementById(id);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setLevel(node, { text, level }) {
  setText(node, text);
  if (node.dataset.level !== level) node.dataset.level = level;
}

// Each option is a box, so that a line breaks between two and not at a hyphen.
export function setCommand(node, command) {
  const parts = command.match(/.+?(?: (?=--)|$)/gs) ?? [];
  resize(node, parts.length, () => document.createElement("span"));
  parts.forEach((part, index) => setText(node.children[index], part));
}

// Gives a list or a table's body so many children, and keeps those that it has.
export function resize(parent, count, create) {
  while (parent.children.length > count) parent.lastElementChild.remove();
  while (parent.children.length < count) parent.append(create());
}

// A cell is text, or { text, level }.
export function fillRow(row, cells) {
  resize(row, cells.length, () => document.createElement("td"));
  cells.forEach((cell, column) => (cell.level ? setLevel : setText)(row.children[column], cell));
}

export function fillTable(body, rows) {
  resize(body, rows.length, () => document.createElement("tr"));
  rows.forEach((cells, index) => fillRow(body.children[index], cells));
}

// Whether an id holds what has been typed into a search box.
export function matcher(box) {
  const typed = box.value.trim().toLowerCase();
  return ({ id }) => id.toLowerCase().includes(typed);
}
