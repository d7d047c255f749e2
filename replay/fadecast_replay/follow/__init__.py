"""Goes on sending as files grow or appear.

`excerpts` opens parts of a file, `splicing` joins what they hold to what was known, and `log`
follows one file through its rotations. `watcher` finds the news in all of them, with `ids` and
`samples`. `sender` delivers it, and `state` remembers it over a restart.
"""
