"""What a log holds, what is wrong with it, and the report that shows both.

Records pass once through `summary.LogSummary`, which keeps a bounded amount whatever the log's length.
`tables`, `charts` and `waterfall` read that summary; `text` and `page` lay them out.
"""
