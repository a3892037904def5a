// Makes the children of `old` look like those of `fresh`, and keeps every element that it can, with its focus.
// An input for which `isAhead` holds keeps what the visitor has put there. `[data-own]` keeps its children.
function morph(old, fresh, isAhead) {
  const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`
  let current = old.firstChild
  // A formula is known by its source. One that came with a file's own HTML has no key yet.
  for (const el of [...old.children, ...fresh.children]) if (el.classList.contains("tex")) el.dataset.key ??= el.textContent
  for (const node of [...fresh.childNodes]) {
    let match = current
    if (node.dataset?.key) while (match && keyOf(match) != keyOf(node)) match = match.nextSibling
    if (!match || keyOf(match) != keyOf(node)) {
      for (const formula of node.querySelectorAll?.(".tex") ?? []) formula.dataset.key = formula.textContent
      old.insertBefore(node, current)
      continue
    }
    while (current != match) current = removed(current)
    update(match, node, isAhead)
    current = match.nextSibling
  }
  while (current) current = removed(current)
}

function removed(node) {
  const next = node.nextSibling
  node.remove()
  return next
}

function update(old, fresh, isAhead) {
  if (old.nodeType != Node.ELEMENT_NODE) {
    if (old.data != fresh.data) old.data = fresh.data
    return
  }
  if (old.classList.contains("tex")) return
  const isInput = old.matches("input, select, textarea"), {value, checked} = isInput && isAhead(old, fresh) ? old : fresh
  for (const {name} of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name)
  for (const {name, value} of fresh.attributes) if (old.getAttribute(name) != value) old.setAttribute(name, value)
  if (!old.matches("[data-own], textarea")) morph(old, fresh, isAhead)
  if (isInput && old.value != value) old.value = value
  if (isInput && checked != null) old.checked = checked
}
