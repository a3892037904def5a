// The smoothed step and the kernel keep their heights, and stretch along g with σ.
function behave({marks, tables}, {row}) {
  const g = tables.scaled.data.z.map((z) => z * tables.slider.data.width[row])
  for (const mark of [marks.smoothed, marks.under, marks.kernel]) mark.data = {...mark.data, g}
}
