// Joins the `Player` of player.js to Bokeh's slider and buttons, for plots outside a page. `follows` move the plots.
function start({slider, buttons, follows, seconds}) {
  const cue = {row: null, events: new EventTarget()}
  const player = new Player(cue, () => {
    if (slider.document == null) player.isPlaying = false
    buttons.play.label = player.label
    if (player.row == cue.row) return
    cue.row = player.row
    try {
      slider.value = player.row
    } catch {}  // Bokeh's slider throws while its view is being built, and then reads the value itself
    for (const follow of follows) follow.execute(null, cue)
  })
  player.load({row: 0, last: slider.end, seconds, autoplays: true})
  return player
}

export default (models, event) => {
  const {slider, buttons} = models
  const player = (slider.player ??= start(models))  // on the model: Bokeh may compile this module twice
  const pressed = Object.keys(buttons).find((name) => buttons[name] == event.origin)
  if (pressed) player.press(pressed)
  else if (event == slider && slider.value != player.row) player.seek(slider.value)
}
