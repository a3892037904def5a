// Sorts the bars by what happens to them at the slider's area, as `bars.cloud` does.
function behave({marks: {holding, saved, breaking}, tables}, {row}) {
  const {R, S, broken} = tables.bars.data
  for (const [state, mark] of [holding, saved, breaking].entries()) {
    const isIn = (_, i) => Math.min(Math.max(broken[i] - row, 0), 2) == state
    mark.data = {R: Array.from(R).filter(isIn), S: Array.from(S).filter(isIn)}
  }
}
