// Small helpers for the document. Text only ever enters it as text, never as markup.

export const byId = (id) => document.getElementById(id);

export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** Screen readers repeat a status whose text is set again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Setting a field's value moves the caret, even if it is the same. */
export function setValue(input, value) {
  if (input.value !== value) input.value = value;
}

export function showRemark(element, remark) {
  element.hidden = !remark;
  element.className = `message ${remark?.level ?? ""}`;
  setText(element, remark?.text ?? "");
}

/** Gives `container` a row for each item. Rows are kept, so that a field stays focused while it is typed in. */
export function syncRows(container, items, create, update) {
  while (container.children.length > items.length) container.lastElementChild.remove();
  while (container.children.length < items.length) container.append(create(container.children.length));
  items.forEach((item, index) => update(container.children[index], item, index));
}
