"""Files to feature rows by whole columns, in compiled loops. It needs `fast` and `files`.

This is a second way to what `core.forest` does for one record, and differential tests hold the two
equal. A log goes through `reading`, `settling`, `holdings`, `components` and `history` to `rows`.
`computing` takes those steps on one machine, and `pitwcc.spark` on many.
"""
