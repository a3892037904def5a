async function copy(button, words) {
  if (navigator.clipboard) {
    await navigator.clipboard.writeText(words)
  } else {  // plain HTTP from another machine has no clipboard API
    const area = document.body.appendChild(Object.assign(document.createElement("textarea"), {value: words}))
    area.select()
    document.execCommand("copy")
    area.remove()
  }
  button.classList.add("copied")
  setTimeout(() => button.classList.remove("copied"), 1500)
}

