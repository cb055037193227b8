"""What becomes of fixes: the CSV file, and their distance from the truth."""
