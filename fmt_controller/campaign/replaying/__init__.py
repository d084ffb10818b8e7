"""Run the controller over a recording, and score its decisions on the samples that followed.

`plan` turns the user's options into settings and columns. `engine` streams the samples through the
core and through `kernel`, which simulates the equipment and the reference controllers.
`reproduction` does the same for a station's own recording. `api.replay` writes the results.
"""
