"""What a log holds, what is wrong with it, and the report that shows both.

Records pass once through `summary.LogSummary`, which keeps a bounded amount whatever the log's length.
`tags` keeps one for each tag, and `verdict` judges it. `tables`, `charts` and `waterfall` read a summary;
`text`, `page` and `data` lay out the report.
"""
