// The browser keeps unfinished drafts, each under the `anchor` of the last valid problem before it.
const DRAFTS = "relsens-drafts", OPEN_DRAFT = "relsens-open-draft", MOST_DRAFTS = 5

// Storage may be full or forbidden. A draft then lasts only as long as the page.
function attempt(action) {
  try {
    return action()
  } catch {}
}

const drafts = {
  all: () => attempt(() => [...JSON.parse(localStorage.getItem(DRAFTS))]) ?? [],

  // The one that this tab was editing.
  get open() {
    const anchor = attempt(() => sessionStorage.getItem(OPEN_DRAFT))
    return this.all().find((draft) => draft.anchor == anchor)
  },

  // The newest one that is not open, unless nothing was typed into it.
  get other() {
    const {anchor} = this.open ?? {}
    return this.all().findLast((draft) => draft.anchor != anchor && draft.label)
  },

  forget(draft) {
    attempt(() => localStorage.setItem(DRAFTS, JSON.stringify(this.all().filter(({anchor}) => anchor != draft?.anchor))))
  },

  // Makes `draft` the open one. Without one, the one that was open stays on offer.
  keep(draft) {
    attempt(() => sessionStorage.setItem(OPEN_DRAFT, draft?.anchor ?? ""))
    if (!draft) return
    const others = this.all().filter(({anchor}) => anchor != draft.anchor)
    attempt(() => localStorage.setItem(DRAFTS, JSON.stringify([...others, draft].slice(-MOST_DRAFTS))))
  },
}
