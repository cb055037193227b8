"""What all readers share: text, tables, times and ids, the checks on a record, the tally of skips."""
