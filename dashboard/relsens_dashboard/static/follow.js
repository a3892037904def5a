// Moves a chart's marks to the slider's row: see `Moving`. A chart's own script, if it has one, comes before this.
function rowOf(column, row) {
  const length = column.shape?.[1]
  return length == null ? [column[row]] : Float64Array.from({length}, (_, i) => column[row * length + i])
}

export default (models, _, cue) => {
  if (cue?.row == null) return
  for (const [name, {data}] of Object.entries(models.tables)) {
    const mark = models.marks[name]
    if (!mark) continue
    const columns = Object.entries(data).map(([column, all]) => [column, rowOf(all, cue.row)])
    mark.data = {...mark.data, ...Object.fromEntries(columns)}
  }
  if (typeof behave == "function") return behave(models, cue)
}
