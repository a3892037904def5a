// Moves the samples of one of FORM's two spaces to the slider's row, and rings the twin of a sample that is pointed at.
function behave({marks, tables, plot}, cue) {
  const {x: [x], y: [y], middle: [middle]} = tables.space.data, {cloud} = marks
  const columns = Object.entries(tables.mixtures.data).map(([name, mixtures]) => {
    return [name, mixed(rowOf(mixtures, cue.row), tables[`patterns of ${name}`].data.all)]
  })
  const data = (cloud.data = Object.fromEntries(columns))
  for (const [mark, fails] of [[marks.safe, false], [marks.failed, true]]) {
    const isIn = (_, i) => data.g[i] <= 0 == fails
    mark.data = {x: data[x].filter(isIn), y: data[y].filter(isIn)}
  }
  // The surface as stated shows only once it has been left.
  const before = plot.above.flatMap((part) => part.items ?? []).find((item) => item.renderers[0].data_source == marks.before)
  if (before) before.visible = cue.row != middle
  if (plot.isLinked) return
  plot.isLinked = true
  cloud.inspect.connect(() => cue.events.dispatchEvent(new CustomEvent("sample", {detail: cloud.inspected.indices[0]})))
  cue.events.addEventListener("sample", function ring({detail: i}) {
    if (!plot.document) cue.events.removeEventListener("sample", ring)
    else if (!Object.is(marks.twin.data.x[0], cloud.data[x][i] ?? NaN)) marks.twin.data = {x: [cloud.data[x][i] ?? NaN], y: [cloud.data[y][i] ?? NaN]}
  })
}

// One row of `mixtures @ patterns`: see `scenes.columns.low_rank`.
function mixed(mixture, patterns) {
  const count = patterns.shape[1], sums = new Float32Array(count)
  mixture.forEach((share, k) => {
    if (share) for (let i = 0; i < count; i++) sums[i] += share * patterns[k * count + i]
  })
  return sums
}
